"""Reads part of an array that lies in a file at fixed strides, as in .npy and NetCDF-3."""

import math
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from stripenet.inputs.files.arrays.stored_array import Box, Shape, lengths

_BYTES_AT_ONCE = 2**22


def strides_of(shape: Shape, dtype: np.dtype[Any]) -> Shape:
    """An array's strides in bytes, with the last axis varying fastest."""
    return tuple(dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def extent(shape: Shape, strides: Shape, dtype: np.dtype[Any]) -> int:
    """The bytes from the first number to the end of the last."""
    return dtype.itemsize + sum((length - 1) * stride for length, stride in zip(shape, strides, strict=True))


def read_box(file: IO[bytes], start: int, strides: Shape, dtype: np.dtype[Any], box: Box) -> NDArray[Any]:
    """Reads a box of the array whose first number is at byte `start`.

    A memory map would not do: it cannot enter an archive, and for a late axis it brings in every page.
    """
    found = np.empty(lengths(box), dtype)
    _fill(found, file, start + sum(span.start * stride for span, stride in zip(box, strides, strict=True)), strides)
    return found


def _fill(piece: NDArray[Any], file: IO[bytes], start: int, strides: Shape) -> None:
    """Reads into `piece`, and halves it until each part spans few enough bytes to be read at once."""
    size = extent(piece.shape, strides, piece.dtype)
    if size <= _BYTES_AT_ONCE:
        file.seek(start)
        piece[...] = np.ndarray(piece.shape, piece.dtype, file.read(size), strides=strides)
        return
    slowest = max(range(piece.ndim), key=lambda axis: strides[axis] if piece.shape[axis] > 1 else 0)
    half = piece.shape[slowest] // 2
    first, second = np.split(piece, [half], slowest)
    _fill(first, file, start, strides)
    _fill(second, file, start + half * strides[slowest], strides)
