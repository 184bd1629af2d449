"""A TX's part in one set of precoders: the scheme's steps on its own estimate, with power control and the subspace."""

from typing import Any

import numpy as np

from stripenet.common.arrays import Complex, frozen
from stripenet.contract.public import Message
from stripenet.contract.reserved_messages import BASIS, MEANS, OWN_MESSAGES, TUNE
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.protocol import subspace
from stripenet.protocol.messages import Emission, Precoding, ProtocolError
from stripenet.protocol.power_control import PowerControl
from stripenet.protocol.scheme_steps import SchemeSteps
from stripenet.protocol.tracking import Tracker, kept
from stripenet.protocol.tx_view import Projection, TxKnowledge, TxView


class TxPrecoder:
    def __init__(
        self,
        name: str,
        stripe_txs: int,
        precoding: Precoding,
        spec: SchemeSpec,
        knowledge: TxKnowledge,
        tracker: Tracker | None,
    ) -> None:
        self._name, self._stripe_txs, self._precoding, self._spec = name, stripe_txs, precoding, spec
        self._knowledge = knowledge
        self._power = PowerControl(precoding.design, knowledge.given)
        self._projection: Projection | None = None
        self._view: tuple[bool, TxView] | None = None  # one at a time, since it holds arrays as large as the estimate
        self.steps = SchemeSteps(spec, name)
        self.tracker = tracker
        self.received: Complex | None = None

    def relay(self, message: Message, phase: str, incoming: Any) -> tuple[Any, Emission | None]:
        """What to send on, and what the antennas emit. `incoming` is None where a pass up starts."""
        if message.name not in OWN_MESSAGES:
            outputs = self._step(message, phase, incoming)
            self.steps.done()
            return outputs
        if message == MEANS:
            return subspace.with_own_means(incoming, self._weighted_means()), None
        if message == BASIS:
            self._enter_subspace(incoming)
            return incoming, None
        if message == TUNE:
            self._power.tune(*incoming)
        elif self.tracker:
            self._power.settle(incoming, self.tracker)
        self._view, self.steps = None, SchemeSteps(self._spec, self._name)
        return incoming, None

    def _step(self, message: Message, phase: str, incoming: Any) -> tuple[Any, Emission | None]:
        training = phase == "training" and self._knowledge.given.training is not None
        view, steps, name = self._view_for(training), self.steps, f"tx_{message.name}"
        view._begin(name, training)
        blocks, _, antennas = view.A.shape
        if message.per != "use":
            before = kept(steps.scheme) if self.tracker else {}
            outgoing = steps.outgoing(steps.call(name, view, incoming), message, blocks, None)
            if self.tracker and message.per == "refresh" and message.fork != "stack":
                self.tracker.blend_kept(steps.scheme, before, incoming)
                outgoing = outgoing if outgoing is incoming else self.tracker.blend(message.name, outgoing)
            return outgoing, None
        if message.direction == "up":
            y = self._reception(phase, blocks, antennas)
            return steps.outgoing(steps.call(name, view, incoming, y), message, blocks, y.shape[2]), None
        uses = incoming.shape[-1]
        signal, outgoing = steps.pair(steps.call(name, view, incoming))
        signal = steps.signal(signal, "x", (blocks, antennas, uses))
        if phase == "training":
            self._power.note_probe(signal)
        emission = Emission(self._precoding, self._knowledge.position, signal, self._power.multiplier)
        return steps.outgoing(outgoing, message, blocks, uses), emission

    def _view_for(self, training: bool) -> TxView:
        if self._view is None or self._view[0] != training:
            view = self._knowledge.view(training, self._power.budget, self._power.multiplier, self._projection)
            self._view = training, view
        return self._view[1]

    def _reception(self, phase: str, blocks: int, antennas: int) -> Complex:
        """To probe the uplink, each antenna of the stripe hears a 1 in a channel use of its own."""
        if phase != "data":
            ones = np.eye(antennas, self._stripe_txs * antennas, self._knowledge.position * antennas, complex)
            return np.broadcast_to(ones, (blocks, *ones.shape))
        received, self.received = self.received, None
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
