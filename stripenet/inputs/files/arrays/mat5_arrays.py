"""Lists the arrays of a MATLAB file of v5 to v7. The format allows only whole variables to be read."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy.io import loadmat, whosmat

from stripenet.common.errors import InputError
from stripenet.common.text import first_bytes
from stripenet.inputs.files.arrays.mat5_tags import check_tags
from stripenet.inputs.files.arrays.stored_array import Shape, StoredArray, cells, from_memory, unusable

_HEADER_BYTES = 128
_MOST_CELLS = 2**22
_NOT_NUMERIC = ("struct", "char", "object", "function", "opaque", "unknown")


def mat5_arrays(path: Path, wanted: Sequence[str]) -> dict[str, StoredArray]:
    """The file's arrays by name, with a struct's fields as `struct.field`.

    A struct must be loaded to be listed. That is done if a `wanted` name lies in it, or if the first is missing.
    """
    variables = list(_variables(path))
    roots = [name.partition(".")[0] for name in wanted]
    searching = roots[0] not in [name for name, *_ in variables]
    arrays: dict[str, StoredArray] = {}
    for name, shape, kind, span in variables:
        if kind == "struct" and (searching or name in roots):
            arrays.update(_fields(name, _load(path, name, span)))
        else:
            arrays[name] = unusable() if kind in _NOT_NUMERIC else _on_demand(path, name, shape, kind, span)
    return arrays


def _on_demand(path: Path, name: str, shape: Shape, kind: str, span: range) -> StoredArray:
    loaded: list[Any] = []  # functools.cache could not travel to a job

    def whole() -> Any:
        if not loaded:
            loaded.append(_load(path, name, span))
        if kind == "logical" and loaded[0].dtype == np.int32:
            raise _garbled(path, name)
        return loaded[0]

    if kind == "cell":
        return cells(shape, lambda index: from_memory(whole()[index]))
    return StoredArray(shape, lambda box: from_memory(whole()).read(box))


def _variables(path: Path) -> Iterator[tuple[str, Shape, str, range]]:
    """Each variable's name, shape, class and range of bytes.

    SciPy's whosmat gets one variable at a time: on a whole file it passes over a cut, and fails on a string or
    table.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        offset = _HEADER_BYTES
        order: Literal["little", "big"] = "little" if header.endswith(b"IM") else "big"
        while offset != size:
            first = file.seek(offset)
            start = file.read(4096)
            offset += 8 + int.from_bytes(start[4:8], order)  # a tag holds a type and a length
            if offset > size:
                raise EOFError("it ends within a variable")
            with suppress(TypeError):  # such an object has no shape
                name, shape, kind = whosmat(io.BytesIO(header + start[: offset - first]))[0]
                if kind in ("cell", "struct") and math.prod(shape) > _MOST_CELLS:  # SciPy makes room for all at once
                    kind = "unknown"
                if not name.startswith("__"):
                    yield name, shape, kind, range(first, offset)


def _load(path: Path, name: str, span: range) -> Any:
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        file.seek(span.start)
        check_tags(file.read(len(span)), order)
    try:
        return loadmat(path, variable_names=[name])[name]
    except ValueError as error:
        if re.search("reshape|fully consume", str(error)) and b"Octave" in first_bytes(path, _HEADER_BYTES):
            raise _garbled(path, name) from None
        raise


def _garbled(path: Path, name: str) -> InputError:
    """The error for a sparse logical matrix. Octave labels it as full, so its row indices pass for its values."""
    return InputError(
        f"{path}: {name} holds a sparse logical matrix, which Octave garbles in this format. Apply full() to it first."
    )


def _fields(name: str, value: Any) -> Iterator[tuple[str, StoredArray]]:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield name, from_memory(value)
