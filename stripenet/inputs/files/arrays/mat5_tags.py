"""Checks a variable of a MATLAB file of v5 to v7 before SciPy loads it, since a wrong tag there crashes Python."""

import struct
import zlib

from stripenet.common.memory import available_bytes

_MATRIX, _COMPRESSED = 14, 15
_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_TEXT, _SPARSE, _LAST_NUMERIC = 4, 5, 15  # classes of a matrix
_IS_COMPLEX = 0x800


def check_tags(variable: bytes, order: str) -> None:
    """Raises an error if the tags of a variable's elements, each a type and a length, do not fit its class.

    `order` is the byte order, as `struct` writes it.
    """
    tag = struct.Struct(f"{order}II")
    if tag.unpack_from(variable)[0] == _COMPRESSED:
        packed = memoryview(variable)[8:]
        size = tag.unpack(zlib.decompressobj().decompress(packed[:4096], 8))[1]
        if 2 * size > available_bytes():
            raise MemoryError
        variable = zlib.decompressobj().decompress(packed, size + 1024)  # Octave can state a little too few
    offset = 0
    due = 0  # the elements of data that the last matrix still needs
    while due or offset + 8 <= len(variable):
        kind, length = tag.unpack_from(variable, offset)
        if kind >> 16:  # a short element shares its eight bytes with its tag
            kind, length = kind & 0xFFFF, 0
        if due and kind not in _DATA:
            raise ValueError(f"an element of type {kind} stands where numbers are due")
        if kind == _MATRIX and length:
            flags = tag.unpack_from(variable, offset + 16)[0]
            matrix_class = flags & 0xFF
            offset += 24
            due = 0  # cells and structs hold more matrices, and no data
            if _TEXT <= matrix_class <= _LAST_NUMERIC:
                due = 3  # its dimensions, its name and its values
                if matrix_class == _SPARSE:
                    due += 2  # the row indices and the columns' starts
                if flags & _IS_COMPLEX:
                    due += 1
        else:
            padding = -length % 8
            offset += 8 + length + padding
            due = max(due - 1, 0)
