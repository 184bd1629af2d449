"""What a master computes in each pass: the scheme's methods, and the rules for power control and subspaces."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stripenet.common.arrays import Complex, frozen
from stripenet.common.node_names import master_name
from stripenet.contract.reserved_messages import BASIS, BASIS0, MEANS, TUNE, TUNE_END
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.protocol import subspace
from stripenet.protocol.master_view import MasterKnowledge, MasterView
from stripenet.protocol.messages import Begin, Decoded, Pass, Precoding
from stripenet.protocol.scheme_methods import SchemeMethods
from stripenet.protocol.tracking import Tracker, kept, tracked_by_mean


class MasterPrecoder:
    """A master's share of one set of precoders, in one step of a drop.

    It holds the master's instance of the scheme. `MasterNode` decides when a pass is due, and then calls `start`,
    `finish` or `hear`.
    """

    def __init__(
        self, precoding: Precoding, spec: SchemeSpec, knowledge: MasterKnowledge, tracker: Tracker | None
    ) -> None:
        self._name = master_name(knowledge.stripe)
        self._precoding = precoding
        self._spec = spec
        self._knowledge = knowledge
        self.methods = SchemeMethods(spec, self._name)
        self._view = MasterView(knowledge)
        self._directions: Complex | None = None  # held only until they are sent
        self.tracker = tracker
        # Where it cannot track what comes up in each block, it tracks the statistics that it makes of that.
        per_block = [sent for sent in spec.messages if sent.per == "block" and sent.direction == "up"]
        self._tracks_results = bool(per_block) and not any(tracked_by_mean(sent, spec.messages) for sent in per_block)

    def start(self, due: Pass, begin: Begin) -> Any:
        """The array that the master sends to start a pass down or across."""
        message = due.message
        methods = self.methods
        if message in (TUNE, TUNE_END):
            # New powers need a new training, so the scheme starts afresh.
            self.methods = SchemeMethods(self._spec, self._name)
            if self.tracker and message == TUNE_END:
                self.tracker.paused = False
            return begin.tuning
        if message == BASIS:
            return self._directions
        if message == BASIS0:
            directions, self._directions = self._directions, None
            assert directions is not None
            return subspace.embedded(self._knowledge.service.estimated, directions)
        if message.per != "use":
            tracker = self.tracker if message.per == "refresh" and self._tracks_results else None
            before = kept(methods.scheme) if tracker else {}
            first = methods.outgoing(self._run_method(due), message, self._blocks(due), None)
            if tracker:
                tracker.blend_kept(methods.scheme, before, None)
            return tracker.blend(message.name, first) if tracker else first
        symbols = begin.symbols
        if due.phase != "data":
            # The protocol is linear, so with each RX's symbol 1 in a channel use of its own, a TX emits its precoders.
            symbols = np.eye(len(self._knowledge.rxs), dtype=complex)[None]
        assert symbols is not None
        first = self._run_method(due, frozen(symbols))
        return methods.outgoing(first, message, self._blocks(due), symbols.shape[2])

    def finish(self, due: Pass, data: Any) -> Decoded | None:
        """Ends a pass up with the array that arrived. On the uplink, returns the symbols that it decodes."""
        message = due.message
        methods = self.methods
        if message == MEANS:
            self._choose_directions(data)
            return None
        if self.tracker and due.phase == "training" and tracked_by_mean(message, self._spec.messages):
            # All blocks are shifted alike, so that their mean becomes the tracked one.
            mean = data.mean(axis=0)
            data = frozen(data + (self.tracker.blend(message.name, mean) - mean))
        result = self._run_method(due, data)
        if message.per == "use":
            result = methods.signal(result, "symbols", (self._blocks(due), len(self._knowledge.rxs), data.shape[-1]))
        methods.done()
        return Decoded(self._precoding, result) if message.per == "use" else None

    def hear(self, due: Pass, arrays: Mapping[int, Any]) -> None:
        """Ends a pass across. `arrays` has what each master sent, by stripe, with this one's among them."""
        if due.message == BASIS0:
            self._view._enter_subspaces(arrays)
        else:
            self._view._hear(due.message, arrays)

    def _run_method(self, due: Pass, *given: Any) -> Any:
        """Calls the scheme's method `master_NAME` for this pass."""
        name = f"master_{due.message.name}"
        on_training_blocks = due.phase == "training" and len(self._knowledge.service.blocks) > 1
        self._view._begin(name, on_training_blocks)
        return self.methods.call(name, self._view, *given)

    def _blocks(self, due: Pass) -> int:
        return self._knowledge.blocks(due.phase)

    def _choose_directions(self, means: Complex) -> None:
        """Finds the directions of the stripe's subspace from its TXs' weighted means."""
        service = self._knowledge.service
        estimated = service.estimated
        count = service.settings.subspace
        assert count is not None
        exact = count >= len(service.serving)
        earlier = None
        if exact and self.tracker and self.tracker.last_basis is not None:
            earlier = np.delete(self.tracker.last_basis, estimated, axis=0)  # tracked statistics still live in these
        directions = subspace.leading_directions(means, count, earlier)
        dimension = len(estimated) + directions.shape[1]
        if self.tracker or dimension == 0:
            # A direction of zeros keeps the subspace from being empty. It also shows tracking the value that a matrix
            # has in a direction with no channel.
            directions = np.hstack([directions, np.zeros((len(directions), 1))])
        self._directions = directions
        if self.tracker:
            self.tracker.basis = subspace.embedded(estimated, directions)
