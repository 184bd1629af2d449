"""Load and modelled latency of one design, from the logged bytes and the [fronthaul] keys.

Nothing here depends on how long the emulation took. docs/fronthaul.md states the model.
"""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from stripenet.analysis.fronthaul.cable import Cable, Traffic
from stripenet.analysis.fronthaul.flows import Flow, Link, grouped
from stripenet.analysis.fronthaul.lanes import Lane
from stripenet.analysis.fronthaul.queueing import Crossing, MessageBursts, TimedPath, Train, crossings
from stripenet.common.arrays import Real

_ABSENT = Traffic(0, 0, 0, 0, 0)


class _Route(NamedTuple):
    """What a lane carries in one period, whatever its line rate. Arrays have a value for each link."""

    links: list[Link]
    travel_us: Real
    loads_gbps: Real
    bursts: dict[str, list[tuple[int, Real]]]  # by message: so many frames of so many bits on each hop


class LinkModel:
    """The load on each link and the latency of each stripe, for one design's flows at one line rate.

    The system is TDD, so time is divided into periods. A `period` is "down" or "up": the downlink's message per use
    flows only in the first, and the uplink's only in the second.
    """

    def __init__(self, cable: Cable, flows: Sequence[Flow]) -> None:
        self.cable = cable
        self.budget_us = cable.scenario.fronthaul.latency_budget_us
        self.flows = [flow for flow in flows if flow.phase != "probe" and flow.burst_items]
        self._messages = cable.scenario.messages_of(flows[0].design.scheme)
        self._traffic: dict[Link, dict[tuple[str, str], Traffic]] = {flow.link: {} for flow in flows}
        for flow in self.flows:
            self._traffic[flow.link][flow.phase, flow.kind] = cable.traffic(flow)
        self.loads_gbps = {
            link: math.fsum(traffic.gbps for traffic in carried.values()) for link, carried in self._traffic.items()
        }
        self._periods = [link.removesuffix("link") for link in sorted(cable.scenario.links)]
        self._routes = cache(self._find_routes)
        self._run_at(cable.scenario.fronthaul.line_rate_gbps)

    def at(self, line_rate_gbps: float) -> "LinkModel":
        """The same model at another line rate."""
        other = copy(self)
        other._run_at(line_rate_gbps)
        return other

    @property
    def peak_gbps(self) -> float:
        """The load on the busiest link."""
        return max(self.loads_gbps.values())

    def overloads(self) -> list[list[Flow]]:
        """The flows on overloaded links, once for all the links that carry the same."""
        overloaded = set(self.overloaded_links())
        return [flows for flows in self.distinct_links() if flows[0].link in overloaded] if overloaded else []

    def distinct_links(self) -> list[list[Flow]]:
        """The flows on each link, once for all the links that carry the same."""
        links = grouped(self.flows, lambda flow: flow.link)
        alike = {tuple(self._traffic[link].items()): link for link in links}
        return [links[link] for link in alike.values()]

    def traffic(self, flow: Flow) -> Traffic:
        return self._traffic[flow.link].get((flow.phase, flow.kind), _ABSENT)

    def overloaded(self, link: Link) -> bool:
        return self.loads_gbps.get(link, 0) > self.line_rate_gbps

    def overloaded_links(self) -> list[Link]:
        return [link for link in self.loads_gbps if self.overloaded(link)]

    def hop_latency_us(self, flow: Flow) -> float:
        """What this hop adds for the last frame of a burst. Infinite if the link is overloaded."""
        traffic = self.traffic(flow)
        if flow.phase == "probe" or traffic is _ABSENT:
            return math.nan
        if self.overloaded(flow.link):
            return math.inf
        period = flow.link.direction if flow.link.direction in self._periods else self._periods[0]
        if flow.phase == "data" and (flow.link, flow.kind) in self._hops_us(period):
            return self._hops_us(period)[flow.link, flow.kind]
        # Training is in no hurry, and goes a frame at a time.
        return traffic.full_frame_bits / self.line_rate_gbps / 1e3 + self.cable.travel_us(flow.link)

    def stripe_latency_us(self, stripe: int, period: str) -> float:
        """A stripe's latency along its slowest path, from the master or to it. NaN if the period is not in use."""
        path = self.paths(period).get(stripe)
        return float(path.arrivals_us[-1]) if path else math.nan

    def latencies_us(self) -> dict[int, float]:
        """Each stripe's latency, in the slower of its periods."""
        stripes = sorted({stripe for period in self._periods for stripe in self.paths(period)})
        return {
            stripe: largest(self.stripe_latency_us(stripe, period) for period in self._periods) for stripe in stripes
        }

    def slowest_us(self) -> float:
        """The latency of the slowest stripe. NaN if no stripe carries data."""
        return largest(self.latencies_us().values())

    def _run_at(self, line_rate_gbps: float) -> None:
        """Sets the line rate, and starts fresh caches for all that depends on it."""
        self.line_rate_gbps = line_rate_gbps
        self._crossings = cache(self._find_crossings)
        self._hops_us = cache(self._slowest_by_hop)
        self.paths = cache(self._paths)

    def _paths(self, period: str) -> dict[int, TimedPath]:
        """Each stripe's slowest path for the message per use, which is the last to be sent."""
        by_message = list(self._crossings(period).values())
        if not by_message:
            return {}
        return {crossing.lane.stripe: crossing.slowest_path() for crossing in by_message[-1]}

    def _slowest_by_hop(self, period: str) -> dict[tuple[Link, str], float]:
        """The µs that each link adds for each kind of message."""
        return {
            (link, kind): added_us
            for kind, lanes in self._crossings(period).items()
            for crossing in lanes
            for link, added_us in zip(crossing.lane.links, crossing.hops_us.tolist(), strict=True)
        }

    def _find_crossings(self, period: str) -> dict[str, list[Crossing]]:
        """The slowest burst of each message on each lane. The messages are in the order of sending."""
        per_use = {sent.direction: sent for sent in self._messages if sent.per == "use"}
        if period not in per_use or period not in self._periods:
            return {}
        per_block = [sent for sent in self._messages if sent.per == "block"]
        stages = {sent.name: MessageBursts(sent.direction, {}) for sent in [*per_block, per_use[period]]}
        silent = tuple(sent.name for direction, sent in per_use.items() if direction != period)
        for route in self._routes(tuple(stages), silent):
            lane = Lane(route.links, route.travel_us, route.loads_gbps > self.line_rate_gbps)
            for kind, trains in route.bursts.items():
                stages[kind].bursts[lane] = [
                    Train(lane, frames, bits / self.line_rate_gbps / 1e3) for frames, bits in trains
                ]
        # A master with no peer sends nothing across, and waits for nothing.
        stages = {kind: stage for kind, stage in stages.items() if stage.bursts or stage.direction != "across"}
        keys = self.cable.scenario.fronthaul
        found = crossings(list(stages.values()), 1e6 / keys.symbols_per_s, keys.block_symbols)
        return dict(zip(stages, found, strict=True))

    def _find_routes(self, kinds: Sequence[str], silent: Sequence[str]) -> list[_Route]:
        """The routes of a period in which the messages `kinds` flow, and the `silent` ones do not.

        A route has only the hops that carried data, since a stripe may be cut short or serve no RX.
        """
        sent = {("data", kind) for kind in kinds}
        unsent = {("data", kind) for kind in silent}
        used = sorted(link for link, carried in self._traffic.items() if not sent.isdisjoint(carried))
        routes = []
        for links in grouped(used, attrgetter("stripe", "direction_index", "to_stripe")).values():
            links.sort(key=lambda link: link.hop)
            hops = [self._traffic[link] for link in links]
            loads_gbps = [math.fsum([hop[flow].gbps for flow in hop if flow not in unsent]) for hop in hops]
            bursts = {}
            for kind in kinds:
                along = [hop.get(("data", kind), _ABSENT) for hop in hops]
                if any(traffic is not _ABSENT for traffic in along):
                    bursts[kind] = _trains(along)
            travel_us = [self.cable.travel_us(link) for link in links]
            routes.append(_Route(links, np.array(travel_us), np.array(loads_gbps), bursts))
        return routes


def _trains(hops: Sequence[Traffic]) -> list[tuple[int, Real]]:
    """A burst as runs of equal frames: how many each run has, and their bits on each hop."""
    frames = max(traffic.full_frames for traffic in hops)
    full_bits, last_bits = np.array([(traffic.full_frame_bits, traffic.last_frame_bits) for traffic in hops]).T
    if not frames or (full_bits == last_bits).all():
        return [(frames + 1, last_bits)]
    return [(frames, full_bits), (1, last_bits)]


def largest(values: Iterable[float]) -> float:
    """The largest of the values that apply. NaN stands for one that does not, and is the result if none does."""
    return max((value for value in values if not math.isnan(value)), default=math.nan)
