"""Tries users' wire formats and `fitN` on a trial run's messages, so that a mistake shows before actors start."""

from dataclasses import replace
from typing import Any

import numpy as np

from stripenet.common.arrays import frozen
from stripenet.common.errors import InputError
from stripenet.contract.catalogue import fit_bits
from stripenet.contract.scheme_spec import SchemeError, SchemeSpec
from stripenet.emulation.scheme_checks.trial import small_snapshot, trial_run
from stripenet.emulation.transport.host import Host
from stripenet.protocol.fit_format import least_bits
from stripenet.protocol.messages import Packet
from stripenet.protocol.user_format import UserFormat
from stripenet.protocol.wire import check_fits
from stripenet.radio.world import World


def try_formats(world: World) -> None:
    _check_room(world)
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


def _check_room(world: World) -> None:
    """Refuses a vector that is too long for the format `fitN`. A later, longer one is refused when it comes."""
    scenario = world.scenario
    bits = fit_bits(scenario.fronthaul.format)
    if not bits or scenario.fronthaul.format in world.formats:
        return
    longest = max(scenario.users.count + 1, max(world.site.lengths) * scenario.layout.antennas)  # of a built-in scheme
    all_built_in = all(spec.source.built_in for spec in world.protocols.values())
    if all_built_in and bits >= least_bits(longest, scenario.samples.symbols):
        return
    for packet in _data_packets(world):
        if packet.message.per == "use":
            check_fits(packet.data, packet.message, bits)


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
