"""The master as a state machine: it starts each pass down, ends each pass up, and talks to the other masters."""

from collections import defaultdict, deque
from typing import Any

import numpy as np

from stripenet.common.arrays import frozen
from stripenet.common.node_names import MASTER, master_name
from stripenet.common.wiring import Branches
from stripenet.protocol import forks
from stripenet.protocol.concealment import Concealment
from stripenet.protocol.master_precoder import MasterPrecoder
from stripenet.protocol.master_view import MasterKnowledge
from stripenet.protocol.messages import (
    Begin,
    Command,
    Fail,
    Forget,
    Mute,
    Output,
    Packet,
    Pass,
    Precoding,
    ProtocolError,
    Service,
)
from stripenet.protocol.node import Node


class _Agenda:
    """The passes that a master has yet to take for one set of precoders, and the packets that wait for them.

    A packet that comes early waits in its inbox, so the scheme's methods run in one order however the frames are timed.
    """

    def __init__(self, precoder: MasterPrecoder) -> None:
        self.precoder = precoder
        self.begin: Begin | None = None  # the command that ordered these passes
        self.passes: deque[Pass] = deque()
        self.inbox: dict[str, deque[Packet]] = defaultdict(deque)  # by sender
        self.shared: Any = None  # what this master has sent in the pass across that is under way
        self.concealment = Concealment()


class _MasterState:
    """All that a master holds during one step of a drop."""

    def __init__(self, knowledge: MasterKnowledge, branches: Branches) -> None:
        self.knowledge = knowledge
        self.branches = branches
        self.peers = knowledge.peers  # less those that go mute
        self.agendas: dict[Precoding, _Agenda] = {}


class MasterNode(Node[_MasterState]):
    """The unit that feeds one stripe. It holds statistics and data symbols, and no channel at all.

    `Service` opens a step of a drop, and `Begin` orders some passes. The master takes them in turn, until one needs a
    packet that has not come. Each packet that arrives lets it try again.
    """

    _opening_command = "service table"

    def handle(self, event: Packet | Command) -> list[Output]:
        """Takes one packet or command, and returns the packets and reports that it causes."""
        match event:
            case Packet():
                agenda = self._agenda(event.precoding)
                lossy = self._state(event.precoding.drop_id).knowledge.service.settings.lossy
                agenda.inbox[event.src].append(agenda.concealment.concealed(event) if lossy else event)
                return self._advance(event.precoding, agenda)
            case Begin():
                agenda = self._agenda(event.precoding)
                agenda.begin = event
                agenda.passes = deque(event.passes)
                return self._advance(event.precoding, agenda)
            case Service():
                knowledge = MasterKnowledge(self._stripe, event, np.array(self._tree.order))
                self._states[event.drop_id] = _MasterState(knowledge, self._tree.branches(MASTER))
            case Fail() if event.txs is not None:
                state = self._state(event.drop_id)
                state.branches = event.branches
                state.knowledge.txs = event.txs
            case Mute():
                state = self._state(event.drop_id)
                state.peers = [peer for peer in state.peers if peer not in event.stripes]
            case Forget():
                self._forget(event.drop_id)
            case _:
                raise ProtocolError(f"a master takes no {type(event).__name__}")
        return []

    def _advance(self, precoding: Precoding, agenda: _Agenda) -> list[Output]:
        """Takes the agenda's passes in turn, until one must wait or none is left."""
        outputs: list[Output] = []
        while agenda.passes and self._take_pass(precoding, agenda, agenda.passes[0], outputs):
            agenda.passes.popleft()
        if not agenda.passes:
            agenda.begin = None  # This frees the symbols.
        return outputs

    def _take_pass(self, precoding: Precoding, agenda: _Agenda, due: Pass, outputs: list[Output]) -> bool:
        """Does what can be done of a pass, and adds to `outputs`. Returns False if the pass must wait for a packet."""
        assert agenda.begin
        precoder = agenda.precoder
        inbox = agenda.inbox
        state = self._state(precoding.drop_id)
        branches = state.branches
        blocks = state.knowledge.blocks(due.phase)

        def packet_to(dst: str, data: Any) -> Packet:
            return Packet(precoding, due.message, due.phase, self.name, dst, data, due.format)

        def data_from(src: str) -> Any:
            packet = inbox[src].popleft()
            if packet.message != due.message:
                raise ProtocolError(f"{packet.message.name} came from {src} where {due.message.name} was due")
            return packet.data

        if due.message.direction == "down":
            first = precoder.start(due, agenda.begin)
            if branches.fork:
                leaving = forks.split(precoder.methods, due.message, first, branches.working, blocks)
            else:
                leaving = dict.fromkeys(branches.fed, first)
            outputs += [packet_to(self._neighbours[branch], data) for branch, data in leaving.items()]
        elif due.message.direction == "up":
            # The last branch is checked first, since the others have mostly come when it has.
            if not all(inbox[self._neighbours[branch]] for branch in reversed(branches.working)):
                return False
            parts = {branch: data_from(self._neighbours[branch]) for branch in branches.working}
            if branches.fork:
                arrived = forks.joined(precoder.methods, due.message, parts, blocks)
            else:
                _, arrived = parts.popitem()
            decoded = precoder.finish(due, arrived)
            if decoded is not None:
                outputs.append(decoded)
        else:
            # In a pass across, each master sends its array once, and then waits for those of all its peers.
            peers = {peer: master_name(peer) for peer in state.peers}
            if agenda.shared is None:
                agenda.shared = frozen(precoder.start(due, agenda.begin).copy())
                outputs += [packet_to(name, agenda.shared) for name in peers.values()]
            if not all(inbox[name] for name in peers.values()):
                return False
            from_peers = {peer: data_from(name) for peer, name in peers.items()}
            precoder.hear(due, {self._stripe: agenda.shared} | from_peers)
            agenda.shared = None
        return True

    def _agenda(self, precoding: Precoding) -> _Agenda:
        """The agenda of a set of precoders, which is made when a packet or a command first names that set."""
        state = self._state(precoding.drop_id)
        if precoding not in state.agendas:
            tracker = self._next_tracker(precoding, state.knowledge.service.settings)
            precoder = MasterPrecoder(precoding, self._specs[precoding.scheme], state.knowledge, tracker)
            state.agendas[precoding] = _Agenda(precoder)
        return state.agendas[precoding]
