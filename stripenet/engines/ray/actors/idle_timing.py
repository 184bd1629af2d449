"""Measures the latency of idle stripes, after the drops have ended.

During the drops, a frame mostly waits behind the rest of its batch. So afterwards, frames the size of one block take
the hops that the data took, one message and one stripe at a time.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from stripenet.common.node_names import locate
from stripenet.emulation.transport.hops import Hop
from stripenet.engines.ray.actors.ray_runtime import RayRuntime
from stripenet.engines.ray.actors.relay import RelayRoute, RouteHop
from stripenet.radio.world import World
from stripenet.store.records import IdleHop

_SHARE = 0.02  # of the drops' time, for all rounds. The first is taken however long it lasts.
_MOST_ROUNDS = 9


class _Sent(NamedTuple):
    scheme: str
    power: str
    kind: str


class BlockSizes:
    """The payload of one block on each hop: the largest in any drop, as for the modelled latency."""

    def __init__(self, world: World) -> None:
        self._items = {
            (scheme, message.name): world.scenario.samples.symbols if message.per == "use" else 1
            for scheme in world.scenario.schemes
            for message in world.scenario.messages_of(scheme)
        }
        self._item_bytes: dict[tuple[str, ...], float] = {}

    def note(self, hops: Iterable[Any]) -> None:
        """Takes the sizes of the data's frames from a drop's log."""
        for hop in hops:
            if hop.phase == "data" and hop.items:
                key = hop.scheme, hop.power, hop.kind, hop.src, hop.dst
                self._item_bytes[key] = max(self._item_bytes.get(key, 0), hop.payload_bytes / hop.items)

    def routes(self) -> dict[RelayRoute, list[_Sent]]:
        """Returns each route with the messages that take it. Messages of one size share a route and its measurement."""
        by_stripe: dict[tuple[_Sent, int], list[RouteHop]] = defaultdict(list)
        for (scheme, power, kind, src, dst), item_bytes in sorted(self._item_bytes.items()):
            stripe, _ = locate(dst)  # across, a stripe waits for what the other masters send to its own
            payload_bytes = round(item_bytes * self._items[scheme, kind])
            by_stripe[_Sent(scheme, power, kind), stripe].append(RouteHop(src, dst, payload_bytes))
        routes: dict[RelayRoute, list[_Sent]] = defaultdict(list)
        for (sent, _), route in by_stripe.items():
            routes[tuple(route)].append(sent)
        return routes


def measure(runtime: RayRuntime, sizes: BlockSizes, drops_s: float) -> list[IdleHop]:
    """Times every route, in as many rounds as fit a small share of `drops_s`, the time that the drops took."""
    deadline = time.monotonic() + _SHARE * drops_s
    routes = sizes.routes()
    runtime.relay(list(routes))
    rows: list[IdleHop] = []
    for round in range(_MOST_ROUNDS):
        started = time.monotonic()
        runtime.compare_clocks()
        for number, (route, messages) in enumerate(routes.items()):
            starts = sorted({hop.src for hop in route} - {hop.dst for hop in route})
            runtime.submit(0, [(name, number) for name in starts])
            _, delivery = runtime.next_finished()
            timings = list(along(route, delivery.hops))
            rows += [IdleHop._make((round, *sent, *timing)) for sent in messages for timing in timings]
        ended = time.monotonic()
        if ended + (ended - started) > deadline:
            break
    return rows


def along(route: RelayRoute, hops: Sequence[Hop]) -> Iterator[tuple[str, str, int, float, float, float]]:
    """Yields each hop of a route with its latency, its time of arrival since the pass began, and its clock error.

    Along a chain, the times add up to what a clock at the end reads. The ends of a tree get their orders one after
    another, which is no part of the latency, so they count as starting together.
    """
    logged = {(hop.src, hop.dst): hop for hop in hops}
    incoming: dict[str, list[RouteHop]] = defaultdict(list)
    for hop in route:
        incoming[hop.dst].append(hop)
    senders = {dst: [hop.src for hop in arriving] for dst, arriving in incoming.items()}
    ready_us: dict[str, float] = defaultdict(float)
    for node in TopologicalSorter(senders).static_order():
        for src, dst, payload_bytes in incoming[node]:
            timed = logged[src, dst]
            arrival_us = ready_us[src] + timed.work_us + timed.latency_us
            ready_us[node] = max(ready_us[node], arrival_us)
            yield src, dst, payload_bytes, timed.latency_us, arrival_us, timed.clock_error_us
