"""Sends a scheme's messages through the nodes of a dry run, in the order of the protocol."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stripenet.analysis.costs.operations.counted_array import Tally
from stripenet.analysis.costs.operations.dry_nodes import Blocks, dealt, gathered
from stripenet.analysis.costs.operations.remembered import Remembered
from stripenet.analysis.costs.operations.stand_ins import ArrayShape
from stripenet.analysis.costs.operations.step_shapes import StepShapes
from stripenet.common.arrays import Real
from stripenet.common.wiring import Branches
from stripenet.contract.public import Message
from stripenet.contract.scheme_spec import SchemeSpec


class Nodes(NamedTuple):
    """The master and the TXs of one stripe in one dry run."""

    master: Remembered
    txs: Remembered


class WorkingStripe(NamedTuple):
    """A stripe in which some TX works."""

    first: int  # its master's index among all nodes
    length: int
    branches: Branches  # of its master
    served: int
    members: list[int]  # the stripes that its master hears, with its own
    solving_macs: float
    nodes: Callable[[], Nodes]

    def macs(self, of_master: Tally) -> float:
        """The multiply-adds of a master's method, with the systems that it solved."""
        return of_master.macs + of_master.solves * self.solving_macs


class DryPasses:
    """The passes of one design on all stripes. Counts are (nodes,), with each master before its TXs."""

    def __init__(
        self, spec: SchemeSpec, shapes: StepShapes, stripes: dict[int, WorkingStripe], reads_heard: bool
    ) -> None:
        self._reads_heard = reads_heard  # if not, the other stripes' shapes need not tell masters apart
        self._spec = spec
        self._shapes = shapes
        self._stripes = stripes
        self._nodes: dict[int, Nodes] = {}

    def train(self) -> Real:
        """The multiply-adds of one refresh on new nodes, with all its rounds of power control."""
        shapes = self._shapes
        self._nodes = {index: stripe.nodes() for index, stripe in self._stripes.items()}
        blocks = Blocks(shapes.training_blocks, training=True)
        macs = np.zeros(shapes.nodes)
        for message in self._spec.messages:
            if message.per != "use":
                self._send(message, blocks, macs)
        if not shapes.rounds:
            return macs
        probe = np.zeros(shapes.nodes)
        self._send(self._carrier(shapes.probed_link), blocks, probe)
        trainings = shapes.rounds + 1 if shapes.trains_again else shapes.rounds
        return trainings * macs + shapes.rounds * probe

    def carry(self, link: str, blocks: int, uses: int) -> Real:
        """The multiply-adds of sending data on a link, after `train`."""
        macs = np.zeros(self._shapes.nodes)
        for message in [*(sent for sent in self._spec.messages if sent.per == "block"), self._carrier(link)]:
            self._send(message, Blocks(blocks), macs, uses)
        return macs

    def _carrier(self, link: str) -> Message:
        carrier = self._spec.link_message(link)
        assert carrier
        return carrier

    def _send(self, message: Message, blocks: Blocks, macs: Real, uses: int | None = None) -> None:
        """Sends one message on every stripe, and adds its multiply-adds to `macs`.

        With no `uses`, a message per use is a probe: one use for each served RX, or for each antenna.
        """
        if message.direction == "across":
            self._across(message, macs)
            return
        send = self._up if message.direction == "up" else self._down
        for index, stripe in self._stripes.items():
            at_master, along = send(self._nodes[index], stripe, message, blocks, uses)
            macs[stripe.first] += at_master
            macs[stripe.first + 1 : stripe.first + 1 + stripe.length] += along

    def _up(
        self, nodes: Nodes, stripe: WorkingStripe, message: Message, blocks: Blocks, uses: int | None
    ) -> tuple[float, Real]:
        antennas = self._shapes.antennas
        y = ArrayShape((blocks.number, antennas, uses or antennas * stripe.length))
        received = [y] if message.per == "use" else []
        parts, along = nodes.txs.call("up", message, blocks, *received)
        arrived, joining = gathered(nodes.master, stripe.branches, message, parts)
        return joining + stripe.macs(nodes.master.call("finish", message, arrived)), along

    def _down(
        self, nodes: Nodes, stripe: WorkingStripe, message: Message, blocks: Blocks, uses: int | None
    ) -> tuple[float, Real]:
        symbols = ArrayShape((blocks.number if uses else 1, stripe.served, uses or stripe.served))
        given = [symbols] if message.per == "use" else []
        first, tally = nodes.master.call("start", message, *given)
        parts, splitting = dealt(nodes.master, stripe.branches, message, first)
        return stripe.macs(tally) + splitting, nodes.txs.call("down", message, blocks, parts)

    def _across(self, message: Message, macs: Real) -> None:
        shared = {}
        for index, stripe in self._stripes.items():
            shared[index], tally = self._nodes[index].master.call("start", message)
            macs[stripe.first] += stripe.macs(tally)
        for index, stripe in self._stripes.items():
            # A member with no TX left is heard too, with this stripe's shape.
            heard = tuple((member, shared.get(member, shared[index])) for member in stripe.members)
            self._nodes[index].master.call("hear", message, shared[index], heard if self._reads_heard else ())
