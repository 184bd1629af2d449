"""The Ray runtime: gives orders to the actors, and waits until their frames have come to rest."""

import pickle
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import ray
from ray.exceptions import RayError

from stripenet.emulation.transport.hops import Delivery, Hop
from stripenet.emulation.transport.host import Order
from stripenet.engines.ray.actors.actor import Credit
from stripenet.engines.ray.actors.fleet import Disruption, Fleet
from stripenet.engines.ray.actors.placement import Group
from stripenet.engines.ray.actors.relay import RelayRoute
from stripenet.engines.ray.cluster.connection import last_line
from stripenet.engines.ray.cluster.waiting import wait

_CLOCK_INTERVAL_S = 20


@dataclass
class _Exchange:
    credit_out: Fraction  # one for each command, less what has come back
    replies_due: int
    delivery: Delivery = field(default_factory=Delivery)


class RayRuntime:
    """Several exchanges may be under way at once, each under the caller's ticket."""

    def __init__(self, fleet: Fleet, max_passes: int, patience_s: float) -> None:
        self._fleet = fleet
        self._max_passes = max_passes
        self._patience_s = patience_s
        self._exchanges: dict[int, _Exchange] = {}
        self._queued: deque[tuple[int, Group, list[Order]]] = deque()
        self._commands: dict[Any, int] = {}  # with their tickets
        self._mail: Any = None
        self._clocks_due = time.monotonic() + _CLOCK_INTERVAL_S

    def submit(self, ticket: int, orders: list[Order]) -> None:
        by_actor: dict[Group, list[Order]] = {}
        for order in orders:
            by_actor.setdefault(self._fleet.group_of[order[0]], []).append(order)
        self._queued.extend((ticket, group, share) for group, share in by_actor.items())
        self._exchanges[ticket] = _Exchange(Fraction(len(by_actor)), len(by_actor))

    def next_finished(self) -> tuple[int, Delivery]:
        """Blocks until some exchange has no frame left in flight."""
        with self._watched():
            while True:
                for ticket, exchange in self._exchanges.items():
                    if not exchange.credit_out and not exchange.replies_due:
                        if time.monotonic() > self._clocks_due:
                            self.compare_clocks()
                        return ticket, self._exchanges.pop(ticket).delivery
                self._launch()
                self._take(self._next_reply())

    def relay(self, routes: Sequence[RelayRoute]) -> None:
        """The nodes forget the drops. From here on, an order is the number of a route to start."""
        with self._watched():
            self._fleet.relay(routes, self._patience_s)

    def compare_clocks(self) -> None:
        if len(set(self._fleet.machine_of.values())) > 1:
            with self._watched():
                self._fleet.compare_clocks(self._patience_s)
        self._clocks_due = time.monotonic() + _CLOCK_INTERVAL_S

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except RayError as error:
            raise Disruption(self._fleet.find_lost_actors(self._patience_s), last_line(error)) from error

    @property
    def _passes(self) -> Fraction:
        """Under way: the credit that is out, less that of the commands which have not left yet."""
        return sum((exchange.credit_out for exchange in self._exchanges.values()), Fraction(-len(self._queued)))

    def _launch(self) -> None:
        while self._queued and self._passes < self._max_passes:
            ticket, group, orders = self._queued.popleft()
            pickled = pickle.dumps(orders, protocol=5)
            self._commands[self._fleet.actors[group].command.remote(self._fleet.epoch, ticket, pickled)] = ticket
        if self._mail is None and self._passes:
            self._mail = self._fleet.mailbox.take.remote()

    def _next_reply(self) -> Any:
        """A lost actor fails no call of ours when a neighbour calls it, so a silence leads to a roll call."""
        awaited = [*self._commands, *([self._mail] if self._mail else [])]
        calls, last_change = -1, time.monotonic()
        while not (ready := wait(awaited, 1 + len(self._fleet.actors) / 25)):
            if lost := self._fleet.find_lost_actors(self._patience_s):
                raise Disruption(lost)
            if self._fleet.calls != calls:
                calls, last_change = self._fleet.calls, time.monotonic()
            elif time.monotonic() - last_change > self._patience_s:
                raise Disruption({}, f"all answer, but none has had work for {self._patience_s:.0f} s")
        return ready[0]

    def _take(self, call: Any) -> None:
        reply = ray.get(call)
        if call in self._commands:
            exchange = self._exchanges[self._commands.pop(call)]
            exchange.replies_due -= 1
            exchange.delivery.reports += reply[1]
            self._settle(reply[0])
        else:
            self._mail = None
            for ending in reply:
                self._settle(pickle.loads(ending))

    def _settle(self, ending: Credit) -> None:
        if ending.failure:
            raise ending.failure
        exchange = self._exchanges[ending.ticket]
        exchange.credit_out -= sum(Fraction(1, parts) for parts in ending.parts)
        for log in ending.logs:
            exchange.delivery.hops += (self._fleet.on_one_clock(Hop._make(hop)) for hop in pickle.loads(log))
