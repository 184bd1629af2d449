"""The multiply-adds of NumPy's functions, from their arguments' shapes. What is not listed here cannot be counted.

A multiplication, a division or a function such as sqrt is one, whether real or complex. Additions, comparisons and
copies are free. Factorisations have the leading terms of Golub and Van Loan, "Matrix Computations", at two flops each.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

MacsOf = Callable[..., float]  # takes a function's result, and then its arguments


def named(names: str, module: Any = np) -> list[Any]:
    return [getattr(module, name) for name in names.split() if hasattr(module, name)]


def solve_macs(side: int, columns: int) -> float:
    """The cost of a linear system: LU, and then two triangles for each column."""
    return (side**3 - side) / 3 + side**2 * columns


def _svd_macs(long: int, short: int) -> float:
    return 3 * long * short**2 + 10 * short**3


def _per_matrix(macs: Callable[[int, int], float]) -> MacsOf:
    """The cost of a stack of matrices, from `macs`, which takes the long side and the short side of one."""
    return lambda _, a, *rest, **options: math.prod(a.shape[:-2]) * macs(max(a.shape[-2:]), min(a.shape[-2:]))


def _per_input(_: Any, a: Any, *rest: Any, **options: Any) -> float:
    return np.size(a)


def _per_output(result: Any, *arguments: Any, **options: Any) -> float:
    return np.size(result)


def _product(result: Any, a: Any, b: Any, *rest: Any, **options: Any) -> float:
    """Each entry is a sum along the last axis of `a`."""
    return np.size(result) * (np.shape(a)[-1] if np.ndim(a) and np.ndim(b) else 1)


def _vecdot(result: Any, a: Any, b: Any, axis: int = -1, **options: Any) -> float:
    return np.size(result) * np.shape(a)[axis]


def _tensordot(result: Any, a: Any, b: Any, *rest: Any, **options: Any) -> float:
    """The summed axes are those that both arrays have and the result lacks."""
    return math.sqrt(np.size(a) * np.size(b) * np.size(result))


def _einsum(_: Any, subscripts: str, *operands: Any, optimize: Any = False, **options: Any) -> float:
    """The cost of one loop over all indices, or with `optimize` that of each pair in NumPy's order."""
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    sizes: dict[Any, int] = {}
    terms = []
    for letters, operand in zip(inputs.split(","), operands, strict=True):
        before, _, after = letters.partition("...")
        indices = [*before, *range(len(before + after) - np.ndim(operand), 0), *after]  # "..." counts from its end
        sizes |= {index: max(size, sizes.get(index, 0)) for index, size in zip(indices, np.shape(operand), strict=True)}
        terms.append(set(indices))
    kept = {i for i in sizes if isinstance(i, int) or (i in output if arrow else inputs.count(i) == 1)}
    path = np.einsum_path(subscripts, *operands, optimize=optimize)[0][1:] if optimize else [range(len(terms))]
    macs = 0
    for group in path:
        indices_met = set().union(*(terms.pop(term) for term in sorted(group, reverse=True)))
        macs += (len(group) - 1) * math.prod(sizes[index] for index in indices_met)
        terms.append(indices_met & kept.union(*terms))
    return macs


def _solve(result: Any, a: Any, b: Any) -> float:
    """A matrix that the blocks share is factorised once."""
    side = a.shape[-1]
    return math.prod(a.shape[:-2]) * solve_macs(side, 0) + side * np.size(result)


def _lstsq(_: Any, a: Any, b: Any, *rest: Any, **options: Any) -> float:
    return _svd_macs(max(a.shape), min(a.shape)) + sum(a.shape) * min(a.shape) * math.prod(np.shape(b)[1:])


def _norm(_: Any, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> float:
    of_matrices = np.size(axis) == 2 or (axis is None and np.ndim(x) == 2)
    if of_matrices and ord in (2, -2, "nuc"):
        sides = [x.shape[at] for at in axis or (0, 1)]
        return x.size / math.prod(sides) * _svd_macs(max(sides), min(sides))
    return np.size(x)


def _fft(result: Any, a: Any, n: Any = None, axis: int = -1, *rest: Any, **options: Any) -> float:
    return result.size * math.log2(result.shape[axis]) / 2


def _matrix_power(_: Any, a: Any, n: int) -> float:
    """The cost of repeated squaring, after an inversion if n is negative."""
    products = max(abs(n).bit_length() + abs(n).bit_count() - 2, 0)
    inversions = 1 if n < 0 else 0
    return a.size * a.shape[-1] * (products + inversions)


FREE_UFUNCS = frozenset(
    named(
        "add subtract negative positive conjugate maximum minimum fmax fmin rint floor ceil trunc copysign signbit "
        "equal not_equal less less_equal greater greater_equal isfinite isinf isnan "
        "logical_and logical_or logical_not logical_xor bitwise_and bitwise_or bitwise_xor invert"
    )
)
# Their results' shapes do not depend on the values, which is why nonzero and unique are missing.
_FREE = named(
    "reshape ravel transpose matrix_transpose swapaxes moveaxis squeeze expand_dims broadcast_to broadcast_arrays "
    "atleast_1d atleast_2d atleast_3d concatenate stack hstack vstack dstack column_stack block append insert delete "
    "split array_split hsplit vsplit unstack tile repeat pad roll flip fliplr flipud take take_along_axis "
    "put_along_axis copy copyto astype diag diagonal diagflat fill_diagonal tril triu real imag where clip round "
    "around nan_to_num zeros_like ones_like empty_like full_like shape ndim size result_type iscomplexobj isrealobj "
    "sum cumsum diff trace max min amax amin argmax argmin sort argsort partition argpartition median any all "
    "isclose allclose array_equal"
) + named("trace diagonal matrix_transpose", np.linalg)

# The functions of one matrix. They may fail on made-up values, so they are given an identity matrix.
FACTORISATIONS: dict[Any, MacsOf] = {
    np.linalg.solve: _solve,
    np.linalg.lstsq: _lstsq,
    np.linalg.matrix_power: _matrix_power,
    np.linalg.inv: _per_matrix(lambda n, _: n**3),
    np.linalg.cholesky: _per_matrix(lambda n, _: n**3 / 6),
    np.linalg.qr: _per_matrix(lambda m, n: 2 * (m * n**2 - n**3 / 3)),
    np.linalg.pinv: _per_matrix(lambda m, n: _svd_macs(m, n) + m * n**2),
    np.linalg.eigh: _per_matrix(lambda n, _: 4.5 * n**3),
    np.linalg.eigvalsh: _per_matrix(lambda n, _: 2 * n**3 / 3),
    np.linalg.eig: _per_matrix(lambda n, _: 12.5 * n**3),
    np.linalg.eigvals: _per_matrix(lambda n, _: 5 * n**3),
    **dict.fromkeys(named("svd svdvals cond", np.linalg), _per_matrix(_svd_macs)),
    **dict.fromkeys(named("det slogdet", np.linalg), _per_matrix(lambda n, _: n**3 / 3)),
}
MACS_OF: dict[Any, MacsOf] = {
    **dict.fromkeys(_FREE, lambda *arguments, **options: 0),
    **dict.fromkeys([*named("matmul matvec vecmat dot inner"), np.linalg.matmul], _product),
    **dict.fromkeys([np.vecdot, np.linalg.vecdot], _vecdot),
    **dict.fromkeys([np.tensordot, np.linalg.tensordot], _tensordot),
    **dict.fromkeys([*named("outer kron mean angle"), np.linalg.outer], _per_output),
    **dict.fromkeys([*named("vdot prod cumprod var std average"), np.linalg.vector_norm], _per_input),
    **dict.fromkeys([np.fft.fft, np.fft.ifft], _fft),
    np.einsum: _einsum,
    np.linalg.norm: _norm,
    **FACTORISATIONS,
}
