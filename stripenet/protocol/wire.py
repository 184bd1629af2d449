"""A Packet as one msgpack frame:

[magic, drop, scheme, design, kind, phase, src, dst, format, shape, payload]

Both ends know the scheme, so a frame names its message and does not describe it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import msgpack
import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import Indices, Real, frozen
from stripenet.contract.public import EXACT, Message
from stripenet.protocol import codec
from stripenet.protocol.messages import DropId, Packet, Precoding, ProtocolError
from stripenet.protocol.user_format import UserFormat

_MAGIC = "sn1"
_JITTER = 1e-9  # lets a singular matrix be factored; far below what 16 bits resolve
_FIELD_TYPES = [str, int, str, str, str, str, str, str, str, tuple, bytes]
_SQUARE = ("hermitian", "positive")
_COMPLEX128 = np.dtype("<c16")
_Own = Mapping[str, UserFormat]  # the user's formats, by name
_NONE: _Own = {}
_pack = msgpack.Packer().pack


class Received(NamedTuple):
    packet: Packet
    items: int  # vectors or matrices
    payload: Any  # bytes, or another buffer
    payload_bytes: int


@dataclass(slots=True)
class SplitFrame:
    """A frame whose payload still lies in its sender's memory, which saves two copies on a hop within one process."""

    head: bytes  # the frame with nil for its payload
    payload: Any  # a contiguous buffer
    payload_bytes: int

    def __len__(self) -> int:
        return len(self.head) + 4 + self.payload_bytes

    def __bytes__(self) -> bytes:
        # The payload is joined on behind a bin 32 header, because the packer would copy it twice.
        return b"".join((self.head[:-1], b"\xc6", self.payload_bytes.to_bytes(4), self.payload))


def encode(
    packet: Packet, rounding: str = "nearest", came: Received | None = None, own: _Own = _NONE, split: bool = False
) -> Any:
    """The packet's frame: bytes, or with `split` a SplitFrame, for which the sender must leave its array unchanged.

    If the packet passes on the very array that `came`, a built-in format's payload is not packed again.
    """
    (drop_id, scheme, design), message, phase, src, dst, data, format, _ = packet
    shape = (1, *data.shape) if message.per == "refresh" else data.shape
    payload: Any
    if format in own:
        payload = own[format].encode(data, message, src)
    elif came and came.packet.data is data and came.packet.message is message:
        payload = came.payload
    elif format == EXACT and message.form == "complex":
        payload = np.ascontiguousarray(data, _COMPLEX128)
    else:
        payload = codec.pack(_to_rows(message.form, data.reshape(shape), format), format, rounding)
    head = _pack((_MAGIC, drop_id.drop, scheme, design, message.name, phase, src, dst, format, shape, None))
    size = len(payload) if format in own else _measure(message.form, message.per, shape, format)[2]
    frame = SplitFrame(head, payload, size)
    return frame if split and format not in own else bytes(frame)


def _checked_fields(frame: bytes | memoryview) -> tuple[Any, ...]:
    """The fields of a frame that may have come from anywhere."""
    try:
        fields = msgpack.unpackb(frame, use_list=False)
    except (ValueError, TypeError) as error:
        raise ProtocolError(f"a frame of {len(frame)} bytes is truncated or is not msgpack: {error}") from None
    if type(fields) is not tuple or list(map(type, fields)) != _FIELD_TYPES or fields[0] != _MAGIC:
        raise ProtocolError(f"a frame of {len(frame)} bytes is foreign: it has no {_MAGIC} header")
    _, _, _, _, _, _, src, _, _, shape, _ = fields
    if set(map(type, shape)) != {int}:
        raise ProtocolError(f"a frame from {src} has the shape {shape}")
    return fields


def decode(
    frame: bytes | memoryview | SplitFrame, declared: Mapping[str, Mapping[str, Message]], own: _Own = _NONE
) -> Received:
    """`declared` has the messages by scheme and by name. The packet's data is read-only."""
    if isinstance(frame, SplitFrame):
        fields = msgpack.unpackb(frame.head, use_list=False)
        payload, size = frame.payload, frame.payload_bytes
    else:
        fields = _checked_fields(frame)
        payload, size = fields[-1], len(fields[-1])
    _, drop, scheme, design, kind, phase, src, dst, format, shape, _ = fields
    try:
        message = declared[scheme][kind]
    except KeyError:
        raise ProtocolError(f"a frame from {src} is of the kind {kind!r}, which {scheme} does not send") from None
    reals, items, expected = _measure(message.form, message.per, shape, EXACT if format in own else format)
    data: NDArray[Any]
    if format in own:
        data = frozen(own[format].decode(payload, shape, message, dst))
    elif size != expected:
        raise ProtocolError(f"a frame from {src} has {size} payload bytes, not {expected}")
    elif format == EXACT and message.form == "complex":
        data = np.ndarray(shape, _COMPLEX128, payload)
    else:
        data = _from_rows(message.form, codec.unpack(payload, shape[0], reals, format), shape, format)
    data.setflags(write=False)
    if message.per == "refresh":
        data = data[0, ...]
    packet = Packet(_precoding(drop, scheme, design), message, phase, src, dst, data, format)
    return Received(packet, items, payload, size)


@lru_cache(maxsize=1024)  # a pass names the same one on every hop
def _precoding(drop: int, scheme: str, design: str) -> Precoding:
    return Precoding(DropId(drop), scheme, design)


def as_received(packet: Packet) -> Packet:
    """What an exact frame would deliver, with no frame made."""
    form, data = packet.message.form, packet.data
    if form in _SQUARE:
        layout = _hermitian_layout(data.shape[-1])
        rows = np.ascontiguousarray(data, complex).reshape(-1, data.shape[-1] ** 2).view(float)
        rows = rows.take(layout.kept[layout.source], axis=1, mode="clip")
        rows *= layout.sign
        data = rows.view(complex).reshape(data.shape)
    elif form == "real":
        data = np.array(data.real, float)
    else:  # a copy, unless its sender cannot change it either
        data = np.array(data, complex, copy=data.flags.writeable or None)
    data.flags.writeable = False
    return Packet(*packet[:5], data)


@lru_cache(maxsize=1024)
def _measure(form: str, per: str, shape: tuple[int, ...], format: str) -> tuple[int, int, int]:
    """The reals in a row, and the items and the payload bytes in the frame."""
    if format not in codec.FORMATS:
        raise ProtocolError(f"a frame has the unknown format {format!r}")
    sound = min(shape) >= 0 and shape[0] > 0 and (form not in _SQUARE or (len(shape) == 3 and shape[1] == shape[2]))
    if not sound or (per == "refresh" and shape[0] > 1) or (per == "use" and len(shape) < 2):
        raise ProtocolError(f"a {form} message per {per} cannot have the shape {shape}")
    reals = math.prod(shape[1:]) * (2 if form == "complex" else 1)
    return reals, shape[0] * (shape[-1] if per == "use" else 1), shape[0] * codec.row_bytes(reals, format)


def _to_rows(form: str, data: NDArray[Any], format: str) -> Real:
    if form == "real":
        return np.ascontiguousarray(data.real, float).reshape(len(data), -1)
    if form == "positive" and format.startswith("bfp"):
        # A rounded matrix can have negative eigenvalues, and then a recursion diverges. Its Cholesky
        # factor takes as many reals, and gives a valid matrix however it is rounded.
        data = _factor(data)
    rows = np.ascontiguousarray(data, complex).reshape(len(data), -1).view(float)
    return rows.take(_hermitian_layout(data.shape[1]).kept, axis=1, mode="clip") if form in _SQUARE else rows


def _factor(matrices: NDArray[Any]) -> NDArray[Any]:
    """The jitter follows each matrix's scale, in steps so wide that it is the same for all whose entries are near 1."""
    scale = np.abs(np.einsum("sii->si", matrices)).max(axis=1, initial=1e-100)
    jitter = _JITTER * 2.0 ** (16 * np.round(np.log2(scale) / 16))
    floor = jitter[:, None, None] * np.eye(matrices.shape[1])
    try:
        return np.linalg.cholesky(matrices + floor, upper=True)
    except np.linalg.LinAlgError:
        # Arithmetic on nearly singular matrices, as at a fork, can take an eigenvalue further below 0 than the jitter.
        values, vectors = np.linalg.eigh(matrices, "U")
        nearest = vectors * np.maximum(values, 0)[:, None] @ vectors.conj().mT
        return np.linalg.cholesky(nearest + floor, upper=True)


def _from_rows(form: str, rows: Real, shape: tuple[int, ...], format: str) -> NDArray[Any]:
    if form not in _SQUARE:
        return (rows if form == "real" else rows.view(complex)).reshape(shape)
    layout = _hermitian_layout(shape[1])
    factored = form == "positive" and format.startswith("bfp")
    rows = rows.take(layout.source, axis=1, mode="clip")  # none is out of range, and not checking is quicker
    rows *= layout.upper if factored else layout.sign
    matrices = rows.view(complex).reshape(shape)
    return matrices.conj().mT @ matrices if factored else matrices


class _Layout(NamedTuple):
    kept: Indices  # of a matrix's 2K² reals, the K² that are sent
    source: Indices  # for each of the 2K², the sent real that gives it
    sign: Real
    upper: Real  # the sign, and 0 below the diagonal


@cache
def _hermitian_layout(side: int) -> _Layout:
    """The real diagonal goes first, then the upper triangle row by row, each real part before its imaginary."""
    places = np.arange(2 * side * side).reshape(side, side, 2)
    diagonal, upper = np.arange(side), np.triu_indices(side, 1)
    kept = np.concatenate([places[diagonal, diagonal, 0], places[upper].ravel()])
    source = np.zeros_like(places)
    source.flat[kept] = np.arange(side * side)
    source[upper[::-1]] = source[upper]
    sign = np.ones(places.shape)
    sign[:, :, 1] = np.sign(diagonal[None, :] - diagonal[:, None])
    return _Layout(kept, source.ravel(), sign.ravel(), (sign * np.tri(side).T[..., None]).ravel())
