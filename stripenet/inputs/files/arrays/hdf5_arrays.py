"""Lists the arrays of an HDF5 file: plain, NetCDF-4, from MATLAB's -v7.3, or from Octave's -hdf5.

An array is known by its `h5_path` from the top of the file. Its own name may be that in another file, behind a link.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.sparse import csc_array

from stripenet.inputs.files.arrays.packing import changes_meaning, default_fill, text_of, with_default_fill
from stripenet.inputs.files.arrays.stored_array import Box, Shape, StoredArray, as_numbers, cells, is_numeric, unusable

_OCTAVE_MARK = "OCTAVE_NEW_FORMAT"
_EMPTY = StoredArray((0, 0), tuple)
_BEST_COMPRESSION = 1032  # of gzip
_MOST_ALIASES = 8  # of one group: links among a few groups can make billions of names


def is_from_octave(path: Path) -> bool:
    with h5py.File(path, "r") as file:
        return any(_OCTAVE_MARK in item.attrs for item in file.values() if item is not None)


def hdf5_arrays(path: Path, from_matlab: bool) -> dict[str, StoredArray]:
    """The file's arrays by name. `from_matlab` holds for Octave too: both store their axes last to first."""
    arrays: dict[str, StoredArray] = {}
    visits: Counter[Any] = Counter()

    def visit(group: Any, h5_path: str, prefix: str, ancestors: tuple[Any, ...]) -> None:
        for key, item in group.items():
            name = prefix + key.removeprefix("_nc4_non_coord_")
            if item is None:
                link = group.get(key, getlink=True)
                arrays[name] = _broken_link(getattr(link, "filename", getattr(link, "path", key)))
                continue
            if key.startswith("#") or item in ancestors or _is_bare_dimension(item):
                continue  # MATLAB's own, a loop, or NetCDF's own
            found = _variable(path, item, f"{h5_path}/{key}", from_matlab)
            if isinstance(found, StoredArray):
                arrays[name] = replace(found, linked=(*found.linked, Path(item.file.filename)))
            elif found and visits[item] < _MOST_ALIASES:
                visits[item] += 1
                visit(top[found], found, f"{name}.", (*ancestors, item))

    with h5py.File(path, "r") as top:
        visit(top, "", "", (top,))
        visits.clear()  # a group would keep a linked file open
    return arrays


def _variable(path: Path, item: Any, h5_path: str, from_matlab: bool) -> StoredArray | str | None:
    """An item as an array, or the path of a group to look into, or None if it is neither."""
    if from_matlab and _OCTAVE_MARK in item.attrs:  # Octave wraps each variable in a group, as its `type` and `value`
        if "OCTAVE_EMPTY_MATRIX" in item.attrs:
            return _EMPTY
        kind = item["type"][()].decode()
        item, h5_path = item["value"], f"{h5_path}/value"
        if kind.startswith("sparse"):
            return _sparse(path, h5_path, (int(item["nr"][()]), int(item["nc"][()])), "ridx", "cidx")
        if kind == "cell":
            shape = tuple(item["dims"][:32].tolist()[::-1])
            return cells(shape, partial(_cell, path, h5_path, shape))
        if not kind.endswith(("matrix", "scalar", "bool", "scalar struct")):
            return unusable()
    if isinstance(item, h5py.Dataset):
        return _dense(path, item, h5_path, from_matlab)
    if "MATLAB_sparse" in item.attrs:
        return _sparse(path, h5_path, (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1), "ir", "jc")
    return h5_path if isinstance(item, h5py.Group) else None


def _dense(path: Path, dataset: Any, h5_path: str, reverse: bool) -> StoredArray:
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return _EMPTY
    shape = dataset.shape[::-1] if reverse else dataset.shape
    kind = dataset.attrs.get("MATLAB_class")
    if reverse and kind == b"cell":
        return cells(shape, partial(_cell, path, h5_path, shape))
    if kind == b"char" or "MATLAB_object_decode" in dataset.attrs or not is_numeric(dataset.dtype):
        return unusable()
    properties = dataset.id.get_create_plist()
    for code, _, _, title in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            return unusable(f"is compressed with {text_of(title) or code}, which h5py lacks. Save it with zlib.")
    # HDF5 reads zeros in place of a missing part of a virtual array.
    parts = {(each.file_name, each.dset_name) for each in dataset.virtual_sources()} if dataset.is_virtual else set()
    home = Path(dataset.file.filename)
    sources = [(home if file == "." else _beside(home, file), name) for file, name in sorted(parts) if "%b" not in file]
    for source, name in sources:
        if not _holds(source, name):
            return _broken_link(f"{name} in {source}")
    stored = dataset.id.get_storage_size()
    most_numbers = max(stored * _BEST_COMPRESSION, 2**24) if stored else 0
    stored_elsewhere = parts or dataset.external
    if dataset.size > most_numbers and not stored_elsewhere:
        return unusable(f"has shape {shape}, but holds only {stored:,} bytes: it was never written in full.")

    def read(box: Box) -> Any:
        with h5py.File(path, "r") as file:
            return np.asarray(file[h5_path][box[::-1]]).T if reverse else file[h5_path][box]

    def coordinate(dim: str) -> Any:
        with h5py.File(path, "r") as file:
            scale = dict(_scales(file[h5_path])).get(dim)
            return None if scale is None or _is_bare_dimension(scale) or scale.size > 2**22 else scale[()]

    external = [Path(file) for file, *_ in dataset.external or ()]
    linked = (*(source for source, _ in sources), *external)
    return StoredArray(shape, read, () if reverse else _dims(dataset), _attributes(dataset), coordinate, linked)


def _attributes(dataset: Any) -> Mapping[str, Any]:
    """The attributes that change a dataset's meaning. NetCDF-4 implies a fill value, and plain HDF5 does not."""
    attributes = {name: dataset.attrs[name] for name in dataset.attrs if changes_meaning(name)}
    fill = default_fill(dataset.dtype)
    if fill is None:
        return attributes
    is_netcdf = "_NCProperties" in dataset.file.attrs or "_Netcdf4Coordinates" in dataset.attrs
    if is_netcdf or dataset.fillvalue == fill:  # old NetCDF-4 files have neither attribute
        return with_default_fill(attributes, dataset.dtype)
    return attributes


def _dims(dataset: Any) -> tuple[str, ...]:
    """The names of a dataset's axes, if it names them all. NetCDF attaches a scale to each, and h5py can label them."""
    names = [text_of(label) for label in dataset.attrs.get("DIMENSION_LABELS", ())]
    if not (names and all(names)):
        names = [name for name, _ in _scales(dataset)]
    return tuple(names) if len(names) == dataset.ndim and all(names) else ()


def _scales(dataset: Any) -> list[tuple[str, Any]]:
    scales = [dataset.file[each[0]] for each in dataset.attrs.get("DIMENSION_LIST", ()) if len(each)]
    return [((scale.name or "").rpartition("/")[2], scale) for scale in scales]


def _is_bare_dimension(item: Any) -> bool:
    return text_of(item.attrs.get("NAME")).startswith("This is a netCDF dimension but not a netCDF variable")


def _cell(path: Path, h5_path: str, shape: Shape, index: Shape) -> StoredArray:
    """One cell of a cell array. MATLAB refers to each cell, and Octave numbers them column by column."""
    with h5py.File(path, "r") as file:
        holder = file[h5_path]
        if isinstance(holder, h5py.Dataset):
            h5_path = file[holder[index[::-1]]].name
        else:
            digits = len(next(name for name in holder if name.startswith("_"))) - 1
            number = np.ravel_multi_index(index, shape, order="F")
            h5_path += f"/_{number:0{digits}}"
        found = _variable(path, file[h5_path], h5_path, from_matlab=True)
    return found if isinstance(found, StoredArray) else unusable()


def _sparse(path: Path, h5_path: str, shape: Shape, rows: str, column_starts: str) -> StoredArray:
    """A sparse matrix. `rows` and `column_starts` name its datasets, which differ between MATLAB and Octave."""

    def read(box: Box) -> Any:
        with h5py.File(path, "r") as file:
            group = file[h5_path]
            starts = group[column_starts][()].ravel().astype(np.intp)
            if not starts[-1]:  # MATLAB then stores no entries at all
                return np.zeros(shape)[box]
            values, row_indices = (as_numbers(group[key][()]).ravel()[: starts[-1]] for key in ("data", rows))
        matrix = csc_array((values, row_indices.astype(np.intp), starts), shape)
        matrix.check_format()
        return matrix[box].toarray()

    return StoredArray(shape, read)


def _beside(home: Path, written: str) -> Path:
    """Where HDF5 looks for a file that another one names."""
    named = Path(written)
    candidates = (named, home.parent / named.name) if named.is_absolute() else (home.parent / named, named)
    return next((candidate for candidate in candidates if candidate.is_file()), candidates[0])


def _holds(path: Path, name: str) -> bool:
    if not path.is_file():
        return False
    with h5py.File(path, "r") as file:
        return name in file


def _broken_link(target: str) -> StoredArray:
    return unusable(f"is a link to {target}, which is missing. Copy the linked files along with this one.")
