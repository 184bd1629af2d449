import math

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import gaussian
from stripenet import Message
from stripenet.protocol import codec, wire
from stripenet.protocol.messages import DropId, Packet, Precoding, ProtocolError
from stripenet.schemes.bidirectional import Bidirectional

formats = st.sampled_from(sorted(codec.FORMATS))
OTHERS = Message("gains", "up", "block", "real"), Message("any", "down", "refresh")
KINDS = {message.name: message for message in (*Bidirectional.messages, *OTHERS)}


def decode(frame):
    return wire.decode(frame, {"bidirectional": KINDS})


def message(kind, data, format="complex128"):
    return Packet(Precoding(DropId(7), "bidirectional", "sum"), KINDS[kind], "data", "tx-0-1", "tx-0-0", data, format)


@st.composite
def messages(draw):
    generator = np.random.default_rng(draw(st.integers(0, 99)))
    blocks, rxs, uses = draw(st.tuples(st.integers(1, 4), st.integers(1, 9), st.integers(0, 13)))
    kind, data = draw(st.sampled_from(["u", "z", "pbar", "gains", "any"])), gaussian(generator, blocks, rxs, uses)
    if kind == "pbar":  # singular when there are few columns
        data = data @ data.conj().swapaxes(1, 2) / 50
        data = (data + data.conj().swapaxes(1, 2)) / 2
    if kind in ("gains", "any"):
        data = data.real if kind == "gains" else data[(0,) * draw(st.integers(0, 2))]
    return message(kind, data, draw(formats))


@given(messages())
def test_frames_round_trip(sent):
    received = decode(wire.encode(sent)).packet
    assert received._replace(data=None) == sent._replace(data=None)
    steps = {"complex128": math.inf, "complex64": 2**23}.get(sent.format) or 2 ** (int(sent.format[3:]) - 1) - 1
    peak = np.abs(sent.data).max(initial=0)
    bound = 2 * peak / steps
    if sent.message.name == "pbar" and sent.format.startswith("bfp"):  # a product of two rounded factors
        bound = 4 * sent.data.shape[1] * (peak + 1e-9) / steps + 2e-9
        assert np.linalg.eigvalsh(received.data).min() > -1e-12
    assert np.abs(received.data - sent.data).max(initial=0) <= bound


@given(messages(), st.data())
def test_a_truncated_or_padded_frame_is_a_protocol_error(sent, data):
    frame = wire.encode(sent)
    for damaged in (frame[: data.draw(st.integers(0, len(frame) - 1))], frame + b"\0"):
        with pytest.raises(ProtocolError, match="truncated"):
            decode(damaged)


@given(st.binary(max_size=200) | st.lists(st.integers(0, 9) | st.text(max_size=4), max_size=12).map(msgpack.packb))
def test_a_foreign_frame_is_a_protocol_error(frame):
    with pytest.raises(ProtocolError):
        decode(frame)


@pytest.mark.parametrize(
    ("field", "value", "complaint"),
    [
        (0, "sn2", "foreign"),
        (4, "w", "kind 'w'"),
        (8, "bfp3", "unknown format"),
        (9, [2, 2, 2], "payload bytes"),
        (9, [-1, -2, 2], "shape"),
        (9, [1, "2", 2], "shape"),
        (10, b"", "payload bytes"),
    ],
)
def test_each_field_is_checked(field, value, complaint):
    fields = msgpack.unpackb(wire.encode(message("u", np.ones((1, 2, 2), complex))))
    fields[field] = value
    with pytest.raises(ProtocolError, match=complaint):
        decode(msgpack.packb(fields))


@pytest.mark.parametrize("format", ["complex128", "complex64", "bfp9"])
@pytest.mark.parametrize("form", ["complex", "real", "hermitian", "positive"])
@pytest.mark.parametrize("per", ["refresh", "block"])
def test_a_split_frame_delivers_what_its_bytes_would(per, form, format):
    root = np.random.default_rng(0).standard_normal((4, 3, 6)).view(complex)
    matrices = (root @ root.conj().mT).mT  # not contiguous
    message = Message("m", "up", per, form)
    data = matrices[0] if per == "refresh" else matrices
    sent = Packet(Precoding(DropId(2), "s", "sum"), message, "data", "tx-0-1", "tx-0-0", data, format)
    split, frame = wire.encode(sent, split=True), wire.encode(sent)
    assert (bytes(split), len(split)) == (frame, len(frame))
    found, expected = wire.open_split(split), wire.decode(frame, {"s": {"m": message}})
    np.testing.assert_array_equal(found.packet.data, expected.packet.data, strict=True)
    assert found.packet._replace(data=None) == expected.packet._replace(data=None)
    assert (found.items, found.payload_bytes) == (expected.items, expected.payload_bytes)
