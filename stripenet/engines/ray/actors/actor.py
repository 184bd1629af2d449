"""What runs inside Ray's actors: the nodes, and a mailbox that tells the driver when their work has ended.

Actors call their neighbours and wait for no answer. To tell when nothing is left in flight, each command
carries one credit. An actor divides what it holds among the calls that it makes, and one that makes no
call posts it. The log of the hops rides along with the credit. So the driver stays out of the way until
all credit is back, and does not disturb the latencies that are being measured.
"""

import os
import pickle
from collections.abc import Mapping, Sequence
from queue import SimpleQueue
from time import perf_counter_ns
from typing import Any, NamedTuple

from stripenet.common.errors import RunError, StripenetError
from stripenet.emulation.transport import heap
from stripenet.emulation.transport.host import Host, Order
from stripenet.engines.ray.actors.parcels import Parcel, unwrapped, wrapped
from stripenet.engines.ray.actors.relay import Relay, RelayRoute

_RIDING_LOG_BYTES = 50_000  # a longer log is posted on the way
_LARGE_PASS_BYTES = 2e6  # after sending this much, a crowded actor gives memory back


class ActorStatus(NamedTuple):
    """An actor's answer to the driver: its process, its clock, and how many calls it has handled."""

    pid: int
    clock_ns: int
    calls: int


class Credit(NamedTuple):
    """A share of the credit of one exchange, which `ticket` names. It is worth the sum of 1/p for each p in `parts`."""

    ticket: int
    parts: list[int]
    logs: list[bytes]  # each is a pickled list of hops
    failure: StripenetError | None = None


class Mailbox:
    """The actor to which the others post their credit, and from which the driver takes it."""

    def __init__(self) -> None:
        self._credits: SimpleQueue[bytes] = SimpleQueue()

    def post(self, credit: bytes) -> None:
        self._credits.put(credit)

    def take(self) -> list[bytes]:
        """Waits for a credit, and returns all that have come. It runs in a thread of its own."""
        return [self._credits.get(), *(self._credits.get() for _ in range(self._credits.qsize()))]


class StripeActor:
    """The actor that hosts one node, some neighbouring nodes, or some whole stripes.

    On a `crowded` machine it gives back the memory of its frames, or each actor would keep that of its largest pass.
    """

    def __init__(self, names: Sequence[str], crowded: bool) -> None:
        self._names = names
        self._crowded = crowded
        self._calls = 0
        self._epoch = -1

    def status(self) -> ActorStatus:
        return ActorStatus(os.getpid(), perf_counter_ns(), self._calls)

    def connect(self, epoch: int, setup: bytes, routes: dict[str, int], actors: list[Any], mailbox: Any) -> str | None:
        """Builds the nodes afresh, and returns None, or the reason why that failed.

        `routes` has the index in `actors` of each node that this actor sends to. After a failure the driver raises
        `epoch`, so that calls from before are dropped.
        """
        try:
            self._host: Host | Relay = Host(self._names, pickle.loads(setup))
        except Exception as error:
            return f"{self._names[0]} cannot load the schemes on its machine: {error}"
        self._epoch = epoch
        self._routes = routes
        self._mailbox = mailbox
        self._actors = actors  # a method does not keep its actor's handle alive
        self._deliver = [actor.deliver.options(num_returns=0) for actor in actors]
        self._held: dict[int, Credit] = {}
        return None

    def relay(self, routes: Mapping[int, RelayRoute]) -> None:
        """Replaces the nodes by a `Relay`, which only passes frames on, until the next `connect`."""
        self._host = Relay(self._names, routes)

    def command(self, epoch: int, ticket: int, orders: bytes) -> tuple[Credit, list[Any]] | None:
        """Carries out the driver's orders, and returns the credit that goes no further, and the air's reports."""
        if epoch != self._epoch:
            return None
        return self._work(Credit(ticket, parts=[1], logs=[]), pickle.loads(orders))

    def deliver(self, parcel: Parcel) -> None:
        """Handles what another actor sent. The credit that goes no further is posted to the mailbox."""
        arrived_ns = perf_counter_ns()
        (epoch, credit, sent_ns), orders = unwrapped(parcel)
        if epoch != self._epoch:
            return
        left, _ = self._work(credit, orders, sent_ns, arrived_ns)
        if held := self._held.pop(left.ticket, None):
            left = left._replace(parts=held.parts + left.parts, logs=held.logs + left.logs)
        if not left.failure and self._host.awaits_more(orders):
            self._held[left.ticket] = left  # one post for a stripe's emissions, instead of one for each TX
        elif left.parts or left.failure:
            self._mailbox.post.remote(pickle.dumps(left))

    def _work(self, credit: Credit, orders: list[Order], *times_ns: int) -> tuple[Credit, list[Any]]:
        """Hands orders to the nodes and sends on their output. Returns what is left of the credit, and the reports."""
        self._calls += 1
        try:
            self._host.receive(orders, *times_ns)
            delivery = self._host.take_delivery()
            if delivery.hops:
                credit.logs.append(pickle.dumps(list(map(tuple, delivery.hops))))
            outbound = self._host.take_outbound()
            frame_bytes = sum(len(event) for _, event in outbound if type(event) is bytes)
            left = self._send(credit, outbound)
            del outbound
            if self._crowded and frame_bytes > _LARGE_PASS_BYTES:
                heap.release()
            return left, delivery.reports
        except StripenetError as error:
            return credit._replace(failure=error), []
        except Exception as error:
            return credit._replace(failure=RunError(f"{self._names[0]} failed with {error!r}")), []

    def _send(self, credit: Credit, outbound: list[Order]) -> Credit:
        """Calls each actor that has orders, with an equal share of the credit. Returns the share that stays."""
        parcels: dict[int, list[Order]] = {}
        # The frames go first, since their latency is measured.
        for name, event in sorted(outbound, key=lambda order: type(order[1]) is not bytes):
            parcels.setdefault(self._routes[name], []).append((name, event))
        keeps_a_share = not parcels or sum(map(len, credit.logs)) > _RIDING_LOG_BYTES
        shares = len(parcels) + 1 if keeps_a_share else len(parcels)
        share = Credit(credit.ticket, [credit.parts[0] * shares], [])
        last_share = share._replace(logs=credit.logs)  # the log goes with the last share, whether that leaves or stays
        for number, (route, orders) in enumerate(parcels.items(), 1):
            carried = last_share if number == shares else share
            self._deliver[route].remote(wrapped((self._epoch, carried, perf_counter_ns()), orders))
        return last_share if keeps_a_share else share._replace(parts=[])
