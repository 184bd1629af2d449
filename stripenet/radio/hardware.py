"""What a TX's radio chain does to its signal, (S, M, N, T). The precoders know nothing of it."""

import numpy as np

from stripenet.common.arrays import Complex, Real
from stripenet.common.node_names import MASTER
from stripenet.radio.stripe import StripeContext
from stripenet.scenario.schema import Scenario


def transmitted(context: StripeContext, signal: Complex, backoff: float) -> Complex:
    """What leaves the antennas: the signal, distorted and then clipped at the peak.

    The TXs send `signal` divided by ν, for ν² = `backoff`, so that is what meets the peak.
    """
    signal = _distorted(context, "downlink", signal)
    if context.scenario.hardware.peak_db is None:
        return signal
    most_mw = peak_mw(context.scenario, backoff)
    power_mw = (np.abs(signal) ** 2).sum(axis=2, keepdims=True)
    return signal * np.sqrt(most_mw / np.maximum(power_mw, most_mw))


def peak_mw(scenario: Scenario, backoff: float) -> float:
    """The power at which a TX clips, before it divides its signal by ν."""
    peak_db = scenario.hardware.peak_db
    return np.inf if peak_db is None else backoff * scenario.power.per_tx_mw * 10 ** (peak_db / 10)


def received(context: StripeContext, signal: Complex) -> Complex:
    """What the TXs' receive chains make of the uplink's signal."""
    return _distorted(context, "uplink", signal)


def _distorted(context: StripeContext, link: str, signal: Complex) -> Complex:
    """The signal with the noise of the EVM, and with the phase errors."""
    hardware = context.scenario.hardware
    blocks, _, antennas, uses = signal.shape
    if hardware.evm_percent:
        power_mw = (np.abs(signal) ** 2).mean(axis=(0, 3), keepdims=True)
        noise = context.streams.gaussian(f"distortion/{link}", context.txs, (blocks, antennas, uses)).swapaxes(0, 1)
        signal = signal + hardware.evm_percent / 100 * np.sqrt(power_mw / 2) * noise
    if hardware.phase_error_deg or hardware.phase_drift_deg:
        signal = signal * np.exp(1j * _phases(context, blocks).T)[..., None, None]
    return signal


def _phases(context: StripeContext, blocks: int) -> Real:
    """Each TX's phase error in each block, (M, S), in radians: its own, and the drift along the cable up to it."""

    def angles(purpose: str, deviation_deg: float) -> Real:
        if not deviation_deg:
            return np.zeros((len(context.txs), blocks))
        return np.radians(deviation_deg) * np.array(
            [context.streams.stream(purpose, tx).standard_normal(blocks) for tx in context.txs]
        )

    hardware = context.scenario.hardware
    tree = context.tree
    drift = angles("phase drift", hardware.phase_drift_deg)
    for tx in tree.order:
        if tree.parents[tx] != MASTER:
            drift[tx] += drift[tree.parents[tx]]
    return angles("phase error", hardware.phase_error_deg) + drift
