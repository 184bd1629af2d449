"""Opens a NumPy, MATLAB, Octave, HDF5 or NetCDF file, or a pattern of them, as named numeric arrays."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from stripenet.common.errors import InputError, suggest
from stripenet.common.memory import available_bytes, gigabytes
from stripenet.common.patterns import matches
from stripenet.common.text import first_bytes
from stripenet.inputs.files.arrays.netcdf3_arrays import netcdf3_arrays
from stripenet.inputs.files.arrays.numpy_arrays import npy_array, npz_arrays
from stripenet.inputs.files.arrays.packing import unpacked
from stripenet.inputs.files.arrays.stored_array import (
    Box,
    Shape,
    StoredArray,
    as_numbers,
    from_memory,
    stacked,
    unusable,
)

_Stamp = tuple[int, int] | None  # a file's size and time

_MAX_NUMBERS = 2**30
_NUMBERS_READ_AHEAD = 2**20
_BYTES_PER_NUMBER = 48  # it becomes complex, and is arranged and checked
_OCTAVE = "In Octave, load it and save it again with save -v7."
_UNREAD_FORMATS = {
    b"# Created by Octave": f"this is Octave's text format. {_OCTAVE}",
    b"# name: ": f"this is Octave's text format. {_OCTAVE}",
    b"Octave-1-": f"this is Octave's binary format. {_OCTAVE}",
}


@dataclass(frozen=True)
class ArrayFile:
    """The named arrays of a file, each read only when asked for. `label` names the file in messages."""

    label: str
    arrays: Mapping[str, StoredArray]
    from_matlab: bool = False  # or from Octave. Both leave out trailing axes of length 1
    stamps: Mapping[Path, _Stamp] = field(default_factory=dict)  # of the file, and of those that it links to
    members: Sequence[str] = ()  # the files of a pattern

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        return {name: array.shape for name, array in self.arrays.items()}

    def array(self, name: str) -> StoredArray:
        """The array of this name. An array that is missing or holds no numbers is refused."""
        holder = name.rpartition(".")[0]
        if name not in self.arrays and holder in self.arrays and self.arrays[holder].refusal:  # as in data(2).H
            name = holder
        if name not in self.arrays:
            advice = suggest(name, self.arrays) if self.arrays else "The file holds none. Save them with numpy.savez."
            raise InputError(f"{self.label}: no array is named {name}. {advice}")
        array = self.arrays[name]
        if array.refusal:
            raise InputError(f"{self.label}: {name} {array.refusal}")
        if 0 in array.shape:
            raise InputError(f"{self.label}: {name} is empty, with shape {array.shape}. Save it again.")
        return array

    def shape(self, name: str) -> Shape:
        return self.array(name).shape

    def labels(self, name: str, dim: str) -> list[str]:
        with _errors_naming(self.label):
            return self.array(name).labels(dim)

    def with_array(self, name: str, array: StoredArray) -> "ArrayFile":
        return replace(self, arrays={**self.arrays, name: array})

    def with_cells_stacked(self, name: str) -> "ArrayFile":
        """The file with an array of cells made one array: the cells' axes first, then those within each cell."""
        array = self.arrays.get(name)
        if not (array and array.cell and all(array.shape)):
            return self

        def title(index: Shape) -> str:
            from_one = ", ".join(str(along + 1) for along in index)
            return f"{self.label}: {name}{{{from_one}}}"

        with _errors_naming(self.label):
            return replace(self.with_array(name, stacked(array.shape, array.cell, title)), from_matlab=True)

    def read(self, name: str, at: Mapping[int, int] | None = None) -> NDArray[Any]:
        """An array's numbers. `at` maps some axes to one index each, and those axes keep length 1.

        The last axis in `at` is read ahead, since its next index is likely to be asked for next.
        """
        array = self.array(name)
        long_axes = [axis for axis, length in enumerate(array.shape) if length > 1]
        at = {axis: index for axis, index in (at or {}).items() if axis in long_axes}
        spans = [(at[axis], at[axis] + 1) if axis in at else (0, length) for axis, length in enumerate(array.shape)]
        numbers = math.prod(stop - start for start, stop in spans)
        self._check_readable(name, numbers)
        with _errors_naming(self.label):
            axis = next(reversed(at), None)
            count = _NUMBERS_READ_AHEAD // numbers
            # Reading ahead gains nothing in memory, or along the files of a pattern, which are axis 0.
            within_one_file = bool(self.stamps) or (bool(self.members) and axis != 0)
            if axis is None or count < 2 or not within_one_file:
                return as_numbers(array.read(tuple(slice(*span) for span in spans)))
            start = at[axis] - at[axis] % count
            spans[axis] = start, min(start + count, array.shape[axis])
            earlier_axes = [slice(None)] * axis
            return as_numbers(_window(array, tuple(spans))[(*earlier_axes, [at[axis] - start])])

    def _check_readable(self, name: str, numbers: int) -> None:
        """Refuses a read that is too large, or from a changed file. A small file can describe any size of array."""
        needed = numbers * _BYTES_PER_NUMBER
        excess = ""
        if numbers > _MAX_NUMBERS:
            excess = f"past the limit of {_MAX_NUMBERS:,} numbers in one setup"
        elif numbers > _NUMBERS_READ_AHEAD:
            room = available_bytes()
            if needed > room:
                excess = f"so one setup needs {gigabytes(needed)} of memory, and {gigabytes(room)} is available"
        if excess:
            raise InputError(
                f"{self.label}: {name} has shape {self.shapes[name]}, {excess}. "
                'Save fewer samples, or call an axis "drop" or "step" in channel.axes.'
            )
        for path, stamp in self.stamps.items():
            _refuse_changed(path, stamp)


def in_memory(label: str, arrays: Mapping[str, Any]) -> ArrayFile:
    """Arrays that the user passes from Python, as if they were a file."""
    with _errors_naming(label):
        names = [name for name in arrays if not str(name).startswith("__")]  # loadmat adds such entries
        return ArrayFile(label, {str(name): unpacked(from_memory(arrays[name]), f"{label}: {name}") for name in names})


def open_pattern(path: Path, open_one: Callable[[Path], ArrayFile]) -> ArrayFile:
    """Opens a file, or all the files of a pattern as one.

    For a pattern, each array gains a first axis along the files, and a file is open only while it is read.
    """
    if (files := matches(path)) is None:
        return open_one(path)
    if not files:
        raise InputError(f"{path}: no file matches this pattern. Check the path.")
    stamps = [_stamp(Path(file)) for file in files]

    def member(name: str, index: Shape) -> StoredArray:
        (number,) = index
        _refuse_changed(Path(files[number]), stamps[number])
        file = open_one(Path(files[number]))
        array = file.arrays.get(name) or unusable("is missing, but the pattern's first file has it.")

        def read(box: Box) -> Any:
            with _errors_naming(file.label):
                return array.read(box)

        return replace(array, read=read)

    def stack(name: str) -> StoredArray:
        array = stacked((len(files),), partial(member, name), lambda index: f"{files[index[0]]}: {name}")
        dims = ("file", *array.dims) if array.dims else ()
        return replace(array, dims=dims, cell=None)

    first = open_one(Path(files[0]))
    return ArrayFile(str(path), {name: stack(name) for name in first.arrays}, first.from_matlab, members=files)


def open_arrays(path: Path, wanted: Sequence[str], unwrap_octave: bool = True) -> ArrayFile:
    """Opens a file by its content, whatever its ending. The array of an .npy file takes the first `wanted` name."""
    stamp = _stamp(path)
    with _errors_naming(str(path)):
        arrays, from_matlab = _list_arrays(path, wanted, unwrap_octave)
        stamps = {other: _stamp(other) for array in arrays.values() for other in array.linked} | {path: stamp}
        arrays = {name: unpacked(array, f"{path}: {name}") for name, array in arrays.items()}
    return ArrayFile(str(path), arrays, from_matlab, stamps)


def _list_arrays(path: Path, wanted: Sequence[str], unwrap_octave: bool) -> tuple[dict[str, StoredArray], bool]:
    """The arrays, from the format's adapter, and whether MATLAB or Octave saved them."""
    start = first_bytes(path, 520)
    if start.startswith(b"\x93NUMPY"):
        return {wanted[0]: npy_array(path)}, False
    if start.startswith(b"PK"):
        return npz_arrays(path), False
    if start.startswith((b"CDF\1", b"CDF\2", b"CDF\5")):
        return netcdf3_arrays(path), False
    if b"\x89HDF" in (start[:4], start[512:516]):
        from stripenet.inputs.files.arrays.hdf5_arrays import hdf5_arrays, is_from_octave

        from_matlab = start.startswith(b"MATLAB") or (unwrap_octave and is_from_octave(path))
        return hdf5_arrays(path, from_matlab), from_matlab
    if start.startswith(b"MATLAB"):
        from stripenet.inputs.files.arrays.mat5_arrays import mat5_arrays

        return mat5_arrays(path, wanted), True
    known = (advice for mark, advice in _UNREAD_FORMATS.items() if mark in start)
    other = "not an .npy, .npz, .mat, HDF5 or NetCDF file. Save it with numpy.savez, or in MATLAB with save -v7."
    raise InputError(f"{path}: {next(known, other)}")


@lru_cache(maxsize=4)
def _last_window(array: StoredArray) -> dict[tuple[tuple[int, int], ...], Any]:
    """An array's cache. Few are kept, so that a sweep, which opens the file for each point, does not fill memory."""
    return {}


def _window(array: StoredArray, spans: tuple[tuple[int, int], ...]) -> Any:
    """Many slices, read at once and cached, since those of a late axis lie all over the file."""
    last = _last_window(array)
    if spans not in last:
        last.clear()
        last[spans] = array.read(tuple(slice(*span) for span in spans))
    return last[spans]


def _refuse_changed(path: Path, stamp: _Stamp) -> None:
    if _stamp(path) != stamp:
        raise InputError(f"{path}: changed or moved while in use. Put it back, and add --resume to go on.")


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


@contextmanager
def _errors_naming(label: str) -> Iterator[None]:
    """Turns the many errors that format libraries raise for a damaged file into one that names the file."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{label}: too large for this machine's memory. Save fewer samples.") from None
    except Exception as error:
        raise InputError(f"{label}: damaged or cut short ({error}). Save or copy it again.") from None
