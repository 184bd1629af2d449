"""Checks a variable of a MATLAB file of v5 to v7 before SciPy loads it, since a wrong tag there crashes Python."""

import struct
import zlib

from stripenet.common.memory import available_bytes

_MATRIX, _COMPRESSED = 14, 15
_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_TEXT, _SPARSE, _LAST_NUMERIC = 4, 5, 15  # classes of a matrix
_IS_COMPLEX = 0x800


def check_tags(variable: bytes, order: str) -> None:
    """Each element starts with its type and length. `order` is that of the bytes, as `struct` writes it."""
    tag = struct.Struct(f"{order}II")
    if tag.unpack_from(variable)[0] == _COMPRESSED:
        packed = memoryview(variable)[8:]
        size = tag.unpack(zlib.decompressobj().decompress(packed[:4096], 8))[1]
        if 2 * size > available_bytes():
            raise MemoryError
        variable = zlib.decompressobj().decompress(packed, size + 1024)  # Octave can state a little too few
    place = due = 0  # the elements of data that the last matrix still needs
    while due or place + 8 <= len(variable):
        kind, length = tag.unpack_from(variable, place)
        if kind >> 16:  # a short element shares its eight bytes with its tag
            kind, length = kind & 0xFFFF, 0
        if due and kind not in _DATA:
            raise ValueError(f"an element of type {kind} stands where numbers are due")
        if kind == _MATRIX and length:
            flags = tag.unpack_from(variable, place + 16)[0]
            parts = 1 + 2 * (flags & 0xFF == _SPARSE) + bool(flags & _IS_COMPLEX)
            # Its dimensions and name come first. Cells and structs hold more matrices.
            place, due = place + 24, 2 + parts if _TEXT <= flags & 0xFF <= _LAST_NUMERIC else 0
        else:
            place, due = place + 8 + length + -length % 8, max(due - 1, 0)
