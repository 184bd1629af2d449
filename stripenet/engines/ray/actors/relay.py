"""Stands in for an actor's nodes once the drops have ended: it passes frames on, and computes nothing."""

import pickle
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from time import perf_counter_ns
from typing import NamedTuple

from stripenet.emulation.transport.hops import Delivery, Hop
from stripenet.emulation.transport.host import Order

_BLANK = Hop(0, "", "", "", "", "", "", "", 0, 0, 0, 0, 0.0, 0.0, 0.0, 0.0, 0)


class RouteHop(NamedTuple):
    """One hop of a route, with the size of the frame that crosses it."""

    src: str
    dst: str
    payload_bytes: int


RelayRoute = Sequence[RouteHop]  # the hops of one pass. A node sends once all its frames have come.


class Relay:
    """Passes frames along routes, and logs when they arrive. It has the methods of a `Host`, whose place it takes.

    An order that is a number starts the route of that number at a node. In the log, `work_us` is the sender's time
    between the last frame that it waited for and this one.
    """

    def __init__(self, names: Sequence[str], routes: Mapping[int, RelayRoute]) -> None:
        self._names = set(names)
        self._leaving: dict[tuple[int, str], list[RouteHop]] = defaultdict(list)
        self._expected = Counter((number, hop.dst) for number, route in routes.items() for hop in route)
        for number, route in routes.items():
            for hop in route:
                self._leaving[number, hop.src].append(hop)
        self._arrived: Counter[tuple[int, str]] = Counter()
        self._local: list[tuple[str, bytes, int]] = []
        self._outbound: list[Order] = []
        self._hops: list[Hop] = []

    def receive(self, orders: Iterable[Order], sent_ns: int = 0, arrived_ns: int = 0) -> None:
        for name, event in orders:
            if isinstance(event, int):
                self._send(event, name, perf_counter_ns())
            else:
                self._open(name, event, sent_ns, arrived_ns)
            while self._local:  # the newest first, as in a host
                self._open(*self._local.pop(), perf_counter_ns())

    def awaits_more(self, orders: Iterable[Order]) -> bool:
        """Whether the actor should hold its credit back for later orders, which for a relay it never should.

        The last branch to reach a fork sends on at once, so credit held for the other branches would never be posted.
        """
        return False

    def take_outbound(self) -> list[Order]:
        outbound, self._outbound = self._outbound, []
        return outbound

    def take_delivery(self) -> Delivery:
        hops, self._hops = self._hops, []
        return Delivery([], hops)

    def _open(self, name: str, frame: bytes | memoryview, sent_ns: int, arrived_ns: int) -> None:
        number, src, ready_ns = pickle.loads(frame)  # which ignores the payload behind the header
        latency_us, work_us = (arrived_ns - sent_ns) / 1e3, (sent_ns - ready_ns) / 1e3
        self._hops.append(_BLANK._replace(src=src, dst=name, sent_ns=sent_ns, latency_us=latency_us, work_us=work_us))
        self._arrived[number, name] += 1
        if self._arrived[number, name] == self._expected[number, name]:
            del self._arrived[number, name]
            self._send(number, name, arrived_ns)

    def _send(self, number: int, name: str, ready_ns: int) -> None:
        header = pickle.dumps((number, name, ready_ns))
        for _, dst, payload_bytes in self._leaving[number, name]:
            frame = header + bytes(payload_bytes)
            if dst in self._names:
                self._local.append((dst, frame, perf_counter_ns()))
            else:
                self._outbound.append((dst, frame))
