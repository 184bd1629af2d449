"""Makes `tx.A @ x` quick for a TX with one antenna, with no change to a scheme's code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class FastColumns(np.ndarray[Any, Any]):
    """An array with one column in each block, (S, K, 1), which differs from an ordinary array in speed alone.

    NumPy does not hand a column a times a row x to BLAS. But a x equals the real product [Re a, Im a] [x; jx], and
    that one it does hand over.
    """

    def __matmul__(self, rows: Any) -> Any:
        plain = self.view(np.ndarray)
        row_per_block = type(rows) is np.ndarray and rows.ndim == 3 and rows.shape[:2] == (len(self), 1)
        outer_product = row_per_block and self.ndim == 3 and self.shape[2] == 1
        if not (outer_product and self.dtype == complex and rows.dtype == complex):
            return plain @ rows
        both = np.empty((2, len(rows), rows.shape[2]), complex)  # each half in one piece, which is quicker to fill
        both[0] = rows[:, 0]
        np.multiply(1j, both[0], out=both[1])
        return (np.ascontiguousarray(plain).view(float) @ both.view(float).swapaxes(0, 1)).view(complex)

    def __array_wrap__(self, array: NDArray[Any], context: Any = None, return_scalar: bool = False) -> Any:
        """Only a result of the same shape, such as B @ A, keeps the class."""
        array = array.view(FastColumns if array.shape == self.shape else np.ndarray)
        return array[()] if return_scalar else array
