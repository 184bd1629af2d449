"""The TX as a state machine: it does its share of each pass that reaches it, and sends the result on."""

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


class _TxState:
    """All that a TX holds during one step of a drop."""

    def __init__(self, knowledge: TxKnowledge, branches: Branches) -> None:
        self.knowledge = knowledge
        self.branches = branches
        self.dead = False  # A dead TX emits nothing, but still passes frames on.
        self.precoders: dict[Precoding, TxPrecoder] = {}
        self.concealments: dict[Precoding, Concealment] = defaultdict(Concealment)
        self.inboxes: dict[tuple[Precoding, int], deque[Packet]] = defaultdict(deque)  # at a fork, by branch
        # Only a TX at the end of a cable has an agenda, which holds the passes to come.
        self.agendas: dict[Precoding, deque[Pass]] = {}
        # This counts the passes down that have arrived, and are not yet crossed off the agenda.
        self.arrived: dict[Precoding, int] = defaultdict(int)


class TxNode(Node[_TxState]):
    """A transmitter on a stripe. Of the channels, it holds its own estimate and nothing else.

    `Estimate` opens a step of a drop. From then on most TXs only answer packets: one comes in, a scheme's method runs,
    and one goes on. A TX at the end of a cable must also start each pass up, so `Begin` tells it the order of passes.
    """

    _opening_command = "estimate"

    def handle(self, event: Packet | Command) -> list[Output]:
        """Takes one packet or command, and returns the packets and reports that it causes."""
        match event:
            case Packet():
                return self._receive(event)
            case Estimate():
                knowledge = TxKnowledge(event, self._position)
                self._states[event.drop_id] = _TxState(knowledge, self._tree.branches(self._position))
            case Forget():
                self._forget(event.drop_id)
            case Fail():
                state = self._state(event.drop_id)
                state.dead = event.dead
                state.branches = event.branches
                state.arrived.clear()  # It may be at the end now, and earlier passes are on no agenda.
            case Listen():
                self._precoder(event.precoding).received = event.received
            case Begin():
                state = self._state(event.precoding.drop_id)
                along_cables = (each for each in event.passes if each.message.direction != "across")
                state.agendas[event.precoding] = deque(along_cables)
                return self._advance(state, event.precoding)
            case _:
                raise ProtocolError(f"a TX takes no {type(event).__name__}")
        return []

    def _receive(self, packet: Packet) -> list[Output]:
        precoding = packet.precoding
        state = self._state(precoding.drop_id)
        if state.knowledge.given.settings.lossy:
            packet = state.concealments[precoding].concealed(packet)
        if state.branches.fork and packet.message.direction == "up":
            return self._join(state, packet)
        outputs = self._relay(state, precoding, packet, packet.data)
        if packet.message.direction == "down":
            state.arrived[precoding] += 1
            if precoding in state.agendas:
                outputs += self._advance(state, precoding)
        return outputs

    def _join(self, state: _TxState, packet: Packet) -> list[Output]:
        """Holds a pass up at a fork until it has come up every branch, and then relays the joined array.

        Only the radio of a dead TX is dead, so such a TX joins too.
        """
        precoding = packet.precoding
        _, sender = locate(packet.src)
        state.inboxes[precoding, sender].append(packet)
        if not all(state.inboxes[precoding, branch] for branch in state.branches.working):
            return []
        parts = {branch: state.inboxes[precoding, branch].popleft().data for branch in state.branches.working}
        blocks = state.knowledge.blocks(packet.phase)
        joined = forks.joined(self._precoder(precoding).methods, packet.message, parts, blocks)
        return self._relay(state, precoding, packet, joined)

    def _advance(self, state: _TxState, precoding: Precoding) -> list[Output]:
        """At the end of a cable, starts each pass up as soon as the passes down before it have arrived."""
        agenda = state.agendas[precoding]
        outputs: list[Output] = []
        while agenda:
            due = agenda[0]
            if due.message.direction == "up":
                outputs += self._relay(state, precoding, agenda.popleft(), None)
            elif state.arrived[precoding]:
                state.arrived[precoding] -= 1
                agenda.popleft()
            else:
                break
        return outputs

    def _relay(self, state: _TxState, precoding: Precoding, header: Pass | Packet, data: Any) -> list[Output]:
        """Runs this TX's method on `data`. Returns what its antennas emit, and a packet for each next node.

        `header` gives the message, the phase and the wire format. `data` is None where a pass up starts.
        """
        outputs: list[Output] = []
        message = header.message
        phase = header.phase
        fork, working, next_nodes = state.branches
        if not state.dead:
            precoder = state.precoders.get(precoding) or self._precoder(precoding)  # `get` is the quicker way.
            data, emission = precoder.relay(message, phase, data)
            if emission:
                outputs.append(emission)
        parts = None
        if message.direction == "up":
            next_nodes = (self._tree.parents[self._position],)
        elif fork and working:
            methods = self._precoder(precoding).methods
            parts = forks.split(methods, message, data, working, state.knowledge.blocks(phase))
        for node in next_nodes:
            sent = parts[node] if parts else data
            outputs.append(Packet(precoding, message, phase, self.name, self._neighbours[node], sent, header.format))
        return outputs

    def _precoder(self, precoding: Precoding) -> TxPrecoder:
        """This TX's share of a set of precoders, which is made when a packet or a command first names that set."""
        state = self._state(precoding.drop_id)
        if precoding not in state.precoders:
            tracker = self._next_tracker(precoding, state.knowledge.given.settings)
            spec = self._specs[precoding.scheme]
            precoder = TxPrecoder(self.name, len(self._tree), precoding, spec, state.knowledge, tracker)
            state.precoders[precoding] = precoder
        return state.precoders[precoding]
