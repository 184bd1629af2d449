"""The local runtime: all nodes in this process."""

import time

from stripenet.common.node_names import stripe_names
from stripenet.emulation.transport import heap
from stripenet.emulation.transport.hops import Delivery
from stripenet.emulation.transport.host import Host, HostSetup, Order


class LocalRuntime:
    """One host that holds every node of the site."""

    def __init__(self, setup: HostSetup, host: type[Host] = Host) -> None:
        heap.keep()
        names = [name for stripe, tree in enumerate(setup.trees) for name in stripe_names(stripe, len(tree))]
        self._host = host(names, setup, clock_offset_ns=time.time_ns() - time.perf_counter_ns())

    def exchange(self, orders: list[Order]) -> Delivery:
        """Gives the orders, and carries frames until none is left."""
        self._host.receive(orders)
        return self._host.take_delivery()
