"""Saves named arrays for NumPy or for MATLAB."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stripenet.common.errors import InputError

_MAX_MAT_BYTES = 2**32 - 1024  # a variable's length, with its header, must fit in 32 bits


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Saves as MATLAB v5 if the name ends in .mat, and as .npz otherwise."""
    if path.suffix.lower() != ".mat":
        with path.open("wb") as file:
            np.savez(file, **arrays)
        return
    from scipy.io import savemat

    for name, value in arrays.items():
        if (size := _mat_bytes(value)) > _MAX_MAT_BYTES:
            raise InputError(
                f"{name} takes {size / 2**30:.1f} GiB, but an array in a .mat file must stay under 4 GiB. "
                "Export to a name that ends in .npz."
            )
    with path.open("wb") as file:
        savemat(file, _with_cell_strings(arrays), long_field_names=True, oned_as="column")


def _mat_bytes(value: Any) -> int:
    if isinstance(value, Mapping):
        return sum(128 + _mat_bytes(field) for field in value.values())
    array = np.asarray(value)
    # Each text becomes a cell with a header of its own.
    return array.size * (64 + array.itemsize // 4) if array.dtype.kind == "U" else array.nbytes


def _with_cell_strings(value: Any) -> Any:
    """The value with its texts as cells. MATLAB would pad an array of text with spaces, which breaks strcmp."""
    if isinstance(value, Mapping):
        return {name: _with_cell_strings(item) for name, item in value.items()}
    return value.astype(object) if isinstance(value, np.ndarray) and value.dtype.kind == "U" else value
