"""The arrays of a NetCDF-3 file: classic, or with 64-bit offsets or data. NetCDF-4 is HDF5.

SciPy's reader maps or loads the whole file, and takes an attribute named `data` or `mode` for a field of its own.
"""

from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from stripenet.inputs.files.arrays.packing import with_default_fill
from stripenet.inputs.files.arrays.stored_array import Box, Shape, StoredArray, is_numeric, unusable
from stripenet.inputs.files.arrays.strided import extent, read_box, strides_of

_TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), 1))
_COMPLEX = "_pfnc_complex"  # the last dimension that the netCDF4 package gives a complex array
_LONGEST_LIST, _LONGEST_VALUE = 2**16, 2**24


class _Variable(NamedTuple):
    name: str
    dims: list[tuple[str, int]]  # the length of the one unlimited dimension is 0
    attributes: dict[str, Any]
    dtype: np.dtype[Any]
    start: int


class _Header:
    """The header of a NetCDF-3 file, parsed. Each private method reads the next field from the file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        version = file.read(4)[3]
        self._width = 8 if version == 5 else 4
        self.records = self._number()
        dims = [(self._name(), self._number()) for _ in self._list()]
        self._attributes()
        self.variables = []
        for _ in self._list():
            name = self._name()
            own_dims = [dims[self._number()] for _ in range(self._count(64))]
            attributes = self._attributes()
            dtype = self._type()
            self._number()  # its size, which follows from the rest
            start = self._number(4 if version == 1 else 8)
            self.variables.append(_Variable(name, own_dims, attributes, dtype, start))

    def _bytes(self, count: int) -> bytes:
        padding = -count % 4
        raw = self._file.read(count + padding)
        if len(raw) < count:
            raise EOFError("it ends within its header")
        return raw[:count]

    def _number(self, width: int | None = None) -> int:
        return int.from_bytes(self._bytes(width or self._width))

    def _count(self, most: int) -> int:
        if (count := self._number()) > most:
            raise ValueError(f"its header lists {count:,} of one thing")
        return count

    def _name(self) -> str:
        return self._bytes(self._count(_LONGEST_LIST)).decode()

    def _type(self) -> np.dtype[Any]:
        return np.dtype(_TYPES[self._number(4)])

    def _list(self) -> range:
        self._number(4)  # a tag for what it lists
        return range(self._count(_LONGEST_LIST))

    def _attributes(self) -> dict[str, Any]:
        found = {}
        for _ in self._list():
            name = self._name()
            dtype = self._type()
            raw = self._bytes(dtype.itemsize * self._count(_LONGEST_VALUE))
            found[name] = raw if dtype.kind == "S" else np.frombuffer(raw, dtype)
        return found


def netcdf3_arrays(path: Path) -> dict[str, StoredArray]:
    with path.open("rb") as file:
        header = _Header(file)
    shapes = {each.name: tuple(length or header.records for _, length in each.dims) for each in header.variables}
    # The arrays along the unlimited dimension are interleaved, each padded to 4 bytes unless it is alone.
    growing = [each for each in header.variables if each.dims and not each.dims[0][1]]
    slice_bytes = {each.name: strides_of(shapes[each.name], each.dtype)[0] for each in growing}
    record_bytes = sum(size + (-size % 4 if len(slice_bytes) > 1 else 0) for size in slice_bytes.values())
    arrays: dict[str, StoredArray] = {}
    coordinates: dict[str, StoredArray] = {}

    def coordinate(dim: str) -> Any:
        found = coordinates.get(dim)
        return found.read(tuple(slice(0, length) for length in found.shape)) if found else None

    for name, own_dims, own_attributes, dtype, start in header.variables:
        attributes = with_default_fill(own_attributes, dtype)
        shape = shapes[name]
        dims = tuple(dim for dim, _ in own_dims)
        strides = (record_bytes, *strides_of(shape[1:], dtype)) if name in slice_bytes else strides_of(shape, dtype)
        if all(shape) and start + extent(shape, strides, dtype) > path.stat().st_size:
            raise EOFError(f"it ends within {name}, of shape {shape}")
        if own_dims[-1:] == [(_COMPLEX, 2)]:
            shape, dims, strides = shape[:-1], dims[:-1], strides[:-1]
            dtype = np.dtype([("r", dtype), ("i", dtype)])
        array = StoredArray(shape, partial(_read, path, start, strides, dtype), dims, attributes, coordinate)
        arrays[name] = array if is_numeric(dtype) else unusable()
        most_dims = 2 if dtype.kind == "S" else 1  # text has one more, along its letters
        if dims[:1] == (name,) and len(dims) <= most_dims and all(shape):
            coordinates[name] = array
    return arrays


def _read(path: Path, start: int, strides: Shape, dtype: np.dtype[Any], box: Box) -> Any:
    with path.open("rb") as file:
        return read_box(file, start, strides, dtype, box)
