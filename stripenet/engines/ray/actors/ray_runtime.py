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
from stripenet.engines.ray.cluster.session import last_line
from stripenet.engines.ray.cluster.waiting import wait

_CLOCK_INTERVAL_S = 20


@dataclass
class _Exchange:
    """One set of the driver's orders, and all the frames that follow from them."""

    credit_out: Fraction  # one for each command, less what has come back
    replies_due: int
    delivery: Delivery = field(default_factory=Delivery)


class RayRuntime:
    """The driver's side of the actors: `submit` starts an exchange, and `next_finished` returns what it delivered.

    Several exchanges may be under way at once, each under a ticket that the caller chooses. An exchange has ended when
    all its credit is back, as `actor.py` explains.
    """

    def __init__(self, fleet: Fleet, max_passes: int, patience_s: float) -> None:
        self._fleet = fleet
        self._max_passes = max_passes
        self._patience_s = patience_s
        self._exchanges: dict[int, _Exchange] = {}
        self._queued: deque[tuple[int, Group, list[Order]]] = deque()
        self._commands: dict[Any, int] = {}  # the ticket of each unanswered command
        self._mail: Any = None  # the unanswered call to the mailbox
        self._clocks_due = time.monotonic() + _CLOCK_INTERVAL_S

    def submit(self, ticket: int, orders: list[Order]) -> None:
        by_actor: dict[Group, list[Order]] = {}
        for name, event in orders:
            by_actor.setdefault(self._fleet.group_of[name], []).append((name, event))
        self._queued.extend((ticket, group, share) for group, share in by_actor.items())
        self._exchanges[ticket] = _Exchange(credit_out=Fraction(len(by_actor)), replies_due=len(by_actor))

    def next_finished(self) -> tuple[int, Delivery]:
        """Waits until some exchange has no frame left in flight, and returns its ticket and its delivery."""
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
        """Turns the actors into relays. From here on, an order is the number of a route to start."""
        with self._watched():
            self._fleet.relay(routes, self._patience_s)

    def compare_clocks(self) -> None:
        if len(set(self._fleet.machine_of.values())) > 1:
            with self._watched():
                self._fleet.compare_clocks(self._patience_s)
        self._clocks_due = time.monotonic() + _CLOCK_INTERVAL_S

    @contextmanager
    def _watched(self) -> Iterator[None]:
        """Turns an error of Ray's into a Disruption that names the lost actors."""
        try:
            yield
        except RayError as error:
            raise Disruption(self._fleet.find_lost_actors(self._patience_s), last_line(error)) from error

    @property
    def _passes(self) -> Fraction:
        """How many passes are under way: the credit that is out, less that of the commands still queued."""
        return sum((exchange.credit_out for exchange in self._exchanges.values()), Fraction(-len(self._queued)))

    def _launch(self) -> None:
        while self._queued and self._passes < self._max_passes:
            ticket, group, orders = self._queued.popleft()
            pickled = pickle.dumps(orders, protocol=5)
            call = self._fleet.actors[group].command.remote(self._fleet.epoch, ticket, pickled)
            self._commands[call] = ticket
        if self._mail is None and self._passes:
            self._mail = self._fleet.mailbox.take.remote()

    def _next_reply(self) -> Any:
        """Waits for a command or the mailbox to answer, and returns that call.

        A lost actor fails no call of ours when a neighbour calls it. So after a silence, every actor is asked.
        """
        awaited = list(self._commands)
        if self._mail:
            awaited.append(self._mail)
        silence_s = 1 + len(self._fleet.actors) / 25
        calls = -1
        last_change = time.monotonic()
        while not (ready := wait(awaited, silence_s)):
            if lost := self._fleet.find_lost_actors(self._patience_s):
                raise Disruption(lost)
            if self._fleet.calls != calls:
                calls = self._fleet.calls
                last_change = time.monotonic()
            elif time.monotonic() - last_change > self._patience_s:
                raise Disruption({}, f"all answer, but none has had work for {self._patience_s:.0f} s")
        return ready[0]

    def _take(self, call: Any) -> None:
        reply = ray.get(call)
        if call in self._commands:
            exchange = self._exchanges[self._commands.pop(call)]
            exchange.replies_due -= 1
            credit, reports = reply
            exchange.delivery.reports += reports
            self._settle(credit)
        else:
            self._mail = None
            for pickled in reply:
                self._settle(pickle.loads(pickled))

    def _settle(self, credit: Credit) -> None:
        if credit.failure:
            raise credit.failure
        exchange = self._exchanges[credit.ticket]
        exchange.credit_out -= sum(Fraction(1, parts) for parts in credit.parts)
        for log in credit.logs:
            exchange.delivery.hops += (self._fleet.on_one_clock(Hop._make(hop)) for hop in pickle.loads(log))
