"""The arrays of .npy and .npz files. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from stripenet.inputs.files.arrays.stored_array import HOW_TO_STACK, Box, StoredArray, is_numeric, lengths, unusable
from stripenet.inputs.files.arrays.strided import read_box, strides_of

_Opener = Callable[[], IO[bytes]]
_BYTES_AT_ONCE = 2**16


def npy_array(path: Path) -> StoredArray:
    return _from_header(lambda: path.open("rb"), path.stat().st_size, in_archive=False)


def npz_arrays(path: Path) -> dict[str, StoredArray]:
    with zipfile.ZipFile(path) as archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist() if entry.filename.endswith(".npy")}
    return {
        name[:-4]: _from_header(partial(_member, path, name), size, in_archive=True) for name, size in sizes.items()
    }


def _member(path: Path, name: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:  # the member keeps the file open
        return archive.open(name)


@lru_cache(maxsize=4)
def _kept_open(opener: _Opener) -> IO[bytes]:
    """An archive's member, left open. It seeks by reading, so a read is cheap only from where the last one ended."""
    return opener()


def _verify_checksum(opener: _Opener) -> None:
    """Reads an archive's member through. zipfile compares the checksum only at the end, and not after every seek."""
    with opener() as member:
        while member.read(_BYTES_AT_ONCE):
            pass


def _from_header(opener: _Opener, size: int, in_archive: bool) -> StoredArray:
    """The array that an .npy header describes. `size` counts the bytes of the header and the numbers."""
    with opener() as file:
        header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, fortran_order, dtype = header(file)
        start = file.tell()
    if dtype.hasobject:
        return unusable(
            "holds Python objects, which are never unpickled. Save plain numeric arrays. "
            f"If it is a list with an array for each station, {HOW_TO_STACK}."
        )
    if not is_numeric(dtype):
        return unusable()
    if min(shape, default=0) < 0 or size < start + math.prod(shape) * dtype.itemsize:
        raise EOFError(f"an array of shape {shape} in {size:,} bytes")
    strides = strides_of(shape[::-1], dtype)[::-1] if fortran_order else strides_of(shape, dtype)
    needs_verifying = in_archive

    def read(box: Box) -> Any:
        nonlocal needs_verifying
        if needs_verifying:
            _verify_checksum(opener)
            needs_verifying = False
        if in_archive and lengths(box) != shape:
            return read_box(_kept_open(opener), start, strides, dtype, box)
        with opener() as file:
            return read_box(file, start, strides, dtype, box)

    return StoredArray(shape, read)
