"""What a TX knows in one step of a drop, and the view of it that a scheme's methods are given."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex, Indices, Real, frozen
from stripenet.common.budget import Budget
from stripenet.protocol.fast_columns import FastColumns
from stripenet.protocol.messages import Estimate
from stripenet.protocol.method_rng import MethodRng


class Projection(NamedTuple):
    """A TX's weighted means in its stripe's basis."""

    coordinates: Complex  # (directions, N)
    missed: Complex  # the square of what the basis leaves out, (N, N)


class TxKnowledge:
    """A TX's estimate in one step of a drop, and the views that are made of it. All sets of precoders share it."""

    def __init__(self, estimate: Estimate, position: int) -> None:
        self.given = estimate
        self.position = position
        self._untuned: dict[tuple[bool, int, bytes | None], TxView] = {}  # by set of blocks, budget and subspace

    def blocks(self, phase: str) -> int:
        """The number of blocks that a pass carries in this phase."""
        training = self.given.training if phase == "training" else None
        return len(self.given.evaluation if training is None else training)

    def weighted_means(self, weights: Real) -> Complex:
        """The rows of A that are the same in every block."""
        return np.delete(self.given.mean * np.sqrt(weights)[:, None], self.given.estimated, axis=0)

    def view(self, training: bool, budget: Budget, multiplier: float, projection: Projection | None) -> "TxView":
        """A view for one set of precoders. Until power control moves them apart, the views share their arrays."""
        tuned = multiplier != 1 or id(budget) not in map(id, self.given.budgets.values())
        if tuned:
            return TxView(self.given, self.position, training, budget, multiplier, projection)
        coordinates = None if projection is None else projection.coordinates.tobytes()
        key = training, id(budget), coordinates
        if key not in self._untuned:
            self._untuned[key] = TxView(self.given, self.position, training, budget, multiplier, projection)
        # Each set gets a shallow copy, with an `rng` and a remembered `mmse` of its own.
        view = object.__new__(TxView)
        view.__dict__ = vars(self._untuned[key]).copy()
        return view


class TxView(MethodRng):
    """The `tx` that a scheme's methods are given, for one set of precoders and blocks. `stripenet.Tx` documents it."""

    def __init__(
        self,
        given: Estimate,
        position: int,
        training: bool,
        budget: Budget,
        sigma: float,
        projection: Projection | None,
    ) -> None:
        self._given = given
        weights, self.total_mw = budget
        self._estimates = given.training if training and given.training is not None else given.evaluation
        self._rows = frozen(self._weighted(np.sqrt(weights), projection))
        # The last result of `mmse` is remembered, with the bytes of its B.
        self._solved: Complex | None = None
        self._solved_for: bytes | None = None
        antennas = self._rows.shape[1]
        psi = (weights @ given.error_covariance.reshape(len(weights), -1)).reshape(antennas, antennas)
        if projection is not None:
            psi += projection.missed
        psi.flat[:: antennas + 1] += sigma / self.total_mw  # This adds σ/P to the diagonal.
        self.A: Complex = self._rows.mT.view(FastColumns) if antennas == 1 else self._rows.mT
        self.R: Complex = frozen(psi)
        self.weights: Real = frozen(weights)
        self.error_covariance: Complex = frozen(given.error_covariance)
        self.rxs: Indices = frozen(given.served)
        self.position = position
        self._key = given.random_key
        self.estimated: Indices = frozen(given.estimated if projection is None else np.arange(len(given.estimated)))

    @cached_property
    def estimate(self) -> Complex:
        estimate = np.repeat(self._given.mean[None], len(self._estimates), axis=0)
        estimate[:, self._given.estimated] = self._estimates
        return frozen(estimate)

    def mmse(self, B: Complex | None = None) -> Complex:
        B = B if B is None else np.asarray(B)
        if B is not None and B.ndim > 2:
            return self._solve(self._rows.conj() @ B)
        key = None if B is None else B.tobytes()
        if self._solved is None or self._solved_for != key:
            matched = self._rows.conj()
            if B is not None:
                matched = (matched.reshape(-1, matched.shape[2]) @ B).reshape(matched.shape)
            self._solved = frozen(self._solve(matched))
            self._solved_for = key
        return self._solved

    def _weighted(self, roots: Real, projection: Projection | None) -> Complex:
        """Aᵀ, (S, N, K or the subspace's dimension), from the square roots of the weights.

        A is kept transposed, since its product with one matrix is then a single BLAS call.
        """
        estimated = self._given.estimated
        mean = self._given.mean
        rows = self._estimates.mT
        if projection is None and len(estimated) == len(roots):
            return np.multiply(rows, roots, order="C")
        # Every block starts from the means, and the estimated RXs' columns are then written over.
        columns: Indices | slice
        if projection is None:
            constant = mean * roots[:, None]
            columns = estimated
        else:  # In a subspace, the estimated RXs come first.
            constant = np.vstack([mean[estimated], projection.coordinates])
            columns = slice(len(estimated))
        weighted = np.repeat(constant.T[None], len(rows), axis=0)
        weighted[:, :, columns] = rows * roots[estimated]
        return weighted

    def _solve(self, matched: Complex) -> Complex:
        """(matched A + R)⁻¹ matched, for `matched` = Aᴴ B.

        One or two antennas are solved by hand, since LAPACK's cost per block would dwarf the work.
        """
        gram = matched @ self._rows.mT
        if gram.shape[1] == 1:
            return matched * (1 / (gram + self.R))
        if gram.shape[1] > 2:
            return np.linalg.solve(gram + self.R, matched)
        # Eliminate in [[a, b], [c, d]], since multiplying by the inverse would lose twice the digits.
        entries = np.add(gram.reshape(-1, 4).T, self.R.reshape(4, 1), order="C")
        a, b, c, d = entries[0], entries[1], entries[2], entries[3]  # unpacking an array is slower
        solved = matched.transpose(1, 2, 0).copy()  # blocks last, so that NumPy's inner loops are long
        first, second = solved[0], solved[1]
        pivot = 1 / a
        factor = c * pivot
        second -= factor * first
        second *= 1 / (d - factor * b)
        first -= b * second
        first *= pivot
        return solved.transpose(2, 0, 1).copy()
