"""Tries users' wire formats on the messages of a trial run, so that a mistake shows before any actor starts."""

from dataclasses import replace
from typing import Any

import numpy as np

from stripenet.common.arrays import frozen
from stripenet.common.errors import InputError
from stripenet.contract.scheme_spec import SchemeError, SchemeSpec
from stripenet.emulation.scheme_checks.trial import small_snapshot, trial_run
from stripenet.emulation.transport.host import Host
from stripenet.protocol.messages import Packet
from stripenet.protocol.user_format import UserFormat
from stripenet.radio.world import World


def try_formats(world: World) -> None:
    if not world.formats:
        return
    packets = _data_packets(world)
    try:
        for name, spec in world.formats.items():
            own = [packet for packet in packets if world.scenario.fronthaul.format_of(packet.message) == name]
            _try(spec, own)
    except SchemeError as error:
        if isinstance(error.__cause__, SystemExit):
            raise
        raise InputError(str(error)) from error


def _data_packets(world: World) -> list[Packet]:
    """The first and the last data packet of each message in a trial run, since a shape may change from hop to hop."""
    first: dict[tuple[str, str], Packet] = {}
    last = first.copy()

    class Recorder(Host):
        def _handled(self, name: str, event: Any) -> list[Any]:
            if isinstance(event, Packet) and event.phase == "data" and event.data.size:
                key = event.precoding.scheme, event.message.name
                first.setdefault(key, event)
                last[key] = event
            return super()._handled(name, event)

    snapshot = small_snapshot(world)
    for spec in world.protocols.values():
        trial_run(snapshot, spec, Recorder)
    return [*first.values(), *last.values()]


def _try(spec: SchemeSpec, packets: list[Packet]) -> None:
    own = UserFormat(spec)
    apart = replace(spec)  # this copy is loaded afresh, and has globals of its own
    for packet in packets:
        payload = own.encode(packet.data, packet.message, packet.src)
        own.decode(payload, packet.data.shape, packet.message, packet.dst)
        _check_memoryless(spec, apart, packet, payload)


def _check_memoryless(spec: SchemeSpec, apart: SchemeSpec, packet: Packet, payload: bytes) -> None:
    """Refuses a format that keeps anything from call to call.

    The two ends of a hop may share a process or not, and the drops take turns. No result may depend on that.
    """
    format = spec.instance()
    where = f"for {packet.message.name}"

    def encoded(array: Any) -> bytes:
        return bytes(spec.call(format.encode, where, frozen(np.ascontiguousarray(array))))

    def decoded(by: SchemeSpec, instance: Any) -> Any:
        return np.array(by.call(instance.decode, where, payload, packet.data.shape))

    with np.errstate(all="ignore"):
        repeated = encoded(packet.data)
        first = decoded(spec, format)
        encoded(packet.data / 2)
        later = decoded(spec, format), decoded(apart, apart.instance())
        after_another = encoded(packet.data)
        if repeated != payload or after_another != payload:
            raise spec.fault(
                format.encode,
                where,
                "gave other bytes for the same array, so no run could be repeated. Keep nothing from call to call, "
                "and seed any dither from the array, as in np.random.default_rng(zlib.crc32(array.tobytes())).",
            )
    if not all(np.array_equal(first, array) for array in later):
        cause = "depends on more than the bytes and the shape. It runs at the next node: put all it needs in the bytes."
        raise spec.fault(format.decode, where, cause)
