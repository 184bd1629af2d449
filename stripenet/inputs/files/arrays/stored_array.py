"""An array as a file holds it: its shape is known, and its numbers are read only when asked for.

Each format has an adapter that lists its arrays in this form. All that follows is the same for every format.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.errors import InputError

Shape = tuple[int, ...]
Box = tuple[slice, ...]  # a start and a stop along each axis

HOW_TO_STACK = (
    "stack them along a new axis, with np.stack(arrays, axis=-1) or, for cells of three axes in MATLAB, "
    'H = cat(4, H{:}), and call that axis "tx" in channel.axes'
)
_MAKE_PLAIN = f"Save it as one full numeric array. If each station has an array of its own, {HOW_TO_STACK}."
NOT_NUMBERS = f"holds cells, text or objects. {_MAKE_PLAIN}"
TRY_QUADRIGA = ' For a cell for each RX and TX, as from QuaDRiGa, set channel.preset = "quadriga".'
_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"))


@dataclass(frozen=True, eq=False)
class StoredArray:
    """An array whose numbers stay in the file until `read` is called with a box of them."""

    shape: Shape
    read: Callable[[Box], Any]
    dims: tuple[str, ...] = ()  # the file's own names for the axes, if it names them all
    attributes: Mapping[str, Any] = field(default_factory=dict)
    coordinate: Callable[[str], Any] | None = None  # the values along one of `dims`, or None
    linked: tuple[Path, ...] = ()  # other files that hold its numbers
    refusal: str | None = None  # why it cannot be used
    cell: "Callable[[Shape], StoredArray] | None" = None  # in an array of cells, the one at an index

    def labels(self, dim: str) -> list[str]:
        """What the file calls each index along a dimension, if anything."""
        values = self.coordinate(dim) if self.coordinate and dim in self.dims else None
        rows = [] if values is None else np.atleast_1d(values).tolist()
        words = (b"".join(row) if isinstance(row, list) else row for row in rows)  # NetCDF-3 holds single letters
        return [word.decode(errors="replace") if isinstance(word, bytes) else str(word) for word in words]

    def in_order(self, dims: tuple[str, ...]) -> "StoredArray":
        """The array with its axes in this order, if it has the same ones. xarray lets each array have its own."""
        same_axes = len(set(dims)) == len(dims) and sorted(self.dims) == sorted(dims)
        if self.dims == dims or not same_axes:
            return self
        order = [self.dims.index(dim) for dim in dims]

        def read(box: Box) -> Any:
            return np.transpose(self.read(tuple(box[dims.index(dim)] for dim in self.dims)), order)

        return replace(self, shape=tuple(self.shape[axis] for axis in order), read=read, dims=dims)


def unusable(refusal: str = NOT_NUMBERS) -> StoredArray:
    """A stand-in for a variable that cannot be read as numbers. `refusal` follows its name in the error."""
    return StoredArray((), tuple, refusal=refusal)


def cells(shape: Shape, cell: Callable[[Shape], StoredArray]) -> StoredArray:
    """An array of cells. It is refused until it is `stacked`, which only a preset knows how to do."""
    return StoredArray(shape, tuple, refusal=NOT_NUMBERS + TRY_QUADRIGA, cell=cell)


def from_memory(value: Any) -> StoredArray:
    """A value that is in memory already, or in xarray's hands, as a StoredArray. xarray may read it lazily."""
    if hasattr(value, "toarray"):  # a sparse matrix
        return StoredArray(value.shape, lambda box: value.toarray()[box])
    if hasattr(value, "dims") and hasattr(value, "attrs") and hasattr(value, "dtype"):
        dims = tuple(map(str, value.dims))
        coordinates = getattr(value, "coords", {})
        named = StoredArray(value.shape, lambda box: value[box].values, dims, value.attrs, coordinates.get)
        return named if is_numeric(value.dtype) else unusable()
    if np.ma.is_masked(value):
        return unusable('has masked entries. Fill them with NaN, and set channel.missing = "skip".')
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        return unusable(f"is not an array ({error}). {_MAKE_PLAIN}")
    if array.dtype == object and array.ndim:
        return cells(array.shape, lambda index: from_memory(array[index]))
    return StoredArray(array.shape, array.__getitem__) if is_numeric(array.dtype) else unusable()


def stacked(outer: Shape, member: Callable[[Shape], StoredArray], title: Callable[[Shape], str]) -> StoredArray:
    """Arrays of one shape as one, behind the `outer` axes. `member` gives the one at an index, and `title` names it."""
    origin = (0,) * len(outer)
    first = member(origin)

    def read(box: Box) -> NDArray[Any]:
        spans, inner = box[: len(outer)], box[len(outer) :]
        found = np.empty(lengths(box))
        indices = product(*(range(span.start, span.stop) for span in spans))
        for index, into in zip(indices, np.ndindex(lengths(spans)), strict=True):
            array = member(index).in_order(first.dims)
            if array.refusal or (array.shape, array.dims) != (first.shape, first.dims):
                fault = array.refusal or f"has {_form(array)}, but {title(origin)} has {_form(first)}. Make them agree."
                raise InputError(f"{title(index)} {fault}")
            numbers = as_numbers(array.read(inner))
            found = found.astype(np.result_type(found, numbers), copy=False)
            found[into] = numbers
        return found

    def coordinate(dim: str) -> Any:
        names = first.labels(dim)
        for index in np.ndindex(outer) if names else ():
            own = member(index).labels(dim)
            if own != names and sorted(own) == sorted(names):
                raise InputError(f"{title(index)} has {dim} in another order than {title(origin)}. Make them agree.")
        return names

    shape = (*outer, *first.shape)
    return first if first.refusal else replace(first, shape=shape, read=read, coordinate=coordinate)


def _form(array: StoredArray) -> str:
    return f"shape {array.shape}" + (f" for ({', '.join(array.dims)})" if array.dims else "")


def lengths(box: Box) -> Shape:
    return tuple(span.stop - span.start for span in box)


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biufc" or tuple(name.lower() for name in dtype.names or ()) in _PAIRS


def as_numbers(value: Any) -> NDArray[Any]:
    """The value as a plain array. Files often hold complex numbers as records of two fields, which are joined."""
    array = np.asarray(value)
    return joined(*(array[name] for name in array.dtype.names)) if array.dtype.names else array


def joined(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """The complex array with these parts. real + 1j * imaginary would turn an infinity into NaN, with a warning."""
    array = real.astype(complex)
    array.imag = imaginary
    return array
