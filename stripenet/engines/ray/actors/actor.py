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
_LARGE_PASS_BYTES = 2e6


class ActorStatus(NamedTuple):
    pid: int
    clock_ns: int
    calls: int


class Credit(NamedTuple):
    """The credit 1/p of a ticket comes back, for each p in `parts`."""

    ticket: int
    parts: list[int]
    logs: list[bytes]  # each is a pickled list of hops
    failure: StripenetError | None = None


class Mailbox:
    def __init__(self) -> None:
        self._endings: SimpleQueue[bytes] = SimpleQueue()

    def post(self, ending: bytes) -> None:
        self._endings.put(ending)

    def take(self) -> list[bytes]:
        """Waits for one, in a thread of its own."""
        return [self._endings.get(), *(self._endings.get() for _ in range(self._endings.qsize()))]


class StripeActor:
    """One node, some neighbours, or some whole stripes.

    A `crowded` one gives back the memory of its frames, or each actor would keep that of its largest pass.
    """

    def __init__(self, names: Sequence[str], crowded: bool) -> None:
        self._names, self._crowded = names, crowded
        self._calls = 0
        self._epoch = -1

    def status(self) -> ActorStatus:
        return ActorStatus(os.getpid(), perf_counter_ns(), self._calls)

    def connect(self, epoch: int, setup: bytes, routes: dict[str, int], actors: list[Any], mailbox: Any) -> str | None:
        """Start afresh, or say why not. After a failure the epoch goes up, and calls from before are dropped."""
        try:
            self._host: Host | Relay = Host(self._names, pickle.loads(setup))
        except Exception as error:
            return f"{self._names[0]} cannot load the schemes on its machine: {error}"
        self._epoch, self._routes, self._mailbox = epoch, routes, mailbox
        self._actors = actors  # a method does not keep its actor's handle alive
        self._deliver = [actor.deliver.options(num_returns=0) for actor in actors]
        self._held: dict[int, Credit] = {}
        return None

    def relay(self, routes: Mapping[int, RelayRoute]) -> None:
        """Until the next `connect`, the nodes only pass frames on."""
        self._host = Relay(self._names, routes)

    def command(self, epoch: int, ticket: int, orders: bytes) -> tuple[Credit, list[Any]] | None:
        """The driver awaits this call, so the air's reports, and credit that goes no further, return with it."""
        return self._work(Credit(ticket, [1], []), pickle.loads(orders)) if epoch == self._epoch else None

    def deliver(self, parcel: Parcel) -> None:
        """A parcel holds all that one call produced for one actor, to save on Ray's cost per call."""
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
        """Returns what is left of the credit, and the reports."""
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
        except Exception as error:
            failure = (
                error if isinstance(error, StripenetError) else RunError(f"{self._names[0]} failed with {error!r}")
            )
            return credit._replace(failure=failure), []

    def _send(self, credit: Credit, outbound: list[Order]) -> Credit:
        parcels: dict[int, list[Order]] = {}
        # The frames first, since their latency is measured.
        for order in sorted(outbound, key=lambda order: type(order[1]) is not bytes):
            parcels.setdefault(self._routes[order[0]], []).append(order)
        stays = not parcels or sum(map(len, credit.logs)) > _RIDING_LOG_BYTES
        share = Credit(credit.ticket, [credit.parts[0] * (len(parcels) + stays)], [])
        for place, (route, orders) in enumerate(parcels.items(), 1):
            carried = share._replace(logs=credit.logs) if place == len(parcels) and not stays else share
            self._deliver[route].remote(wrapped((self._epoch, carried, perf_counter_ns()), orders))
        return share._replace(logs=credit.logs) if stays else share._replace(parts=[])
