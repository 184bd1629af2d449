"""Names for array types, and the arrays to and from users' code. Each docstring that uses one gives the shape."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[Any]  # complex128; NumPy's stubs lose that in most arithmetic
Real = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view, for an array that a user's code is given and others share."""
    view = array.view()
    view.setflags(write=False)
    return view


def array_of_numbers(value: Any) -> NDArray[Any] | None:
    """What a user's code returned, as an array of numbers, or None if it is something else."""
    try:
        array = np.asarray(value)
    except ValueError:  # rows of different lengths
        return None
    return array if array.dtype.kind in "biufc" else None
