"""How long single blocks took between idle actors. Everything is NaN for a run that had no actors."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from stripenet.analysis.fronthaul.flows import DesignKey, Flow, grouped, link_between
from stripenet.analysis.fronthaul.link_model import largest
from stripenet.common.node_names import locate
from stripenet.store.reader import Reader
from stripenet.store.records import IdleHop
from stripenet.store.tables import Row


class _Pass(NamedTuple):
    design: DesignKey
    kind: str
    stripe: int


class IdleLatency:
    """The latencies that a run's last actors measured when they were idle, as medians over their rounds.

    A pass is the way of one message along one stripe. A `period` is "down" or "up", as in `LinkModel`.
    """

    def __init__(self, run: Reader) -> None:
        self._run = run
        names = ", ".join(IdleHop._fields)
        rows = run.query(f"SELECT {names} FROM idle_hops WHERE deployment = (SELECT max(deployment) FROM idle_hops)")
        hops = list(map(IdleHop._make, rows))
        self.measured = bool(hops)
        self._on_link = grouped(hops, lambda hop: (DesignKey(hop.scheme, hop.power), hop.kind, hop.src, hop.dst))
        self._in_pass = grouped(hops, _pass_of)

    def of_hop(self, flows: Iterable[Flow]) -> Row:
        """The idle columns of a hop's row, for the slowest message of data among its flows."""
        keys = [(flow.design, flow.kind, flow.link.src, flow.link.dst) for flow in flows if flow.phase == "data"]
        found = [self._on_link[key] for key in keys if key in self._on_link]
        return {
            "idle_latency_us": largest(median(hop.latency_us for hop in rounds) for rounds in found),
            "idle_clock_error_us": largest(hop.clock_error_us for rounds in found for hop in rounds),
        }

    def of_stripe(self, design: DesignKey, stripe: int) -> Row:
        """The idle columns of a stripe's row."""
        down = self._passes(design, stripe, "down")
        up = self._passes(design, stripe, "up")
        return {
            "idle_latency_us": _total_us(down) if down else math.nan,
            "idle_uplink_latency_us": _total_us(up) if up else math.nan,
            "idle_clock_error_us": largest(_clock_error_us(passes) for passes in (down, up) if passes),
        }

    def typical_hop_us(self, design: DesignKey) -> float:
        """The median latency over all the hops of a design."""
        latencies_us = [hop.latency_us for key, hops in self._in_pass.items() if key.design == design for hop in hops]
        return median(latencies_us) if latencies_us else math.nan

    def slowest_path(self, design: DesignKey, period: str) -> dict[int, float]:
        """For each depth of the slowest stripe, the µs until the message per use has crossed the hops there."""
        stripes = [self._passes(design, stripe, period) for stripe in range(len(self._run.lengths))]
        if not any(stripes):
            return {}
        *before, last = max(filter(None, stripes), key=_total_us)
        depths = grouped(last, lambda hop: link_between(self._run.trees, hop.src, hop.dst).hop)
        return {depth: _total_us([*before, depths[depth]]) for depth in sorted(depths)}

    def _passes(self, design: DesignKey, stripe: int, period: str) -> list[list[IdleHop]]:
        """The passes of a block's messages in turn, up to the one per use. Empty if that link is not in use."""
        messages = self._run.scenario.messages_of(design.scheme)
        per_block = [_Pass(design, sent.name, stripe) for sent in messages if sent.per == "block"]
        for sent in messages:
            last = _Pass(design, sent.name, stripe)
            if sent.per == "use" and sent.direction == period and last in self._in_pass:
                return [self._in_pass[key] for key in (*per_block, last) if key in self._in_pass]
        return []


def _pass_of(hop: IdleHop) -> _Pass:
    stripe, _ = locate(hop.dst)
    return _Pass(DesignKey(hop.scheme, hop.power), hop.kind, stripe)


def _total_us(passes: list[list[IdleHop]]) -> float:
    """How long the passes take one after another, as the median over the rounds."""
    totals_us: dict[int, float] = defaultdict(float)
    for hops in passes:
        for round, own in grouped(hops, lambda hop: hop.round).items():
            totals_us[round] += max(hop.arrival_us for hop in own)
    return median(totals_us.values())


def _clock_error_us(passes: list[list[IdleHop]]) -> float:
    """A bound on the clocks' error along any path: the sum over all the hops, in the worst round."""
    rounds = grouped((hop for hops in passes for hop in hops), lambda hop: hop.round)
    return max(sum(hop.clock_error_us for hop in hops) for hops in rounds.values())
