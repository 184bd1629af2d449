"""Puts the timestamps of several machines on one time line, and bounds the error of doing so."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from stripenet.emulation.transport.hops import Hop

_DRIFT = 100e-6  # two quartz clocks, each within 50 ppm
_PINGS = 8


@dataclass(frozen=True)
class _ClockSample:
    offset_ns: int  # the driver's clock minus the machine's
    error_ns: int
    taken_ns: int

    def error_at(self, now_ns: int) -> float:
        return self.error_ns + _DRIFT * abs(now_ns - self.taken_ns)


class Clocks:
    def __init__(self, own_clock: Callable[[], int] = time.perf_counter_ns) -> None:
        self._own_clock = own_clock
        self._to_unix_ns = time.time_ns() - own_clock()
        self._readings: dict[str, _ClockSample] = {}

    def measure(self, machine: str, read_clock: Callable[[], int]) -> None:
        """Cristian's method: the machine's clock was read within the round trip, so half of it bounds the error."""
        for _ in range(_PINGS):
            before, theirs, after = self._own_clock(), read_clock(), self._own_clock()
            reading = _ClockSample((before + after) // 2 - theirs, (after - before + 1) // 2, after)
            if machine not in self._readings or reading.error_ns < self._readings[machine].error_at(after):
                self._readings[machine] = reading

    def corrected(self, hop: Hop, sender: str, receiver: str) -> Hop:
        """The hop with `sent_ns` in Unix time. Within a machine there is one clock, so its latency stands."""
        first, second = self._readings[sender], self._readings[receiver]
        sent_ns = hop.sent_ns + first.offset_ns
        if sender == receiver:
            return hop._replace(sent_ns=sent_ns + self._to_unix_ns)
        return hop._replace(
            sent_ns=sent_ns + self._to_unix_ns,
            latency_us=max(0.0, hop.latency_us + (second.offset_ns - first.offset_ns) / 1e3),
            clock_error_us=(first.error_at(sent_ns) + second.error_at(sent_ns)) / 1e3,
        )
