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
    """The offset of each machine's clock from the driver's, with a bound on its error."""

    def __init__(self, own_clock: Callable[[], int] = time.perf_counter_ns) -> None:
        self._own_clock = own_clock
        self._to_unix_ns = time.time_ns() - own_clock()
        self._samples: dict[str, _ClockSample] = {}

    def measure(self, machine: str, read_clock: Callable[[], int]) -> None:
        """Measures a machine's offset by Cristian's method, and keeps the sample with the least error.

        The machine's clock was read within the round trip, so half of that bounds the error.
        """
        for _ in range(_PINGS):
            before = self._own_clock()
            theirs = read_clock()
            after = self._own_clock()
            sample = _ClockSample(
                offset_ns=(before + after) // 2 - theirs, error_ns=(after - before + 1) // 2, taken_ns=after
            )
            if machine not in self._samples or sample.error_ns < self._samples[machine].error_at(after):
                self._samples[machine] = sample

    def corrected(self, hop: Hop, sender: str, receiver: str) -> Hop:
        """Returns the hop with `sent_ns` in Unix time, and its latency corrected if it joins two machines."""
        at_sender, at_receiver = self._samples[sender], self._samples[receiver]
        sent_ns = hop.sent_ns + at_sender.offset_ns
        if sender == receiver:
            return hop._replace(sent_ns=sent_ns + self._to_unix_ns)
        return hop._replace(
            sent_ns=sent_ns + self._to_unix_ns,
            latency_us=max(0.0, hop.latency_us + (at_receiver.offset_ns - at_sender.offset_ns) / 1e3),
            clock_error_us=(at_sender.error_at(sent_ns) + at_receiver.error_at(sent_ns)) / 1e3,
        )
