"""Moves the RXs' weights towards a goal of fairness, by one round of power control at a time."""

import numpy as np

from stripenet.common.arrays import Real
from stripenet.common.budget import Budget
from stripenet.radio.rates import Allocation, rate
from stripenet.radio.wmmse import WeightProblem

_MOST_STARTS = 32
_REMOVALS = 2  # RXs whose switching off is tried, from each peak


def towards_max_min(allocation: Allocation, budget: Budget) -> tuple[Real, float]:
    """The next weights, w_k ← w_k / γ_k, and the gap between the best and the worst RX in b/s/Hz."""
    sinr = allocation.uplink_sinr
    on = sinr > 0
    if not on.any():
        return budget.weights, 0.0
    weights = np.divide(budget.weights, sinr, out=np.zeros(len(on)), where=on)
    return weights / weights.sum(), float(np.ptp(rate(sinr[on])))


def towards_utility(allocation: Allocation, budget: Budget, proportional: bool, capped: bool) -> tuple[Real, float]:
    """The next weights, by WMMSE steps, and what they add to the rates' mean or geometric mean, in b/s/Hz."""
    problem = WeightProblem(allocation, budget, proportional, capped)
    if not len(problem.rxs):
        return budget.weights, 0.0
    improved = problem.improved(problem.start)
    gain = float(problem.utility(improved) - problem.utility(problem.start))
    return problem.weights(improved), max(gain, 0.0)


class Restarts:
    """Further starts for the search of the sum rate, whose other peaks have some RXs switched off.

    No step uphill reaches those. So each time the search has settled, it starts again from weights that may lead
    higher. It ends on the best peak.
    """

    def __init__(self, first: Allocation, budget: Budget, capped: bool) -> None:
        self._capped = capped
        self._best_weights: Real | None = None
        self._best_rate = 0.0
        self._ended = False
        # Only the first round has precoders for every RX.
        problem = WeightProblem(first, budget, proportional=False, capped=capped)
        self._starts = _highest_peak(problem) + _with_one_rx_off(problem)
        self._tried = {_switched_on(problem.weights(problem.start))} if len(problem.rxs) else set()

    def instead(self, allocation: Allocation, budget: Budget, may_try: bool) -> Real | None:
        """The weights to go on with once the search has settled, or None if the present ones stand."""
        if self._ended:
            return None
        self._tried.add(_switched_on(budget.weights))
        mean_rate = float(rate(allocation.uplink_sinr).mean())
        if self._best_weights is None or mean_rate > self._best_rate:
            self._best_weights = budget.weights
            self._best_rate = mean_rate
            self._starts += _with_one_rx_off(WeightProblem(allocation, budget, proportional=False, capped=self._capped))
        while may_try and self._starts:
            start = self._starts.pop(0)
            rxs = _switched_on(start)
            if rxs not in self._tried:
                self._tried.add(rxs)
                return start
        self._ended = True
        return None if self._best_weights is budget.weights else self._best_weights


def _switched_on(weights: Real) -> bytes:
    """Which RXs have any weight, as a key for a set."""
    return (weights > 0).tobytes()


def _highest_peak(problem: WeightProblem) -> list[Real]:
    """The best weights for these precoders, in a list of one or none, from starts where one RX leads or lags.

    With many RXs there are no such lopsided peaks, and none is looked for.
    """
    if len(problem.rxs) < 2 or len(problem.rxs) > _MOST_STARTS:
        return []
    alone = np.eye(len(problem.rxs))
    starts = problem.start.max() * (np.vstack([alone, 1 - alone]) + 1e-3)
    peaks = problem.improved(problem.allowed(starts))
    return [problem.weights(peaks[problem.utility(peaks).argmax()])]


def _with_one_rx_off(problem: WeightProblem) -> list[Real]:
    """Weights to start from, each without one of the RXs that these precoders would miss least."""
    if len(problem.rxs) < 2:
        return []
    fewer = problem.start * (1 - np.eye(len(problem.rxs)))
    return [problem.weights(fewer[rx]) for rx in np.argsort(-problem.utility(fewer))[:_REMOVALS]]
