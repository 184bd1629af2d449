"""The counting arrays: what each function costs, and that no work slips past them."""

import copy
import math
import pickle
from contextlib import suppress
from types import FunctionType

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from stripenet.analysis.costs.operations.counted_array import Counted, Uncountable, counting, plain
from stripenet.analysis.costs.operations.library_stand_ins import stand_in

S, K, N = 5, 7, 3


def macs(work):
    """`work` is given A, (S, K, N), and a matrix B, (K, K)."""
    generator = np.random.default_rng(0)
    A, B = (Counted(generator.normal(size=shape) + 0j) for shape in ((S, K, N), (K, K)))
    with counting() as tally:
        FunctionType(work.__code__, globals() | {"np": stand_in(np)})(A, B)
    return tally.macs


def filled_by_hand(A, B):
    reached = np.zeros((S, K, N), complex)
    for block in range(S):
        reached[block] = B @ A[block]
    return reached.conj().mT @ reached


def accumulated(A, B):
    total = B @ A
    total += A
    total *= 2


@pytest.mark.parametrize(
    ("work", "expected"),
    [
        (lambda A, B: B @ A, S * K * K * N),
        (lambda A, B: plain(B) @ A, S * K * K * N),
        (lambda A, B: np.dot(B, A[0]) + B.dot(A[0]), 2 * K * K * N),
        (lambda A, B: np.einsum("ij,sjn->sin", B, A), S * K * K * N),
        (lambda A, B: np.einsum("ij,...jn", B, A), S * K * K * N),
        (lambda A, B: np.einsum("skn,kj,sjm->snm", A, B, A), 2 * S * K * K * N * N),
        (lambda A, B: np.einsum("skn,kj,sjm->snm", A, B, A, optimize=True), S * K * K * N + S * K * N * N),
        (lambda A, B: np.einsum("ii->i", B), 0),
        (lambda A, B: np.tensordot(A, A, ([0, 2], [0, 2])), S * N * K * K),
        (lambda A, B: np.vecdot(A, A, axis=1), S * K * N),
        (lambda A, B: np.outer(B[0], B[1]), K * K),
        (lambda A, B: A * 2 + A / 3, 2 * S * K * N),
        (lambda A, B: np.linalg.norm(A, axis=1), S * K * N),
        (lambda A, B: A.mean(axis=0), K * N),
        (lambda A, B: np.concatenate([A, -A.conj()]).sum(axis=0).T.reshape(-1).copy(), 0),
        (lambda A, B: np.take_along_axis(A, A.real.argsort(axis=1)[:, :2], axis=1) ** 2, S * 2 * N),
        (lambda A, B: np.linalg.inv(0 * plain(B) + B - B), K**3),  # it is singular
        (lambda A, B: np.linalg.solve(B, A), (K**3 - K) / 3 + S * K * K * N),
        (lambda A, B: np.linalg.eigh(B).eigenvectors @ B, 5.5 * K**3),
        (lambda A, B: np.linalg.matrix_power(B, 5), 3 * K**3),
        (lambda A, B: np.asarray(B) @ np.array([A[0], A[1]]), 2 * K * K * N),
        (lambda A, B: copy.deepcopy(B) @ B, K**3),
        (lambda A, B: B @ B if isinstance(B, np.ndarray) and np.isscalar(B[0, 0]) else B, K**3),
        (lambda A, B: np.exp(np.linspace(0, 1, K)) @ np.arange(K), 2 * K),
        (lambda A, B: np.linalg.inv(np.random.randn(K, K)).dot(B), 2 * K**3),  # noqa: NPY002
        (lambda A, B: B[np.flatnonzero(np.arange(K) > 4)] * 2, 2 * K),
        (filled_by_hand, S * K * K * N + S * K * N * N),
        (accumulated, S * K * K * N + S * K * N),
    ],
)
def test_each_function_has_its_count_by_hand(work, expected):
    assert macs(work) == pytest.approx(expected)


def hushed(A, B):
    with suppress(BaseException):
        scipy.linalg.inv(B)


def into_a_plain_array(A, B):
    plain(B).copy()[0] = B[0]


@pytest.mark.parametrize(
    "work",
    [
        lambda A, B: scipy.linalg.solve(B, A[0]),
        lambda A, B: scipy.signal.fftconvolve(B, B),
        lambda A, B: np.lib.stride_tricks.as_strided(B),
        lambda A, B: plain(B).dot(B),
        lambda A, B: np.copyto(plain(B), B),
        lambda A, B: np.convolve(B[0], B[1]),
        lambda A, B: np.vectorize(abs)(B),
        lambda A, B: np.frombuffer(B.tobytes()),
        lambda A, B: B.tolist(),
        lambda A, B: complex(B[0, 0]),
        lambda A, B: math.sqrt(B[0, 0].real),
        lambda A, B: B @ B if B[0, 0].real > 0 else B,
        lambda A, B: B if np.allclose(B, 0) else B @ B,
        lambda A, B: B[B.real > 0],
        lambda A, B: np.where(B.real > 0),
        lambda A, B: np.flatnonzero(B),
        lambda A, B: B[: (B.real > 0).sum(axis=0)[0]],
        lambda A, B: np.convolve(np.linspace(0, 1, K), [1, 1]),
        lambda A, B: pickle.dumps(B),
        into_a_plain_array,
        hushed,
    ],
)
def test_work_that_cannot_be_followed_is_refused(work):
    with pytest.raises(Uncountable):
        macs(work)
