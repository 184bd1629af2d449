"""One round's step of the weights towards a goal. Each also tells how far the present rates are from it, in b/s/Hz."""

import numpy as np

from stripenet.common.arrays import Real
from stripenet.common.budget import Budget
from stripenet.radio.rates import Allocation, rate
from stripenet.radio.wmmse import Moments

_MOST_STARTS = 32
_REMOVALS = 2  # RXs whose switching off is tried, from each peak


def towards_max_min(allocation: Allocation, budget: Budget) -> tuple[Real, float]:
    """w_k ← w_k / γ_k. The distance is that between the best and the worst RX."""
    sinr = allocation.uplink_sinr
    if not (on := sinr > 0).any():
        return budget.weights, 0.0
    weights = np.divide(budget.weights, sinr, out=np.zeros(len(on)), where=on)
    return weights / weights.sum(), float(np.ptp(rate(sinr[on])))


def towards_utility(allocation: Allocation, budget: Budget, proportional: bool, capped: bool) -> tuple[Real, float]:
    """The distance is what WMMSE steps would add to the rates' mean, or to their geometric mean."""
    moments = Moments(allocation, budget, proportional, capped)
    if not len(moments.rxs):
        return budget.weights, 0.0
    climbed = moments.climbed(moments.start)
    return moments.weights(climbed), max(float(moments.utility(climbed) - moments.utility(moments.start)), 0.0)


class Restarts:
    """The sum rate has other peaks, with some RXs switched off, which no step uphill reaches.

    So each time the search has settled, it starts again from weights that may lead higher. It ends on the best peak.
    """

    def __init__(self, first: Allocation, budget: Budget, capped: bool) -> None:
        self._capped = capped
        self._best: tuple[float, Real] | None = None  # a mean rate, and its weights
        self._ended = False
        moments = Moments(first, budget, False, capped)  # only the first round has those of every RX
        self._starts = _highest_peak(moments) + _with_one_less(moments)
        self._tried = {_switched_on(moments.weights(moments.start))} if len(moments.rxs) else set()

    def instead(self, allocation: Allocation, budget: Budget, may_try: bool) -> Real | None:
        """The weights to go on with, or None if these stand."""
        if self._ended:
            return None
        self._tried.add(_switched_on(budget.weights))
        mean_rate = float(rate(allocation.uplink_sinr).mean())
        if self._best is None or mean_rate > self._best[0]:
            self._best = mean_rate, budget.weights
            self._starts += _with_one_less(Moments(allocation, budget, False, self._capped))
        while may_try and self._starts:
            if (rxs := _switched_on(start := self._starts.pop(0))) not in self._tried:
                self._tried.add(rxs)
                return start
        self._ended = True
        return None if self._best[1] is budget.weights else self._best[1]


def _switched_on(weights: Real) -> bytes:
    return (weights > 0).tobytes()


def _highest_peak(moments: Moments) -> list[Real]:
    """For these precoders, from starts at which one RX leads or one lags. Many RXs have no such lopsided peaks."""
    if not 1 < len(moments.rxs) <= _MOST_STARTS:
        return []
    alone = np.eye(len(moments.rxs))
    peaks = moments.climbed(moments.allowed(moments.start.max() * (np.vstack([alone, 1 - alone]) + 1e-3)))
    return [moments.weights(peaks[moments.utility(peaks).argmax()])]


def _with_one_less(moments: Moments) -> list[Real]:
    """Without each of the RXs that these precoders would miss least."""
    if len(moments.rxs) < 2:
        return []
    fewer = moments.start * (1 - np.eye(len(moments.rxs)))
    return [moments.weights(fewer[rx]) for rx in np.argsort(-moments.utility(fewer))[:_REMOVALS]]
