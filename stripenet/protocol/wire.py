"""Turns a packet into one msgpack frame, and back.

    [magic, drop, scheme, design, kind, phase, src, dst, format, shape, payload]

Both ends know the scheme, so `kind` names the message, and the frame does not describe it. The first axis of `shape`
counts the blocks, and is 1 for a message per refresh. The payload has a row of real numbers for each block, which
`codec.py` or `fit_format.py` packs. A Hermitian K × K matrix takes only K² of them.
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
from stripenet.contract.catalogue import fit_bits
from stripenet.contract.public import EXACT, Message
from stripenet.protocol import codec, fit_format
from stripenet.protocol.messages import DropId, Packet, Precoding, ProtocolError
from stripenet.protocol.user_format import UserFormat

_MAGIC = "sn1"
_JITTER = 1e-9  # lets a singular matrix be factored; far below what 16 bits resolve
_FIELD_TYPES = [str, int, str, str, str, str, str, str, str, tuple, bytes]
_HERMITIAN_FORMS = ("hermitian", "positive")
_BIN_32 = b"\xc6"  # msgpack's tag for bytes whose length follows in 32 bits
_COMPLEX128 = np.dtype("<c16")
_FLOAT64 = np.dtype("<f8")
_UserFormats = Mapping[str, UserFormat]  # by name
_NO_FORMATS: _UserFormats = {}
_pack = msgpack.Packer().pack


class Received(NamedTuple):
    """A decoded frame, with what the log needs to know of it."""

    packet: Packet
    items: int  # vectors or matrices
    payload: Any  # bytes, or another buffer
    payload_bytes: int


@dataclass(slots=True)
class SplitFrame:
    """A frame for a hop within one process, whose head and payload are not joined.

    The payload stays in its sender's memory, which saves two copies. The packet comes along, so that the head need
    not be parsed. `bytes(frame)` gives what a cable would carry.
    """

    head: bytes  # the frame with nil for its payload
    payload: Any  # a contiguous buffer
    payload_bytes: int
    packet: Packet  # as it was sent
    shape: tuple[int, ...]  # as in the head

    def __len__(self) -> int:
        return len(self.head) + 4 + self.payload_bytes

    def __bytes__(self) -> bytes:
        # The packer would copy the payload twice. So the head's last byte, the nil, is cut off, and the payload is
        # joined on behind a header of its own.
        return b"".join((self.head[:-1], _BIN_32, self.payload_bytes.to_bytes(4), self.payload))


def encode(
    packet: Packet,
    rounding: str = "nearest",
    came: Received | None = None,
    user_formats: _UserFormats = _NO_FORMATS,
    split: bool = False,
) -> Any:
    """The packet's frame: bytes, or with `split` a SplitFrame, for which the sender must leave its array unchanged.

    `came` is the frame that the sender has just received. If the packet passes on that very array, a built-in
    format's payload is not packed again.
    """
    (drop_id, scheme, design), message, phase, src, dst, data, format, _ = packet
    shape = (1, *data.shape) if message.per == "refresh" else data.shape
    payload: Any
    if format in user_formats:
        payload = user_formats[format].encode(data, message, src)
    elif format == EXACT and message.form == "complex":
        payload = np.ascontiguousarray(data, _COMPLEX128)
    elif came and came.packet.data is data and came.packet.message is message:
        payload = came.payload
    elif format == EXACT:
        payload = np.ascontiguousarray(_to_rows(message.form, data.reshape(shape), format), _FLOAT64)
    elif bits := fit_bits(format):
        payload = _packed_to_fit(data, message, bits)
    else:
        payload = codec.pack(_to_rows(message.form, data.reshape(shape), format), format, rounding)
    head = _pack((_MAGIC, drop_id.drop, scheme, design, message.name, phase, src, dst, format, shape, None))
    if format in user_formats:
        size = len(payload)
    else:
        _, _, size = _frame_sizes(message.form, message.per, shape, format)
    frame = SplitFrame(head, payload, size, packet, shape)
    return frame if split and format not in user_formats else bytes(frame)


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


def open_split(frame: SplitFrame, rounding: str = "nearest") -> Received:
    """The packet that `decode` would find in the joined frame. Its data may be the sender's own array."""
    packet = frame.packet
    precoding, message, phase, src, dst, sent, format, _ = packet
    reals, items, size = _frame_sizes(message.form, message.per, frame.shape, format)
    if format == EXACT and message.form == "complex":
        data = frame.payload
    else:
        data = _unpacked(frame.payload, message.form, frame.shape, reals, format, rounding)
    if data is not sent:
        packet = Packet(precoding, message, phase, src, dst, data.reshape(sent.shape), format)
    return Received(packet, items, frame.payload, size)


def decode(
    frame: bytes | memoryview,
    declared: Mapping[str, Mapping[str, Message]],
    user_formats: _UserFormats = _NO_FORMATS,
    rounding: str = "nearest",
) -> Received:
    """The packet in a frame, with read-only data. Raises `ProtocolError` if the frame is not a valid one.

    `declared` has the messages by scheme and by name.
    """
    _, drop, scheme, design, kind, phase, src, dst, format, shape, payload = _checked_fields(frame)
    size = len(payload)
    try:
        message = declared[scheme][kind]
    except KeyError:
        raise ProtocolError(f"a frame from {src} is of the kind {kind!r}, which {scheme} does not send") from None
    reals, items, expected = _frame_sizes(message.form, message.per, shape, EXACT if format in user_formats else format)
    data: NDArray[Any]
    if format in user_formats:
        data = frozen(user_formats[format].decode(payload, shape, message, dst))
    elif size != expected:
        raise ProtocolError(f"a frame from {src} has {size} payload bytes, not {expected}")
    elif format == EXACT and message.form == "complex":
        data = np.ndarray(shape, _COMPLEX128, payload)
    else:
        data = _unpacked(payload, message.form, shape, reals, format, rounding)
    data.setflags(write=False)
    if message.per == "refresh":
        data = data[0, ...]
    packet = Packet(_precoding(drop, scheme, design), message, phase, src, dst, data, format)
    return Received(packet, items, payload, size)


@lru_cache(maxsize=1024)  # a pass names the same one on every hop
def _precoding(drop: int, scheme: str, design: str) -> Precoding:
    return Precoding(DropId(drop), scheme, design)


def as_received(packet: Packet) -> Packet:
    """The packet that an exact frame would deliver, with no frame made."""
    form, data = packet.message.form, packet.data
    if form in _HERMITIAN_FORMS:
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
    return Packet(packet.precoding, packet.message, packet.phase, packet.src, packet.dst, data)


@lru_cache(maxsize=1024)
def _frame_sizes(form: str, per: str, shape: tuple[int, ...], format: str) -> tuple[int, int, int]:
    """The reals in a row, and the items and the payload bytes in the frame."""
    bits = fit_bits(format) if per == "use" else None
    if format not in codec.FORMATS and not bits:
        raise ProtocolError(f"a frame has the unknown format {format!r}")
    blocks = shape[0]
    blocks_fit = blocks == 1 if per == "refresh" else blocks > 0
    uses_fit = per != "use" or len(shape) >= 2
    form_fits = form not in _HERMITIAN_FORMS or (len(shape) == 3 and shape[1] == shape[2])
    if min(shape) < 0 or not (blocks_fit and uses_fit and form_fits):
        raise ProtocolError(f"a {form} message per {per} cannot have the shape {shape}")
    reals = math.prod(shape[1:]) * (2 if form == "complex" else 1)
    items = blocks * shape[-1] if per == "use" else blocks
    row_bytes = fit_format.block_bytes(bits, shape[-1]) if bits else codec.row_bytes(reals, format)
    return reals, items, blocks * row_bytes


def _unpacked(payload: Any, form: str, shape: tuple[int, ...], reals: int, format: str, rounding: str) -> NDArray[Any]:
    """The array in the payload of a built-in format. `reals` is the length of a block's row."""
    if bits := fit_bits(format):
        rows = fit_format.unpack(payload, _fit_shape(form, shape), bits).reshape(shape[0], reals)
    else:
        rows = codec.unpack(payload, shape[0], reals, format, rounding)
    return _from_rows(form, rows, shape, format)


def _fit_shape(form: str, shape: tuple[int, ...]) -> tuple[int, int, int, int]:
    """A message per use as `fit_format` takes it: blocks, entries, channel uses, and the parts of a number."""
    return shape[0], math.prod(shape[1:-1]), shape[-1], 2 if form == "complex" else 1


def check_fits(data: NDArray[Any], message: Message, bits: int) -> None:
    """Refuses a message per use that is too long for the format `fitN` with these bits."""
    _, entries, uses, parts = _fit_shape(message.form, data.shape)
    fit_format.check_room(bits, entries, uses, parts, message.name)


def _packed_to_fit(data: NDArray[Any], message: Message, bits: int) -> bytes:
    check_fits(data, message, bits)
    return fit_format.pack(_to_rows(message.form, data, EXACT).reshape(_fit_shape(message.form, data.shape)), bits)


def _to_rows(form: str, data: NDArray[Any], format: str) -> Real:
    """The real numbers to send, in a row for each block."""
    if form == "real":
        return np.ascontiguousarray(data.real, float).reshape(len(data), -1)
    if form == "positive" and format.startswith("bfp"):
        # A rounded matrix can have negative eigenvalues, and then a recursion diverges. Its Cholesky
        # factor takes as many reals, and gives a valid matrix however it is rounded.
        data = _cholesky_factor(data)
    rows = np.ascontiguousarray(data, complex).reshape(len(data), -1).view(float)
    if form in _HERMITIAN_FORMS:
        return rows.take(_hermitian_layout(data.shape[1]).kept, axis=1, mode="clip")
    return rows


def _cholesky_factor(matrices: NDArray[Any]) -> NDArray[Any]:
    """The upper factor U of each matrix, for which UᴴU is the matrix with a little jitter on its diagonal.

    The jitter follows each matrix's scale, in steps so wide that it is the same for all whose entries are near 1.
    """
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
    """Undoes `_to_rows`."""
    if form not in _HERMITIAN_FORMS:
        return (rows if form == "real" else rows.view(complex)).reshape(shape)
    layout = _hermitian_layout(shape[1])
    factored = form == "positive" and format.startswith("bfp")
    rows = rows.take(layout.source, axis=1, mode="clip")  # none is out of range, and not checking is quicker
    rows *= layout.upper if factored else layout.sign
    matrices = rows.view(complex).reshape(shape)
    return matrices.conj().mT @ matrices if factored else matrices


class _HermitianLayout(NamedTuple):
    """How a Hermitian K × K matrix maps to the K² reals that are sent, and back."""

    kept: Indices  # of a matrix's 2K² reals, the K² that are sent
    source: Indices  # for each of the 2K², the sent real that gives it
    sign: Real  # the factor on that real: −1 for an imaginary part below the diagonal, 0 on it, and otherwise 1
    upper: Real  # the sign, and 0 below the diagonal


@cache
def _hermitian_layout(side: int) -> _HermitianLayout:
    """The real diagonal goes first, then the upper triangle row by row, each real part before its imaginary."""
    indices = np.arange(2 * side * side).reshape(side, side, 2)
    diagonal = np.arange(side)
    upper = np.triu_indices(side, 1)
    kept = np.concatenate([indices[diagonal, diagonal, 0], indices[upper].ravel()])
    source = np.zeros_like(indices)
    source.flat[kept] = np.arange(side * side)
    source[upper[::-1]] = source[upper]
    sign = np.ones(indices.shape)
    sign[:, :, 1] = np.sign(diagonal[None, :] - diagonal[:, None])
    return _HermitianLayout(kept, source.ravel(), sign.ravel(), (sign * np.tri(side).T[..., None]).ravel())
