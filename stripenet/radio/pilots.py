"""Pilot assignment, and MMSE estimation from pilots that several RXs may share."""

import numpy as np

from stripenet.common.arrays import Complex, Indices, Real
from stripenet.scenario.sections import Estimation


def assign_pilots(estimation: Estimation, gain: Real) -> Indices:
    """Each RX's pilot. `greedy` gives an RX the pilot that is least heard at its strongest TX so far."""
    rxs = len(gain)
    pilots = min(estimation.pilots or rxs, rxs)
    if isinstance(estimation.assignment, tuple):
        return np.unique(estimation.assignment, return_inverse=True)[1]
    pilot_of = np.arange(rxs) % pilots
    if estimation.assignment == "greedy":
        for rx in range(pilots, rxs):
            strongest_tx = gain[rx].argmax()
            gain_by_pilot = np.bincount(pilot_of[:rx], gain[:rx, strongest_tx], pilots)
            pilot_of[rx] = gain_by_pilot.argmin()
    return pilot_of


class PilotEstimator:
    """The MMSE estimator of one stripe's channels from the pilots.

    For rows h_k with mean m_k and covariance R_k, a TX sees y = √E Σ h_i + n over the RXs i on k's pilot.
    With Q = E Σ R_i + I, the estimate is ĥ_k = m_k + √E (y − mean of y) Q⁻¹ R_k, and the error
    covariance is R_k − E R_k Q⁻¹ R_k. E is the pilot's length times its power.
    """

    def __init__(self, mean: Complex, covariance: Complex, pilot_of: Indices, energy: float) -> None:
        self._mean = mean  # (K, M, N)
        self._pilot_of = pilot_of
        self._energy = energy
        self._on_pilot = (np.arange(pilot_of.max() + 1)[:, None] == pilot_of).astype(float)
        observed = energy * np.tensordot(self._on_pilot, covariance, 1) + np.eye(mean.shape[2])
        self._filter = np.linalg.solve(observed[pilot_of], covariance)
        self.error_covariance: Complex = covariance - energy * covariance @ self._filter  # (K, M, N, N)

    def estimate(self, channel: Complex, noise: Complex) -> Complex:
        """The estimates, (S, K, M, N), from the true channel and unit noise (S, pilots, M, N)."""
        blocks, rxs = channel.shape[:2]
        shared = (self._on_pilot @ (channel - self._mean).reshape(blocks, rxs, -1)).reshape(noise.shape)
        observed = (self._energy * shared + np.sqrt(self._energy) * noise)[:, self._pilot_of]
        return self._mean + np.moveaxis(np.moveaxis(observed, 0, 2) @ self._filter, 2, 0)
