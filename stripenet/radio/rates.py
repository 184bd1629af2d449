"""Computes rates from the effective channel or from received data, with downlink powers from duality."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex, Real
from stripenet.common.budget import Budget
from stripenet.radio.effective_channel import EffectiveChannel


@dataclass(frozen=True)
class Allocation:
    """What a set of precoders achieves on a set of blocks. Arrays are (K,) unless they say otherwise."""

    signal: Real  # |E G_kk|²
    leak: Real  # (K, K): the interference, and on the diagonal the variance of G_kk
    noise: Real  # n / P
    mse: Real
    uplink_sinr: Real  # γ
    uplink_ergodic: Real  # b/s/Hz
    powers: Real  # p, the downlink's
    wanted: Real  # p_k signal_k
    unwanted: Real  # (leak p)_k
    wanted_by_block: Real  # p_k |G_kk|², (S, K)
    unwanted_by_block: Real  # Σ_{j≠k} p_j |G_kj|², (S, K)
    tx_mw: Real  # (L,), before any scaling by ν

    def downlink_rates(self, backoff: float) -> Real:
        """The hardening bound. `backoff` is the paper's ν²."""
        return rate(self.wanted / (self.unwanted + backoff))

    def downlink_ergodic(self, backoff: float) -> Real:
        """The mean over the blocks of each block's own rate."""
        return rate(self.wanted_by_block / (self.unwanted_by_block + backoff)).mean(axis=0)


def allocate(effective: EffectiveChannel, budget: Budget) -> Allocation:
    """The uplink's SINRs γ, and the powers p that give the downlink the same.

    With signal_k = |E G_kk|², leak_kj = E|G_kj|² − δ_kj signal_k and n_k = Σ_l σ_l E‖t_lk‖²:

    γ_k = w_k signal_k / (Σ_j w_j leak_jk + n_k / P),   and   (diag(signal / γ) − leak) p = 1.
    """
    weights, total_mw = budget
    mean = effective.own.mean(axis=1)
    own = np.abs(effective.own) ** 2
    cross = effective.cross
    signal = np.abs(mean) ** 2
    leak = cross.mean(axis=1).T + np.diag(effective.own.var(axis=1))
    noise = effective.multipliers @ effective.energy / total_mw
    disturbance = weights @ leak + noise
    on = np.flatnonzero(weights * signal > 0)
    sinr, powers = np.zeros((2, len(weights)))
    sinr[on] = weights[on] * signal[on] / disturbance[on]
    # Solved for p/w, so that weights of very different sizes do not spoil the system.
    system = np.diag(disturbance[on]) - leak[np.ix_(on, on)] * weights[on]
    powers[on] = weights[on] * np.linalg.solve(system, np.ones(len(on)))
    sinr_by_block = _ratio(weights[:, None] * own, cross @ weights + effective.norms / total_mw)
    return Allocation(
        signal=signal,
        leak=leak,
        noise=noise,
        mse=np.abs(np.sqrt(weights) * mean - 1) ** 2 + disturbance,
        uplink_sinr=sinr,
        uplink_ergodic=rate(sinr_by_block).mean(axis=1),
        powers=powers,
        wanted=powers * signal,
        unwanted=leak @ powers,
        wanted_by_block=powers * own.T,
        unwanted_by_block=(powers @ cross.reshape(len(powers), -1)).reshape(cross.shape[1:]),
        tx_mw=effective.energy @ powers,
    )


def rate(sinr: Real) -> Real:
    """log2(1 + SINR), in b/s/Hz."""
    return np.log1p(sinr) / np.log(2)


class Reception(NamedTuple):
    """Each RX's wanted and unwanted power, as measured on data, from which the hardening bound follows."""

    wanted: Real  # |E[y U*]|²
    unwanted: Real  # the rest of E|y|²

    def rates(self, noise: float) -> Real:
        """The rates in b/s/Hz. `noise` is the power that the data does not hold already."""
        return rate(_ratio(self.wanted, self.unwanted + noise))


def reception(received: Complex, symbols: Complex, modulation: str) -> Reception:
    """Fits y = g U for each RX, whose symbols have unit mean power. Both arrays are (S, K, T).

    Then g = mean(y U*), the wanted power is |g|², and the unwanted power is the mean of |y − g U|².
    """
    rxs = received.shape[1]
    aligned = np.multiply(received.swapaxes(0, 1), symbols.conj().swapaxes(0, 1), order="C").reshape(rxs, -1)
    gain = aligned.mean(axis=1)
    if modulation == "qpsk":  # |U| = 1, so y U* − g is as large as y − g U, and is at hand
        residual = aligned - gain[:, None]
    else:
        residual = np.ascontiguousarray((received - gain[:, None] * symbols).swapaxes(0, 1)).reshape(rxs, -1)
    parts = residual.view(float)
    return Reception(np.abs(gain) ** 2, np.einsum("kj,kj->k", parts, parts) / aligned.shape[1])


def _ratio(wanted: Real, unwanted: Real) -> Real:
    return np.divide(wanted, unwanted, out=np.zeros_like(unwanted), where=unwanted > 0)
