"""What a TX computes in each pass: the scheme's methods, and the rules for power control and subspaces."""

from typing import Any

import numpy as np

from stripenet.common.arrays import Complex, frozen
from stripenet.contract.public import Message
from stripenet.contract.reserved_messages import BASIS, MEANS, OWN_MESSAGES, TUNE
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.protocol import subspace
from stripenet.protocol.messages import Emission, Precoding, ProtocolError
from stripenet.protocol.power_control import PowerControl
from stripenet.protocol.scheme_methods import SchemeMethods
from stripenet.protocol.tracking import Tracker, kept
from stripenet.protocol.tx_view import Projection, TxKnowledge, TxView


class TxPrecoder:
    """A TX's share of one set of precoders, in one step of a drop.

    It holds the TX's instance of the scheme, and its power control. `TxNode` calls `relay` once in each pass.
    """

    def __init__(
        self,
        name: str,
        stripe_txs: int,
        precoding: Precoding,
        spec: SchemeSpec,
        knowledge: TxKnowledge,
        tracker: Tracker | None,
    ) -> None:
        self._name = name
        self._stripe_txs = stripe_txs
        self._precoding = precoding
        self._spec = spec
        self._knowledge = knowledge
        self._power = PowerControl(precoding.design, knowledge.given)
        self._projection: Projection | None = None
        self._view: TxView | None = None  # one at a time, since it holds arrays as large as the estimate
        self._view_is_training = False
        self.methods = SchemeMethods(spec, name)
        self.tracker = tracker
        self.received: Complex | None = None  # y, (S, N, T), until the uplink's pass takes it

    def relay(self, message: Message, phase: str, incoming: Any) -> tuple[Any, Emission | None]:
        """Returns what to send on, and what the antennas emit. `incoming` is None where a pass up starts."""
        if message.name not in OWN_MESSAGES:
            outputs = self._run_method(message, phase, incoming)
            self.methods.done()
            return outputs
        if message == MEANS:
            return subspace.with_own_means(incoming, self._weighted_means()), None
        if message == BASIS:
            self._enter_subspace(incoming)
            return incoming, None
        if message == TUNE:
            self._power.tune(*incoming)
        elif self.tracker:  # The message is TUNE_END.
            self._power.settle(incoming, self.tracker)
        # New powers need a new training, so the scheme starts afresh.
        self._view = None
        self.methods = SchemeMethods(self._spec, self._name)
        return incoming, None

    def _run_method(self, message: Message, phase: str, incoming: Any) -> tuple[Any, Emission | None]:
        """Calls the scheme's method `tx_NAME`, whose arguments and results depend on the kind of message."""
        training = phase == "training" and self._knowledge.given.training is not None
        view = self._view_for(training)
        methods = self.methods
        name = f"tx_{message.name}"
        view._begin(name, training)
        blocks, _, antennas = view.A.shape
        # A message per refresh or per block carries statistics or channels, and the antennas have no part in it.
        if message.per != "use":
            before = kept(methods.scheme) if self.tracker else {}
            outgoing = methods.outgoing(methods.call(name, view, incoming), message, blocks, None)
            if self.tracker and message.per == "refresh" and message.fork != "stack":
                self.tracker.blend_kept(methods.scheme, before, incoming, outgoing)
                if outgoing is not incoming:
                    outgoing = self.tracker.blend(message.name, outgoing)
            return outgoing, None
        # On the uplink, the method also takes what the antennas received.
        if message.direction == "up":
            y = self._reception(phase, blocks, antennas)
            return methods.outgoing(methods.call(name, view, incoming, y), message, blocks, y.shape[2]), None
        # On the downlink, the method also gives what the antennas emit.
        uses = incoming.shape[-1]
        signal, outgoing = methods.pair(methods.call(name, view, incoming))
        signal = methods.signal(signal, "x", (blocks, antennas, uses))
        if phase == "training":
            self._power.note_probe(signal)
        emission = Emission(self._precoding, self._knowledge.position, signal, self._power.multiplier)
        return methods.outgoing(outgoing, message, blocks, uses), emission

    def _view_for(self, training: bool) -> TxView:
        if self._view is None or self._view_is_training != training:
            self._view = self._knowledge.view(training, self._power.budget, self._power.multiplier, self._projection)
            self._view_is_training = training
        return self._view

    def _reception(self, phase: str, blocks: int, antennas: int) -> Complex:
        """The uplink's y, (S, N, T). In a probe, each antenna of the stripe hears a 1 in a channel use of its own."""
        if phase != "data":
            ones = np.eye(antennas, self._stripe_txs * antennas, self._knowledge.position * antennas, complex)
            return np.broadcast_to(ones, (blocks, *ones.shape))
        received = self.received
        self.received = None
        if received is None:
            raise ProtocolError("the uplink's pass came before its reception")
        return frozen(received)

    def _weighted_means(self) -> Complex:
        return self._knowledge.weighted_means(self._power.budget.weights)

    def _enter_subspace(self, directions: Complex) -> None:
        self._projection = subspace.project(self._weighted_means(), directions)
        self._view = None
        if self.tracker:
            self.tracker.basis = subspace.embedded(self._knowledge.given.estimated, directions)
