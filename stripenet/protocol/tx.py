"""A transmitter: a state machine that holds its own channel estimate and nothing else."""

from collections import defaultdict, deque
from typing import Any

from stripenet.common.node_names import locate
from stripenet.common.wiring import Branches
from stripenet.protocol import forks
from stripenet.protocol.concealment import Concealment
from stripenet.protocol.messages import (
    Begin,
    Command,
    Estimate,
    Fail,
    Forget,
    Listen,
    Output,
    Packet,
    Pass,
    Precoding,
    ProtocolError,
)
from stripenet.protocol.node import Node
from stripenet.protocol.tx_precoder import TxPrecoder
from stripenet.protocol.tx_view import TxKnowledge


class _State:
    """In one step of a drop."""

    def __init__(self, knowledge: TxKnowledge, branches: Branches) -> None:
        self.knowledge = knowledge
        self.branches = branches
        self.dead = False
        self.parts: dict[Precoding, TxPrecoder] = {}
        self.concealments: dict[Precoding, Concealment] = defaultdict(Concealment)
        self.inboxes: dict[tuple[Precoding, int], deque[Packet]] = defaultdict(deque)  # at a fork, by branch
        # For a TX at the end of a cable: the passes to come, and how many have reached it and are not crossed off.
        self.agendas: dict[Precoding, deque[Pass]] = {}
        self.arrived: dict[Precoding, int] = defaultdict(int)


class TxNode(Node[_State]):
    _opening = "estimate"

    def handle(self, event: Packet | Command) -> list[Output]:
        match event:
            case Packet():
                return self._receive(event)
            case Estimate():
                knowledge = TxKnowledge(event, self._position)
                self._states[event.drop_id] = _State(knowledge, self._tree.branches(self._position))
            case Forget():
                self._forget(event.drop_id)
            case Fail():
                state = self._state(event.drop_id)
                state.dead, state.branches = event.dead, event.branches
                state.arrived.clear()  # it may be at the end now
            case Listen():
                self._part(event.precoding).received = event.received
            case Begin():
                state = self._state(event.precoding.drop_id)
                state.agendas[event.precoding] = deque(p for p in event.passes if p.message.direction != "across")
                return self._advance(state, event.precoding)
            case _:
                raise ProtocolError(f"a TX takes no {type(event).__name__}")
        return []

    def _receive(self, packet: Packet) -> list[Output]:
        precoding = packet.precoding
        state = self._state(precoding.drop_id)
        if state.knowledge.given.settings.lossy:
            packet = state.concealments[precoding].mended(packet)
        if state.branches.fork and packet.message.direction == "up":
            return self._join(state, packet)
        outputs = self._relay(state, precoding, packet, packet.data)
        if packet.message.direction == "down":
            state.arrived[precoding] += 1
            if precoding in state.agendas:
                outputs += self._advance(state, precoding)
        return outputs

    def _join(self, state: _State, packet: Packet) -> list[Output]:
        """A pass goes on once it has come up every branch. Only the radio of a dead TX is dead, so it joins too."""
        precoding = packet.precoding
        state.inboxes[precoding, locate(packet.src)[1]].append(packet)
        if not all(state.inboxes[precoding, branch] for branch in state.branches.working):
            return []
        parts = {branch: state.inboxes[precoding, branch].popleft().data for branch in state.branches.working}
        steps, blocks = self._part(precoding).steps, state.knowledge.blocks(packet.phase)
        return self._relay(state, precoding, packet, forks.joined(steps, packet.message, parts, blocks))

    def _advance(self, state: _State, precoding: Precoding) -> list[Output]:
        """A TX at the end starts each pass up once those down before it have arrived."""
        agenda, outputs = state.agendas[precoding], []
        while agenda and (agenda[0].message.direction == "up" or state.arrived[precoding]):
            if (next_pass := agenda.popleft()).message.direction == "up":
                outputs += self._relay(state, precoding, next_pass, None)
            else:
                state.arrived[precoding] -= 1
        return outputs

    def _relay(self, state: _State, precoding: Precoding, way: Pass | Packet, data: Any) -> list[Output]:
        outputs: list[Output] = []
        message, phase, (fork, working, fed) = way.message, way.phase, state.branches
        if not state.dead:
            data, emission = (state.parts.get(precoding) or self._part(precoding)).relay(message, phase, data)
            if emission:
                outputs.append(emission)
        parts = None
        if message.direction == "up":
            fed = (self._tree.parents[self._position],)
        elif fork and working:
            parts = forks.split(self._part(precoding).steps, message, data, working, state.knowledge.blocks(phase))
        for node in fed:
            own = parts[node] if parts else data
            outputs.append(Packet(precoding, message, phase, self.name, self._neighbours[node], own, way.format))
        return outputs

    def _part(self, precoding: Precoding) -> TxPrecoder:
        state = self._state(precoding.drop_id)
        if precoding not in state.parts:
            tracker = self._next_tracker(precoding, state.knowledge.given.settings)
            spec = self._specs[precoding.scheme]
            state.parts[precoding] = TxPrecoder(self.name, len(self._tree), precoding, spec, state.knowledge, tracker)
        return state.parts[precoding]
