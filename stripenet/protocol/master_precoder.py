"""A master's part in one set of precoders: the scheme's steps, and the protocol's own."""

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
from stripenet.protocol.scheme_steps import SchemeSteps
from stripenet.protocol.tracking import Tracker, kept, tracked_by_mean


class MasterPrecoder:
    def __init__(
        self, precoding: Precoding, spec: SchemeSpec, knowledge: MasterKnowledge, tracker: Tracker | None
    ) -> None:
        self._name, self._precoding, self._spec, self._knowledge = (
            master_name(knowledge.stripe),
            precoding,
            spec,
            knowledge,
        )
        self.steps = SchemeSteps(spec, self._name)
        self._view = MasterView(knowledge)
        self._directions: Complex | None = None  # held only until they are sent
        self.tracker = tracker
        # Where it cannot track what comes up in each block, it tracks the statistics that it makes of that.
        per_block = [sent for sent in spec.messages if (sent.per, sent.direction) == ("block", "up")]
        self._tracks_results = bool(per_block) and not any(tracked_by_mean(sent, spec.messages) for sent in per_block)

    def start(self, way: Pass, begin: Begin) -> Any:
        """What goes down or across."""
        message, steps = way.message, self.steps
        if message in (TUNE, TUNE_END):
            self.steps = SchemeSteps(self._spec, self._name)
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
            before = kept(steps.scheme) if tracker else {}
            first = steps.outgoing(self._step(way), message, self._blocks(way), None)
            if tracker:
                tracker.blend_kept(steps.scheme, before, None)
            return tracker.blend(message.name, first) if tracker else first
        # The protocol is linear, so with each RX's symbol 1 in a channel use of its own, a TX emits its precoders.
        symbols = begin.symbols if way.phase == "data" else np.eye(len(self._knowledge.rxs), dtype=complex)[None]
        assert symbols is not None
        first = self._step(way, frozen(symbols))
        return steps.outgoing(first, message, self._blocks(way), symbols.shape[2])

    def finish(self, way: Pass, data: Any) -> Decoded | None:
        """Takes what came up."""
        message, steps = way.message, self.steps
        if message == MEANS:
            self._choose_directions(data)
            return None
        if self.tracker and way.phase == "training" and tracked_by_mean(message, self._spec.messages):
            mean = data.mean(axis=0)
            data = frozen(data + (self.tracker.blend(message.name, mean) - mean))
        result = self._step(way, data)
        if message.per == "use":
            result = steps.signal(result, "symbols", (self._blocks(way), len(self._knowledge.rxs), data.shape[-1]))
        steps.done()
        return Decoded(self._precoding, result) if message.per == "use" else None

    def hear(self, way: Pass, arrays: Mapping[int, Any]) -> None:
        """Takes what came across, and its own."""
        if way.message == BASIS0:
            self._view._enter_subspaces(arrays)
        else:
            self._view._hear(way.message, arrays)

    def _step(self, way: Pass, *given: Any) -> Any:
        name = f"master_{way.message.name}"
        self._view._begin(name, way.phase == "training" and len(self._knowledge.service.blocks) > 1)
        return self.steps.call(name, self._view, *given)

    def _blocks(self, way: Pass) -> int:
        return self._knowledge.service.blocks[0 if way.phase == "training" else -1]

    def _choose_directions(self, means: Complex) -> None:
        estimated, count, earlier = self._knowledge.service.estimated, self._knowledge.service.settings.subspace, None
        assert count is not None
        if self.tracker and self.tracker.last_basis is not None and count >= len(self._knowledge.service.serving):
            earlier = np.delete(self.tracker.last_basis, estimated, axis=0)  # tracked statistics still live in these
        directions = subspace.leading_directions(means, count, earlier)
        if self.tracker or not (len(estimated) or directions.shape[1]):
            # An empty direction: no subspace is then without one, and tracking reads off a matrix's idle value.
            directions = np.hstack([directions, np.zeros((len(directions), 1))])
        self._directions = directions
        if self.tracker:
            self.tracker.basis = subspace.embedded(estimated, directions)
