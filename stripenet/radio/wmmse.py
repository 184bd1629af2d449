"""Better weights for given precoders, by WMMSE steps, after Miretti, Björnson and Stańczak (arXiv 2407.06050)."""

import numpy as np

from stripenet.common.arrays import Real
from stripenet.common.budget import Budget
from stripenet.radio.rates import Allocation, rate

_STEPS = 100
_SWITCHED_OFF = 1e-12  # of the largest weight


class WeightProblem:
    """The choice of the RXs' weights while the precoders stay fixed.

    Only the RXs that have a rate take part. An argument `w` holds their weights, and may have a row for each of
    several tries.
    """

    def __init__(self, allocation: Allocation, budget: Budget, proportional: bool, capped: bool) -> None:
        """If `capped`, each RX has a limit of its own. Otherwise they share a total."""
        rxs = np.flatnonzero(allocation.uplink_sinr > 0)
        self.rxs = rxs
        self.start = budget.weights[rxs]
        self._signal = allocation.signal[rxs]
        self._noise = allocation.noise[rxs]
        self._leak = allocation.leak[np.ix_(rxs, rxs)]
        self._all_rxs = len(budget.weights)
        self._largest = budget.weights.max()
        self._proportional = proportional
        self._capped = capped

    def utility(self, w: Real) -> Real:
        """The rates' mean, or their geometric mean."""
        rates = rate(w * self._signal / (w @ self._leak + self._noise))
        return np.exp(np.log(rates).mean(axis=-1)) if self._proportional else rates.sum(axis=-1) / self._all_rxs

    def improved(self, w: Real) -> Real:
        """The weights after many WMMSE steps from `w`.

        With b = signal, I_k = Σ_j w_j leak_jk + n_k / P, and a_k = 1, or 1 / rate_k for proportional fairness:

            v_k = √(w_k b_k) / (w_k b_k + I_k)      d_k = a_k (1 + γ_k)
            √w_k ← d_k v_k √b_k / (d_k v_k² b_k + Σ_i d_i v_i² (leak_ki + n_i / P))

        With a limit for each RX, the noise does not grow with the others' power, and has no part in the last sum.
        """
        for _ in range(_STEPS):
            wanted = w * self._signal
            unwanted = w @ self._leak + self._noise
            v = np.sqrt(wanted) / (wanted + unwanted)
            d = (1 + wanted / unwanted) / (rate(wanted / unwanted) if self._proportional else 1)
            harm = (d * v**2) @ self._leak.T
            if not self._capped:
                harm += ((d * v**2) @ self._noise)[..., None]
            w = (d * v * np.sqrt(self._signal) / (d * v**2 * self._signal + harm)) ** 2
            w = self.allowed(np.maximum(w, _SWITCHED_OFF * self._largest / 10))  # clear of 0 / 0
        return w

    def allowed(self, w: Real) -> Real:
        """The weights scaled to the budget: they sum to one, or else the largest is at the limit and none above it.

        Raising all weights alike can only help.
        """
        if not self._capped:
            return w / w.sum(axis=-1, keepdims=True)
        w = np.minimum(w, self._largest)
        return w * (self._largest / w.max(axis=-1, keepdims=True))

    def weights(self, w: Real) -> Real:
        """The weights of all the RXs, which sum to one, as a `Budget` takes them."""
        weights = np.zeros(self._all_rxs)
        weights[self.rxs] = np.where(w > _SWITCHED_OFF * w.max(), w, 0)
        return weights / weights.sum()
