"""The meter: what the TXs really radiate in the data pass, and whether the data was what the precoders would send."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex, Real
from stripenet.radio import hardware
from stripenet.radio.signals import precoded, through
from stripenet.radio.stripe import StripeContext

_ROUNDING = 1e-9  # of the signal's amplitude; a smaller difference is an accident of arithmetic


class Deviation(NamedTuple):
    """The energy by which a signal differs from the design's, and that of the design's."""

    off: float = 0.0
    meant: float = 0.0

    @classmethod
    def between(cls, signal: Complex, meant: Complex) -> "Deviation":
        return cls(_energy(signal - meant), _energy(meant))

    def plus(self, other: "Deviation") -> "Deviation":
        return Deviation(self.off + other.off, self.meant + other.meant)

    @property
    def share(self) -> float:
        """The difference as a share of the design's amplitude."""
        return float(np.sqrt(self.off / self.meant)) if self.meant else float(self.off > 0)

    @property
    def counts(self) -> bool:
        """Whether the difference is more than an accident of arithmetic."""
        return self.share > _ROUNDING


class MeterReading(NamedTuple):
    """What the meter reads on one stripe's downlink, before the TXs divide their signals by ν."""

    radiated_mw: Real  # (M,)
    meant_mw: Real  # what the probed precoders would make of the same symbols
    deviation: Deviation


def radiate(
    context: StripeContext, channel: Complex, sent: Complex, precoders: Complex, symbols: Complex, backoff: float
) -> tuple[Complex, MeterReading]:
    """What the RXs hear of a stripe's signal (S, M, N, T) once it has passed the hardware, and the meter's reading.

    The design would send its `precoders` times the scaled `symbols`. Signals that differ also differ in a mix of their
    uses with unrelated phases, which is quicker to compare.
    """
    blocks, txs, antennas, uses = sent.shape
    radiated = hardware.transmitted(context, sent, backoff)
    mix = _unrelated_phases(uses)
    mixed = (radiated.reshape(-1, uses) @ mix).reshape(blocks, txs, antennas, 1)
    deviation = Deviation.between(mixed, precoded(precoders, symbols @ mix))
    radiated_mw = _powers(radiated)
    meant_mw = _powers(precoded(precoders, symbols)) if deviation.counts else radiated_mw
    return through(channel, radiated), MeterReading(radiated_mw, meant_mw, deviation)


def metered_mw(reading: MeterReading, designed_mw: Real, peak_mw: float) -> Real:
    """Each TX's mean power, (L,), from a reading with its sampling error taken out.

    Finitely many symbols make a reading high or low by luck, and the design's own signal shows by how much.
    That luck is taken out, unless a TX sends so much less than designed that it no longer shares it. What clips
    does not share it either, and no mean passes the peak.
    """
    radiated_mw, meant_mw, _ = reading
    steadied_mw = np.clip(radiated_mw + (designed_mw - meant_mw), 0, peak_mw)
    return np.where(2 * radiated_mw > meant_mw, steadied_mw, radiated_mw)


@lru_cache(maxsize=4)
def _unrelated_phases(uses: int) -> Complex:
    return np.exp(1j * np.arange(uses)[:, None] ** 2)


def _powers(signal: Complex) -> Real:
    """Each TX's mean power."""
    blocks, txs, _, uses = signal.shape
    parts = np.ascontiguousarray(signal, complex).reshape(blocks, txs, -1).view(float)
    return np.vecdot(parts, parts).sum(axis=0) / (blocks * uses)


def _energy(signal: Complex) -> float:
    return float(np.vdot(signal, signal).real)
