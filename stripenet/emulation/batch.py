"""Takes some drops forward together, so that on Ray their frames can share calls."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stripenet.common.node_names import air_name
from stripenet.emulation.air.stripe_air import StripeAir
from stripenet.emulation.stages import Emulation, emulate
from stripenet.emulation.transport.hops import Delivery, Hop
from stripenet.emulation.transport.host import HostSetup, Order
from stripenet.emulation.transport.local_runtime import LocalRuntime
from stripenet.protocol.messages import DropId, Forget
from stripenet.radio.world import World
from stripenet.store.records import StepResult


def setup_of(world: World) -> HostSetup:
    """What a host needs to make this world's nodes."""
    return HostSetup(world.site.trees, world.protocols, world.scenario.fronthaul.rounding, StripeAir, world.formats)


class Batch:
    """Some drops that are under way together.

    The runtime carries out `orders`, and hands `advance` what came of them, for as long as drops are `running`.
    """

    def __init__(self, emulations: Mapping[int, Emulation], orders: Sequence[Order] = ()) -> None:
        self.running = dict(emulations)
        self._orders = list(orders)
        self._hops: dict[int, list[Hop]] = defaultdict(list)

    @classmethod
    def of(cls, world: World, drops: Sequence[int], finished: Sequence[int], with_evidence: bool = False) -> "Batch":
        """A batch of new drops. Its first orders make the nodes forget the `finished` ones, which saves a call."""
        drop_ids = [DropId(drop, ideal) for drop in finished for ideal in (False, True)]
        forget = [
            (air_name(stripe), Forget(drop_id)) for stripe in range(len(world.site.trees)) for drop_id in drop_ids
        ]
        return cls({drop: emulate(world, world.walk(drop), with_evidence) for drop in drops}, forget)

    def orders(self) -> list[Order]:
        orders, self._orders = self._orders, []
        return orders

    def advance(self, delivery: Delivery | None) -> Iterator[StepResult]:
        """Takes each drop on to its next orders, and yields the steps that end. The first call has no delivery."""
        reports = self._sort(delivery) if delivery else {}
        for drop, emulation in list(self.running.items()):
            try:
                item = emulation.send(reports.pop(drop, None))
                while isinstance(item, StepResult):
                    item.hops = self._hops.pop(drop, [])
                    yield item
                    item = next(emulation)
                self._orders += item
            except StopIteration:
                del self.running[drop]

    def play(self, runtime: LocalRuntime) -> Iterator[StepResult]:
        """Takes the drops from start to end, in this process."""
        yield from self.advance(None)
        while self.running:
            yield from self.advance(runtime.exchange(self.orders()))

    def _sort(self, delivery: Delivery) -> dict[int, Any]:
        """Logs the hops, and returns the reports by drop."""
        for hop in delivery.hops:
            self._hops[hop.drop].append(hop)
        reports: dict[int, list[Any]] = {drop: [] for drop in self.running}
        while delivery.reports:  # so that each is freed as soon as it has been added up
            report = delivery.reports.pop()
            reports[report.precoding.drop_id.drop].append(report)
        return reports
