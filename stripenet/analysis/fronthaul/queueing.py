"""When the data of one downlink or uplink period crosses each hop, if frames are served first come, first served.

No frame overtakes another, so a burst's way along a stripe has a closed form, and only whole bursts
need putting in order. A stage is one of the scheme's messages, in the order of sending. docs/fronthaul.md states
the rules.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stripenet.analysis.fronthaul.flows import Link, grouped
from stripenet.analysis.fronthaul.lanes import Lane
from stripenet.common.arrays import Real

_MOST_SYMBOLS = 4096  # far longer than any TDD period
_MINGLING_BLOCKS = 20  # 10 ms with the default keys, which is the longest TDD period of 5G NR


class Train:
    """Frames of one size that are ready together, on a lane."""

    def __init__(self, lane: Lane, frames: int, frame_us: Real) -> None:
        self._worst_so_far = lane.worst_so_far
        self._reaches_us = lane.reaches_us(frame_us + lane.travel_us)
        self._leaves_us = self._reaches_us + frame_us
        self._others_us = (frames - 1) * frame_us

    def send(self, ready_us: float, free_us: Real) -> Real:
        """Sends the frames over links that are busy until `free_us`, and returns when each is free again.

        The first frame is as late as the worst link so far makes it. The last is later by the time that the
        others take, on the one hop so far where that costs the most. After a join, "so far" covers every branch.
        """
        late_us = self._worst_so_far(np.maximum(ready_us, free_us) - self._reaches_us)
        return self._leaves_us + self._worst_so_far(late_us + self._others_us)


class MessageBursts(NamedTuple):
    """One message of the scheme: its burst on each lane that carries it."""

    direction: str
    bursts: dict[Lane, list[Train]]


class TimedPath(NamedTuple):
    """Links in the order of crossing, and when a burst has crossed each."""

    links: list[Link]
    arrivals_us: Real


class Crossing(NamedTuple):
    """The slowest burst of a message on a lane."""

    lane: Lane
    start_us: float  # how long it waited for the messages before it
    hops_us: Real  # what each hop adds for its last frame

    def slowest_path(self) -> TimedPath:
        path = self.lane.slowest_path(self.hops_us)
        return TimedPath([self.lane.links[index] for index in path], self.start_us + np.cumsum(self.hops_us[path]))


class _Burst(NamedTuple):
    start_us: float
    arrivals_us: Real  # on each link
    latency_us: float  # the latest of those


_Slowest = dict[tuple[int, Lane], _Burst]  # by stage and lane


def crossings(stages: Sequence[MessageBursts], symbol_us: float, block_symbols: int) -> list[list[Crossing]]:
    """The slowest burst of each stage on each of its lanes.

    The last stage is sent in every symbol, and the others once a block.
    """
    stuck = _stuck_stripes(stages)
    if _comes_back(stages):
        symbols = min(_MINGLING_BLOCKS * block_symbols, _MOST_SYMBOLS)
        slowest = _simulate(stages, symbols, symbol_us, block_symbols)
    else:
        slowest = _steady_state(stages, stuck[-1], symbol_us, block_symbols)

    def crossing(index: int, lane: Lane) -> Crossing:
        start_us, arrivals_us, _ = slowest[index, lane]
        hops_us = np.where(lane.overloaded, math.inf, lane.added_us(start_us, arrivals_us))
        return Crossing(lane, math.inf if lane.stripe in stuck[index] else start_us, hops_us)

    return [[crossing(index, lane) for lane in stage.bursts] for index, stage in enumerate(stages)]


def _steady_state(stages: Sequence[MessageBursts], stuck: set[int], symbol_us: float, block_symbols: int) -> _Slowest:
    """The slowest bursts in the steady state.

    Where messages share a lane, one block's may hold up the next one's. So ever more symbols are sent, until
    the latency gets no worse.
    """
    last = len(stages) - 1
    bounded = [(last, lane) for lane in stages[last].bursts if lane.stripe not in stuck]
    messages_on = Counter(lane for stage in stages for lane in stage.bursts)
    settled = not bounded or max(messages_on.values()) == 1
    slowest = _simulate(stages, 1, symbol_us, block_symbols)
    symbols = block_symbols
    while not settled:
        before_us = np.array([slowest[key].latency_us for key in bounded])
        symbols = min(2 * symbols, _MOST_SYMBOLS)
        slowest = _simulate(stages, symbols, symbol_us, block_symbols)
        now_us = np.array([slowest[key].latency_us for key in bounded])
        long_enough = now_us.max() <= symbols * symbol_us / 2
        no_worse = np.allclose(now_us, before_us, rtol=1e-6, atol=0)
        settled = symbols == _MOST_SYMBOLS or (long_enough and no_worse)
    return slowest


def _comes_back(stages: Sequence[MessageBursts]) -> bool:
    """Whether a block uses a lane again after a wait. Blocks then mingle, and may never reach a steady state."""
    directions = [stage.direction for stage in stages]
    for index, direction in enumerate(directions):
        if direction in directions[:index] and not _right_behind(directions[index - 1], direction):
            return True
    return False


def _right_behind(earlier: str, later: str) -> bool:
    """Whether a message in the direction `later` follows the one before it without waiting for it to arrive."""
    return earlier == later and later != "across"


def _stuck_stripes(stages: Sequence[MessageBursts]) -> list[set[int]]:
    """The stripes that wait for something on an overloaded link, before each stage and after the last."""
    stuck: list[set[int]] = [set()]
    for stage in stages:
        late = (lane for lane in stage.bursts if lane.stripe in stuck[-1] or lane.overloaded.any())
        stuck.append(stuck[-1] | {lane.to_stripe for lane in late})
    return stuck


def _simulate(stages: Sequence[MessageBursts], symbols: int, symbol_us: float, block_symbols: int) -> _Slowest:
    """Sends every burst of so many symbols in the order in which they become ready, from an idle cable."""
    last = len(stages) - 1
    leaving = [grouped(stage.bursts, lambda lane: lane.stripe) for stage in stages]
    entering = [Counter(lane.to_stripe for lane in stage.bursts) for stage in stages]
    free_us = {lane: np.zeros(len(lane.links)) for stage in stages for lane in stage.bursts}
    ready: list[tuple[float, int, int, int]] = []  # time, symbol, stage, stripe
    awaited: dict[tuple[int, int, int], list[float]] = defaultdict(list)  # by first symbol, stage and stripe
    slowest: _Slowest = {}

    def begin(now_us: float, first: int, index: int, stripe: int) -> None:
        """Queues a stripe's bursts of one stage, for the block that starts with the symbol `first`."""
        end = min(first + block_symbols, symbols) if index == last else first + 1
        for symbol in range(first, end):
            heapq.heappush(ready, (max(now_us, symbol * symbol_us), symbol, index, stripe))

    def arrive(now_us: float, first: int, index: int, stripe: int) -> None:
        """Notes an arrival at a stripe, and begins its next stage once nothing more is awaited."""
        times_us = awaited[first, index, stripe]
        times_us.append(now_us)
        if len(times_us) > entering[index][stripe]:  # all that comes to it, and its own sending
            begin(max(times_us), first, index + 1, stripe)

    for stripe in {end for lane in free_us for end in (lane.stripe, lane.to_stripe)}:
        for first in range(0, symbols, block_symbols):
            begin(0, first, 0, stripe)
    while ready:
        now_us, symbol, index, stripe = heapq.heappop(ready)
        due_us = symbol * symbol_us
        stage = stages[index]
        for lane in leaving[index].get(stripe, ()):
            for train in stage.bursts[lane]:
                free_us[lane] = train.send(now_us, free_us[lane])
            arrivals_us = free_us[lane] + lane.travel_us - due_us
            latency_us = arrivals_us.max()
            if (index, lane) not in slowest or latency_us > slowest[index, lane].latency_us * (1 + 1e-9):
                slowest[index, lane] = _Burst(now_us - due_us, arrivals_us, latency_us)
            if index < last:
                right_behind = _right_behind(stage.direction, stages[index + 1].direction)
                arrive(now_us if right_behind else due_us + latency_us, symbol, index, lane.to_stripe)
        if index < last:
            arrive(now_us, symbol, index, stripe)
    return slowest
