"""Routes between some nodes in one process. A packet becomes a frame even between two nodes held here."""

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
_USUAL = FrameHandling(DropId(0))


class Air(Protocol):
    """The radio channel around the stripes whose masters are held here."""

    def handle(self, stripe: int, event: Any) -> list[Order]: ...

    def awaits(self, stripe: int, precoding: Precoding) -> bool:
        """Whether some of the stripe's TXs have emitted, and others have yet to."""

    def take_reports(self) -> list[Any]: ...


class HostSetup(NamedTuple):
    trees: tuple[Tree, ...]
    specs: Mapping[str, SchemeSpec]
    rounding: str
    make_air: Callable[[], Air] | None  # None where there is no master
    formats: Mapping[str, SchemeSpec] = {}  # the user's


class Host:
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
        self._inboxes: dict[str, deque[tuple[wire.SplitFrame | bytes | Packet, int]]] = {
            name: deque() for name in self._nodes
        }
        self._due: list[str] = []

    def receive(self, orders: Iterable[Order], sent_ns: int = 0, arrived_ns: int = 0) -> None:
        """A frame is an order too. The two times are for its log."""
        for name, event in orders:
            if isinstance(event, bytes | memoryview):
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
        air, stripes = self._air, self._stripe_of_air
        return air is not None and any(
            air.awaits(stripes[name], event.precoding) for name, event in orders if name in stripes
        )

    def take_outbound(self) -> list[Order]:
        """What is for nodes and airs held elsewhere."""
        outbound, self._outbound = self._outbound, []
        return outbound

    def take_delivery(self) -> Delivery:
        hops, self._hops = self._hops, []
        return Delivery(self._air.take_reports() if self._air else [], hops)

    def _tell(self, name: str, event: Any) -> None:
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

    def _open(self, name: str, frame: bytes | memoryview | wire.SplitFrame, sent_ns: int, arrived_ns: int = 0) -> None:
        started_ns = perf_counter_ns()
        try:
            packet, items, _, payload_bytes = came = wire.decode(frame, self._messages, self._formats)
        except StripenetError:
            raise
        except Exception as error:
            raise _failure(name, error) from error
        (drop_id, scheme, design), message, phase, src, _, _, format, lost = packet
        handling = self._handlings.get(drop_id, _USUAL)
        if handling.loss:
            lost = handling.lost(packet, self._messages[scheme], payload_bytes)
            packet = packet._replace(lost=lost)
        ended_ns, arrived_ns = self._step(name, packet, came), arrived_ns or started_ns
        if handling.logged:
            label = drop_id.drop, scheme, design, phase, message.name, src, name, format
            sizes = items, payload_bytes, len(frame)
            times_us = (arrived_ns - sent_ns) / 1e3, (started_ns - arrived_ns) / 1e3, (ended_ns - started_ns) / 1e3
            missing = 0 if lost is None else int(lost.sum())
            self._hops.append(Hop(*label, *sizes, sent_ns + self._clock_offset_ns, *times_us, 0.0, missing))

    def _step(self, name: str, event: Any, came: wire.Received | None = None) -> int:
        """Returns when the node's work ended, which is when its frames for nodes held here were sent."""
        leaving: list[tuple[str, bytes | Packet]] = []
        reports = []
        try:
            for output in self._handled(name, event):
                if type(output) is not Packet:
                    reports.append(output)
                elif self._handlings.get(output.precoding.drop_id, _USUAL).framed:
                    trusted = output.message.per != "refresh" and output.precoding.scheme in self._trusted
                    split = trusted and output.dst in self._nodes
                    leaving.append((output.dst, wire.encode(output, self._rounding, came, self._formats, split)))
                elif output.message.per == "use" and output.precoding.scheme in self._trusted:
                    leaving.append((output.dst, output))
                else:
                    leaving.append((output.dst, wire.as_received(output)))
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

    def _handled(self, name: str, event: Any) -> list[Any]:
        return self._nodes[name].handle(event)


def new_node(name: str, setup: HostSetup) -> MasterNode | TxNode:
    stripe, position = locate(name)
    return (MasterNode if position == MASTER else TxNode)(name, setup.trees[stripe], setup.specs)


def _failure(name: str, error: Exception) -> RunError:
    return RunError(f"{name} failed with {type(error).__name__}: {error}")
