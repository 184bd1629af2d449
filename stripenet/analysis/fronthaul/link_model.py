"""Load and modelled latency of one set of precoders, from the logged bytes and the [fronthaul] keys.

Nothing here depends on how long the emulation took. docs/fronthaul.md states the model.
"""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cache
from typing import NamedTuple

import numpy as np

from stripenet.analysis.fronthaul.cable import Cable, Traffic
from stripenet.analysis.fronthaul.flows import Flow, Link, grouped
from stripenet.analysis.fronthaul.lanes import Lane
from stripenet.analysis.fronthaul.queueing import Crossing, MessageBursts, TimedPath, Train, crossings
from stripenet.common.arrays import Real

_ABSENT = Traffic(0, 0, 0, 0, 0)


class _Route(NamedTuple):
    """A lane in one period, at any line rate."""

    links: list[Link]
    travel_us: Real
    loads_gbps: Real
    bursts: dict[str, list[tuple[int, Real]]]  # by message: so many frames of so many bits on each hop


class LinkModel:
    """The system is TDD. A `period` is "down" or "up": that link's message per use flows in it, and not the other."""

    def __init__(self, cable: Cable, flows: Sequence[Flow]) -> None:
        self.cable = cable
        self.flows = [flow for flow in flows if flow.phase != "probe" and flow.burst_items]
        self._messages = cable.scenario.messages_of(flows[0].design.scheme)
        self._traffic: dict[Link, dict[tuple[str, str], Traffic]] = {flow.link: {} for flow in flows}
        for flow in self.flows:
            self._traffic[flow.link][flow.phase, flow.kind] = cable.traffic(flow)
        self.loads_gbps = {link: math.fsum(t.gbps for t in on.values()) for link, on in self._traffic.items()}
        self._periods = [link.removesuffix("link") for link in sorted(cable.scenario.links)]
        self._routes = cache(self._find_routes)
        self._run_at(cable.scenario.fronthaul.line_rate_gbps)

    def at(self, line_rate_gbps: float) -> "LinkModel":
        other = copy(self)
        other._run_at(line_rate_gbps)
        return other

    def overloads(self) -> list[list[Flow]]:
        """The flows on overloaded links, once for all the links that carry the same."""
        links = grouped(self.flows, lambda flow: flow.link)
        alike = {tuple(on.items()): link for link, on in self._traffic.items() if self.overloaded(link)}
        return [links[link] for link in alike.values()]

    def traffic(self, flow: Flow) -> Traffic:
        return self._traffic[flow.link].get((flow.phase, flow.kind), _ABSENT)

    def overloaded(self, link: Link) -> bool:
        return self.loads_gbps.get(link, 0) > self.line_rate_gbps

    def hop_latency_us(self, flow: Flow) -> float:
        """What this hop adds for the last frame of a burst. Infinite if the link is overloaded."""
        if flow.phase == "probe" or (traffic := self.traffic(flow)) is _ABSENT:
            return math.nan
        if self.overloaded(flow.link):
            return math.inf
        period = flow.link.direction if flow.link.direction in self._periods else self._periods[0]
        if flow.phase == "data" and (flow.link, flow.kind) in self._hops_us(period):
            return self._hops_us(period)[flow.link, flow.kind]
        # Training is in no hurry, and goes a frame at a time.
        return traffic.full_frame_bits / self.line_rate_gbps / 1e3 + self.cable.travel_us(flow.link)

    def stripe_latency_us(self, stripe: int, period: str) -> float:
        """Along its slowest path, from the master or to it. NaN for a link that is not in use."""
        path = self.paths(period).get(stripe)
        return float(path.arrivals_us[-1]) if path else math.nan

    def latencies_us(self) -> dict[int, float]:
        """By stripe, on its slower link."""
        stripes = sorted({stripe for period in self._periods for stripe in self.paths(period)})
        return {q: largest(self.stripe_latency_us(q, period) for period in self._periods) for q in stripes}

    def _run_at(self, line_rate_gbps: float) -> None:
        self.line_rate_gbps = line_rate_gbps
        self._crossings = cache(self._follow)
        self._hops_us = cache(self._slowest_by_hop)
        self.paths = cache(self._paths)

    def _paths(self, period: str) -> dict[int, TimedPath]:
        """The slowest way of the message per use, by stripe."""
        found = list(self._crossings(period).values())
        return {crossing.lane.stripe: crossing.slowest_path() for crossing in found[-1]} if found else {}

    def _slowest_by_hop(self, period: str) -> dict[tuple[Link, str], float]:
        return {
            (link, kind): added_us
            for kind, lanes in self._crossings(period).items()
            for crossing in lanes
            for link, added_us in zip(crossing.lane.links, crossing.hops_us.tolist(), strict=True)
        }

    def _follow(self, period: str) -> dict[str, list[Crossing]]:
        """By message, in the order of sending."""
        per_use = {sent.direction: sent for sent in self._messages if sent.per == "use"}
        if period not in per_use or period not in self._periods:
            return {}
        messages = [*(sent for sent in self._messages if sent.per == "block"), per_use.pop(period)]
        stages = {sent.name: MessageBursts(sent.direction, {}) for sent in messages}
        for route in self._routes(tuple(stages), silent=tuple(sent.name for sent in per_use.values())):
            lane = Lane(route.links, route.travel_us, route.loads_gbps > self.line_rate_gbps)
            for kind, trains in route.bursts.items():
                stages[kind].bursts[lane] = [Train(lane, n, bits / self.line_rate_gbps / 1e3) for n, bits in trains]
        # A master with no peer sends nothing across, and waits for nothing.
        stages = {kind: stage for kind, stage in stages.items() if stage.bursts or stage.direction != "across"}
        keys = self.cable.scenario.fronthaul
        found = crossings(list(stages.values()), 1e6 / keys.symbols_per_s, keys.block_symbols)
        return dict(zip(stages, found, strict=True))

    def _find_routes(self, kinds: Sequence[str], silent: Sequence[str]) -> list[_Route]:
        """Only the hops that carried data: a stripe may be cut short, or silent."""
        sent, unsent = ({("data", kind) for kind in names} for names in (kinds, silent))
        used = sorted(link for link, carried in self._traffic.items() if not sent.isdisjoint(carried))
        routes = []
        for links in grouped(used, lambda link: link[:3]).values():
            links.sort(key=lambda link: link.hop)
            carried = [self._traffic[link] for link in links]
            loads_gbps = [math.fsum([t.gbps for flow, t in on.items() if flow not in unsent]) for on in carried]
            along = {kind: [on.get(("data", kind), _ABSENT) for on in carried] for kind in kinds}
            bursts = {kind: _trains(hops) for kind, hops in along.items() if any(t is not _ABSENT for t in hops)}
            routes.append(_Route(links, np.array(list(map(self.cable.travel_us, links))), np.array(loads_gbps), bursts))
        return routes


def _trains(hops: Sequence[Traffic]) -> list[tuple[int, Real]]:
    frames = max(traffic.full_frames for traffic in hops)
    full_bits, last_bits = np.array([(traffic.full_frame_bits, traffic.last_frame_bits) for traffic in hops]).T
    if not frames or (full_bits == last_bits).all():
        return [(frames + 1, last_bits)]
    return [(frames, full_bits), (1, last_bits)]


def largest(values: Iterable[float]) -> float:
    """NaN stands for "does not apply"."""
    return max((value for value in values if not math.isnan(value)), default=math.nan)
