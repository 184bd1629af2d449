"""Holds some nodes in one process, and routes what they send. Even between two of them, a packet becomes a frame."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from time import perf_counter_ns
from typing import Any, NamedTuple, Protocol

from stripenet.common.errors import RunError, StripenetError
from stripenet.common.node_names import air_name, locate
from stripenet.common.wiring import MASTER, Tree
from stripenet.contract.reserved_messages import OWN_MESSAGES
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.emulation.transport.frame_handling import FrameHandling
from stripenet.emulation.transport.hops import Delivery, Hop
from stripenet.protocol import wire
from stripenet.protocol.master import MasterNode
from stripenet.protocol.messages import DropId, Forget, Packet, Precoding
from stripenet.protocol.tx import TxNode
from stripenet.protocol.user_format import UserFormat

Order = tuple[str, Any]  # a node's or an air's name, and what to tell it
_Frame = bytes | memoryview | wire.SplitFrame
_USUAL = FrameHandling(DropId(0))


class Air(Protocol):
    """The radio channel around the stripes whose masters are held here."""

    def handle(self, stripe: int, event: Any) -> list[Order]: ...

    def awaits(self, stripe: int, precoding: Precoding) -> bool:
        """Whether some of the stripe's TXs have emitted, and others have yet to."""

    def take_reports(self) -> list[Any]: ...


class HostSetup(NamedTuple):
    """All that a host needs to make its nodes."""

    trees: tuple[Tree, ...]
    specs: Mapping[str, SchemeSpec]
    rounding: str
    make_air: Callable[[], Air] | None  # None where there is no master
    formats: Mapping[str, SchemeSpec] = {}  # the user's


class Host:
    """Some nodes and the cables between them: all the nodes in the local runtime, or those of one actor on Ray."""

    def __init__(self, names: Iterable[str], setup: HostSetup, clock_offset_ns: int = 0) -> None:
        self._nodes = {name: new_node(name, setup) for name in names}
        self._air_of = {name: air_name(locate(name)[0]) for name in self._nodes}
        masters = (name for name, node in self._nodes.items() if isinstance(node, MasterNode))
        self._stripe_of_air = {self._air_of[name]: locate(name)[0] for name in masters}
        self._air = setup.make_air() if setup.make_air else None
        self._messages = {
            name: OWN_MESSAGES | {message.name: message for message in spec.messages}
            for name, spec in setup.specs.items()
        }
        # The built-in schemes change no array that they have sent or were given. Their matrices are still made
        # exactly Hermitian, as by a frame, since a recursion magnifies the last digit.
        self._trusted = {name for name, spec in setup.specs.items() if spec.source.built_in}
        self._rounding = setup.rounding
        self._formats = {name: UserFormat(spec) for name, spec in setup.formats.items()}
        self._clock_offset_ns = clock_offset_ns
        self._handlings: dict[DropId, FrameHandling] = {}
        self._hops: list[Hop] = []
        self._outbound: list[Order] = []
        self._inboxes: dict[str, deque[tuple[_Frame | Packet, int]]] = {name: deque() for name in self._nodes}
        self._due: list[str] = []  # the node of each frame in the inboxes, in the order of sending

    def receive(self, orders: Iterable[Order], sent_ns: int = 0, arrived_ns: int = 0) -> None:
        """Carries out the orders, and all that they cause here. A frame is an order too; the times are for its log."""
        for name, event in orders:
            if isinstance(event, (bytes, memoryview)):
                self._open(name, event, sent_ns, arrived_ns)
            else:
                self._tell(name, event)
            # The newest first: one pass runs to its end before the next begins, so few frames exist at once.
            while self._due:
                name = self._due.pop()
                waiting, left_ns = self._inboxes[name].popleft()
                if isinstance(waiting, Packet):
                    self._step(name, waiting)
                else:
                    self._open(name, waiting, left_ns)

    def awaits_more(self, orders: Iterable[Order]) -> bool:
        """Whether some of these were emissions, and more of the same pass are on their way here."""
        if self._air is None:
            return False
        stripes = self._stripe_of_air
        return any(self._air.awaits(stripes[name], event.precoding) for name, event in orders if name in stripes)

    def take_outbound(self) -> list[Order]:
        """The orders and frames for nodes and airs that are held elsewhere."""
        outbound, self._outbound = self._outbound, []
        return outbound

    def take_delivery(self) -> Delivery:
        hops, self._hops = self._hops, []
        return Delivery(self._air.take_reports() if self._air else [], hops)

    def _tell(self, name: str, event: Any) -> None:
        """Gives a command or a report to a node or an air, wherever it is held."""
        if self._air and name in self._stripe_of_air:
            for order in self._air.handle(self._stripe_of_air[name], event):
                self._tell(*order)
        elif name not in self._nodes:
            self._outbound.append((name, event))
        elif type(event) is FrameHandling:
            self._handlings[event.drop_id] = event
        else:
            if type(event) is Forget:
                self._handlings.pop(event.drop_id, None)
            self._step(name, event)

    def _open(self, name: str, frame: _Frame, sent_ns: int, arrived_ns: int = 0) -> None:
        """Decodes a frame, hands its packet to the node, and logs the hop."""
        started_ns = perf_counter_ns()
        try:
            if isinstance(frame, wire.SplitFrame):
                came = wire.open_split(frame, self._rounding)
            else:
                came = wire.decode(frame, self._messages, self._formats, self._rounding)
        except StripenetError:
            raise
        except Exception as error:
            raise _failure(name, error) from error
        packet, items, _, payload_bytes = came
        drop_id, scheme, design = packet.precoding
        handling = self._handlings.get(drop_id, _USUAL)
        if handling.loss:
            packet = packet._replace(lost=handling.lost(packet, self._messages[scheme], payload_bytes))
        ended_ns = self._step(name, packet, came)
        if not handling.logged:
            return
        arrived_ns = arrived_ns or started_ns
        fields = (
            drop_id.drop,
            scheme,
            design,
            packet.phase,
            packet.message.name,
            packet.src,
            name,
            packet.format,
            items,
            payload_bytes,
            len(frame),
            sent_ns + self._clock_offset_ns,
            (arrived_ns - sent_ns) / 1e3,  # the latency
            (started_ns - arrived_ns) / 1e3,  # the wait
            (ended_ns - started_ns) / 1e3,  # the work
            0.0,  # the clocks' error, which only the driver knows
            0 if packet.lost is None else int(packet.lost.sum()),
        )
        self._hops.append(tuple.__new__(Hop, fields))  # much quicker than Hop(*fields)

    def _step(self, name: str, event: Any, came: wire.Received | None = None) -> int:
        """Lets a node handle an event, and sends on what it gives. Returns the time at which its work ended."""
        leaving: list[tuple[str, _Frame | Packet]] = []
        reports = []
        try:
            for output in self._handled(name, event):
                if type(output) is Packet:
                    leaving.append((output.dst, self._for_the_cable(output, came)))
                else:
                    reports.append(output)
        except StripenetError:
            raise
        except Exception as error:
            raise _failure(name, error) from error
        ended_ns = perf_counter_ns()
        for dst, frame in leaving:
            if dst in self._nodes:
                self._inboxes[dst].append((frame, ended_ns))
                self._due.append(dst)
            else:
                self._outbound.append((dst, frame))
        for report in reports:
            self._tell(self._air_of[name], report)
        return ended_ns

    def _for_the_cable(self, packet: Packet, came: wire.Received | None) -> _Frame | Packet:
        """A packet's frame. In a drop that needs no frames, the packet as a frame would deliver it."""
        drop_id, scheme, _ = packet.precoding
        message = packet.message
        trusted = scheme in self._trusted
        if self._handlings.get(drop_id, _USUAL).framed:
            # The protocol's own messages may carry an array of the driver's, so they are copied.
            split = trusted and message.name not in OWN_MESSAGES and packet.dst in self._nodes
            return wire.encode(packet, self._rounding, came, self._formats, split)
        if trusted and message.per == "use":
            return packet
        return wire.as_received(packet)

    def _handled(self, name: str, event: Any) -> list[Any]:
        """The node's outputs. The checks of a scheme override this to record them."""
        return self._nodes[name].handle(event)


def new_node(name: str, setup: HostSetup) -> MasterNode | TxNode:
    stripe, position = locate(name)
    kind = MasterNode if position == MASTER else TxNode
    return kind(name, setup.trees[stripe], setup.specs)


def _failure(name: str, error: Exception) -> RunError:
    return RunError(f"{name} failed with {type(error).__name__}: {error}")
