"""A master unit: a state machine that holds statistics and data symbols, and no channel at all."""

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
    """The passes yet to be taken. A packet that comes early waits, so the steps run in one order."""

    def __init__(self, part: MasterPrecoder) -> None:
        self.part = part
        self.begin: Begin | None = None
        self.passes: deque[Pass] = deque()
        self.inbox: dict[str, deque[Packet]] = defaultdict(deque)  # by sender
        self.shared: Any = None  # its own part of the pass across that is under way
        self.concealment = Concealment()


class _State:
    """In one step of a drop."""

    def __init__(self, knowledge: MasterKnowledge, branches: Branches) -> None:
        self.knowledge = knowledge
        self.branches = branches
        self.peers = knowledge.peers
        self.agendas: dict[Precoding, _Agenda] = {}


class MasterNode(Node[_State]):
    _opening = "service table"

    def handle(self, event: Packet | Command) -> list[Output]:
        match event:
            case Packet():
                agenda = self._agenda(event.precoding)
                lossy = self._state(event.precoding.drop_id).knowledge.service.settings.lossy
                agenda.inbox[event.src].append(agenda.concealment.mended(event) if lossy else event)
                return self._advance(event.precoding, agenda)
            case Begin():
                agenda = self._agenda(event.precoding)
                agenda.begin, agenda.passes = event, deque(event.passes)
                return self._advance(event.precoding, agenda)
            case Service():
                knowledge = MasterKnowledge(self._stripe, event, np.array(self._tree.order))
                self._states[event.drop_id] = _State(knowledge, self._tree.branches(MASTER))
            case Fail() if event.txs is not None:
                state = self._state(event.drop_id)
                state.branches, state.knowledge.txs = event.branches, event.txs
            case Mute():
                state = self._state(event.drop_id)
                state.peers = [peer for peer in state.peers if peer not in event.stripes]
            case Forget():
                self._forget(event.drop_id)
            case _:
                raise ProtocolError(f"a master takes no {type(event).__name__}")
        return []

    def _advance(self, precoding: Precoding, agenda: _Agenda) -> list[Output]:
        outputs: list[Output] = []
        while agenda.passes and self._take(precoding, agenda, agenda.passes[0], outputs):
            agenda.passes.popleft()
        if not agenda.passes:
            agenda.begin = None  # it holds the symbols
        return outputs

    def _take(self, precoding: Precoding, agenda: _Agenda, way: Pass, outputs: list[Output]) -> bool:
        """Do what can be done of a pass. False if it must wait for a packet."""
        assert agenda.begin
        part, inbox, state = agenda.part, agenda.inbox, self._state(precoding.drop_id)
        fork, working, fed = state.branches
        blocks = state.knowledge.service.blocks[0 if way.phase == "training" else -1]

        def packet_to(dst: str, data: Any) -> Packet:
            return Packet(precoding, way.message, way.phase, self.name, dst, data, way.format)

        def opened(src: str) -> Any:
            packet = inbox[src].popleft()
            if packet.message != way.message:
                raise ProtocolError(f"{packet.message.name} came from {src} where {way.message.name} was due")
            return packet.data

        if way.message.direction == "down":
            first = part.start(way, agenda.begin)
            if fork:
                leaving = forks.split(part.steps, way.message, first, working, blocks)
            else:
                leaving = dict.fromkeys(fed, first)
            outputs += [packet_to(self._neighbours[branch], data) for branch, data in leaving.items()]
        elif way.message.direction == "up":
            # The last branch first, since the others have mostly come when it has.
            if not all(inbox[self._neighbours[branch]] for branch in reversed(working)):
                return False
            parts = {branch: opened(self._neighbours[branch]) for branch in working}
            arrived = forks.joined(part.steps, way.message, parts, blocks) if fork else parts.popitem()[1]
            outputs += filter(None, [part.finish(way, arrived)])
        else:
            peers = {peer: master_name(peer) for peer in state.peers}
            if agenda.shared is None:
                agenda.shared = frozen(part.start(way, agenda.begin).copy())
                outputs += [packet_to(name, agenda.shared) for name in peers.values()]
            if not all(inbox[name] for name in peers.values()):
                return False
            part.hear(way, {self._stripe: agenda.shared} | {peer: opened(name) for peer, name in peers.items()})
            agenda.shared = None
        return True

    def _agenda(self, precoding: Precoding) -> _Agenda:
        state = self._state(precoding.drop_id)
        if precoding not in state.agendas:
            tracker = self._next_tracker(precoding, state.knowledge.service.settings)
            part = MasterPrecoder(precoding, self._specs[precoding.scheme], state.knowledge, tracker)
            state.agendas[precoding] = _Agenda(part)
        return state.agendas[precoding]
