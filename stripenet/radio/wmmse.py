"""Better weights for given precoders, by WMMSE steps, after Miretti, Björnson and Stańczak (arXiv 2407.06050)."""

import numpy as np

from stripenet.common.arrays import Real
from stripenet.common.budget import Budget
from stripenet.radio.rates import Allocation, rate

_STEPS = 100
_SWITCHED_OFF = 1e-12  # of the largest weight


class Moments:
    """Of the RXs that have a rate. Weights `w` are those RXs', and may have a row for each of several tries."""

    def __init__(self, allocation: Allocation, budget: Budget, proportional: bool, capped: bool) -> None:
        """If `capped`, each RX has a limit of its own. Otherwise they share a total."""
        self.rxs = rxs = np.flatnonzero(allocation.uplink_sinr > 0)
        self.start = budget.weights[rxs]
        self._signal, self._noise = allocation.signal[rxs], allocation.noise[rxs]
        self._leak = allocation.leak[np.ix_(rxs, rxs)]
        self._all_rxs, self._largest = len(budget.weights), budget.weights.max()
        self._proportional, self._capped = proportional, capped

    def utility(self, w: Real) -> Real:
        """The rates' mean, or their geometric mean."""
        rates = rate(w * self._signal / (w @ self._leak + self._noise))
        return np.exp(np.log(rates).mean(axis=-1)) if self._proportional else rates.sum(axis=-1) / self._all_rxs

    def climbed(self, w: Real) -> Real:
        """With b = signal, I_k = Σ_j w_j leak_jk + n_k / P, and a_k = 1, or 1 / rate_k for proportional fairness:

            v_k = √(w_k b_k) / (w_k b_k + I_k)      d_k = a_k (1 + γ_k)
            √w_k ← d_k v_k √b_k / (d_k v_k² b_k + Σ_i d_i v_i² (leak_ki + n_i / P))

        With a limit for each RX, the noise does not grow with the others' power, and has no part in the last sum.
        """
        for _ in range(_STEPS):
            wanted, unwanted = w * self._signal, w @ self._leak + self._noise
            v = np.sqrt(wanted) / (wanted + unwanted)
            d = (1 + wanted / unwanted) / (rate(wanted / unwanted) if self._proportional else 1)
            harm = (d * v**2) @ self._leak.T
            if not self._capped:
                harm += ((d * v**2) @ self._noise)[..., None]
            w = (d * v * np.sqrt(self._signal) / (d * v**2 * self._signal + harm)) ** 2
            w = self.allowed(np.maximum(w, _SWITCHED_OFF * self._largest / 10))  # clear of 0 / 0
        return w

    def allowed(self, w: Real) -> Real:
        """Summing to one, or none above the limit and the largest at it: raising all alike can only help."""
        if not self._capped:
            return w / w.sum(axis=-1, keepdims=True)
        w = np.minimum(w, self._largest)
        return w * (self._largest / w.max(axis=-1, keepdims=True))

    def weights(self, w: Real) -> Real:
        """Of all the RXs, for a `Budget`."""
        weights = np.zeros(self._all_rxs)
        weights[self.rxs] = np.where(w > _SWITCHED_OFF * w.max(), w, 0)
        return weights / weights.sum()
