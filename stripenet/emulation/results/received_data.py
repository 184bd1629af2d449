"""The data of one design, added up over the stripes. Signals are (S, K, T)."""

import numpy as np

from stripenet.common.arrays import Complex, Indices
from stripenet.radio.meter import Deviation, MeterReading
from stripenet.radio.rates import Reception
from stripenet.radio.snapshot import Snapshot


class Downlink:
    """What the RXs hear with no noise, and what the meter reads, when the TXs clip for one value of ν²."""

    def __init__(self, snapshot: Snapshot, backoff: float) -> None:
        self.backoff = backoff
        self.heard = _silence(snapshot)
        self.reading = MeterReading(np.zeros(len(snapshot.working)), np.zeros(len(snapshot.working)), Deviation())
        self.reception: Reception | None = None  # worked out once, when every stripe is in
        self._spans = snapshot.site.spans

    def read(self, stripe: int, reading: MeterReading) -> None:
        self.reading.radiated_mw[self._spans[stripe]] = reading.radiated_mw
        self.reading.meant_mw[self._spans[stripe]] = reading.meant_mw
        self.reading = self.reading._replace(deviation=self.reading.deviation.plus(reading.deviation))


class Uplink:
    """The masters' estimates of the symbols."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.decoded = _silence(snapshot)
        self.deviation = Deviation()

    def add(self, rxs: Indices, decoded: Complex, deviation: Deviation) -> None:
        self.decoded[:, rxs] += decoded
        self.deviation = self.deviation.plus(deviation)


def _silence(snapshot: Snapshot) -> Complex:
    samples = snapshot.scenario.samples
    return np.zeros((samples.evaluation, len(snapshot.gain), samples.symbols), complex)
