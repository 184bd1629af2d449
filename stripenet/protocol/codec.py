"""Turns real numbers into bytes and back, in each built-in wire format.

Numbers come in rows, one per coherence block. Each row is packed on its own, so the bytes that a
block costs do not depend on how many blocks share a message.

Block floating point with b bits (`bfp4` to `bfp16`) has O-RAN's layout: 12 complex samples, which are 24
reals, share one exponent byte e, and each real is a two's complement mantissa m of b bits, worth
m·2^e. A row is its exponents, then its mantissas, bit-packed with the highest bit first.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import Real

_GROUP = 24  # the reals that share an exponent
_LOWEST_EXPONENT = -128
_FLOATS: dict[str, np.dtype[np.floating]] = {"complex128": np.dtype("<f8"), "complex64": np.dtype("<f4")}
_MANTISSA_BITS = {f"bfp{bits}": bits for bits in range(4, 17)}
FORMATS = frozenset(_FLOATS) | frozenset(_MANTISSA_BITS)
_Integers = NDArray[np.integer[Any]]


def row_bytes(reals: int, format: str) -> int:
    """The bytes that a row of this many real numbers takes."""
    if format in _FLOATS:
        return reals * _FLOATS[format].itemsize
    exponent_bytes = (reals + _GROUP - 1) // _GROUP
    mantissa_bytes = (reals * _MANTISSA_BITS[format] + 7) // 8
    return exponent_bytes + mantissa_bytes


def pack(rows: Real, format: str, rounding: str = "nearest") -> memoryview:
    """The payload for these rows. `rounding` is the scenario's key, and acts on block floating point alone."""
    if format in _FLOATS:
        return np.ascontiguousarray(rows, _FLOATS[format]).reshape(-1).view(np.uint8).data
    if not rows.size:
        return memoryview(b"")
    bits = _MANTISSA_BITS[format]
    count, reals = rows.shape
    groups = (reals + _GROUP - 1) // _GROUP
    values = _zero_padded(rows.astype(float, copy=False), groups * _GROUP).reshape(-1)
    exponents, mantissas = (_rounded if rounding == "nearest" else _truncated)(values, bits)
    if rounding == "truncate-centred":
        exponents[~values.reshape(-1, _GROUP).any(axis=1)] = _LOWEST_EXPONENT  # it tells the decoder to add nothing
    if exponents.max() > 127:
        raise OverflowError(f"a value is too large for {format}")
    parts = exponents.astype(np.int8).view(np.uint8), _packed_bits(mantissas, bits)
    packed = np.concatenate([part.reshape(count, -1) for part in parts], axis=1)
    return np.ascontiguousarray(packed[:, : row_bytes(reals, format)]).reshape(-1).data


def unpack(payload: bytes, count: int, reals: int, format: str, rounding: str = "nearest") -> Real:
    """The rows in a payload, (count, reals)."""
    if format in _FLOATS:
        return np.frombuffer(payload, _FLOATS[format]).astype(float, copy=False).reshape(count, reals)
    if count == 0 or reals == 0:
        return np.zeros((count, reals))
    bits = _MANTISSA_BITS[format]
    groups = (reals + _GROUP - 1) // _GROUP
    rows = _zero_padded(np.frombuffer(payload, np.uint8).reshape(count, -1), row_bytes(groups * _GROUP, format))
    # The mantissas come back at the top of 16 bits, so each group's scale 2^e also shifts them down.
    values = np.ldexp(2.0 ** (bits - 16), rows[:, :groups].view(np.int8)).repeat(_GROUP, axis=1)
    mantissas = _unpacked_bits(rows[:, groups:], bits).reshape(count, -1)
    if rounding == "truncate-centred":
        # The bits that were shifted out are put back as their mean, which is all but half a step.
        has_signal = rows[:, :groups].view(np.int8) > _LOWEST_EXPONENT
        values *= mantissas + (has_signal * (2.0 ** (16 - bits) - 1) / 2).repeat(_GROUP, axis=1)
    else:
        values *= mantissas
    return np.ascontiguousarray(values[:, :reals])


def _zero_padded(rows: NDArray[Any], width: int) -> NDArray[Any]:
    """The rows with zeros behind them, to fill their last group."""
    if rows.shape[1] == width:
        return rows
    wide = np.zeros((len(rows), width), rows.dtype)
    wide[:, : rows.shape[1]] = rows
    return wide


def _group_peaks(magnitudes: _Integers) -> _Integers:
    return np.maximum.reduceat(magnitudes, np.arange(0, len(magnitudes), _GROUP))


def _rounded(values: Real, bits: int) -> tuple[_Integers, _Integers]:
    """The smallest exponents at which each group's peak fits, and the nearest mantissas."""
    # Magnitudes sort like their bits, and integers are quicker to compare.
    peaks = _group_peaks(np.abs(values).view(np.int64)).view(float)
    if not peaks.max() < 2.0**144:
        raise OverflowError(f"a value is too large for bfp{bits}, or is not a number")
    fractions, exponents = np.frexp(peaks / (2 ** (bits - 1) - 1))
    # A fraction of exactly one half is a power of two, which just fits with the next lower exponent.
    exponents = np.maximum(exponents - (fractions == 0.5), _LOWEST_EXPONENT)
    # The last bit of 1.5·2^(52 + e) is worth 2^e, so adding it rounds, and leaves m in the sum's lowest bits.
    sums = np.ldexp(1.5 * 2**52, exponents).repeat(_GROUP)
    sums += values
    return exponents, sums.view(np.int64).astype(np.int16)


def _truncated(values: Real, bits: int) -> tuple[_Integers, _Integers]:
    """Exponents and mantissas as in srsRAN and xRAN: 16-bit samples shift right until they fit, rounding down.

    A real radio has one gain before its 16 bits. Here each group has the power of two that suits it.
    """
    exponents, samples = _rounded(values, 16)
    _, lengths = np.frexp(_group_peaks(samples ^ (samples >> 15)))  # in two's complement, −m is as long as m − 1
    shifts = np.maximum(lengths - (bits - 1), 0).astype(np.int16)
    return exponents + shifts, samples >> shifts.repeat(_GROUP)


def _packed_bits(mantissas: _Integers, bits: int) -> NDArray[np.uint8]:
    """The lowest `bits` bits of each mantissa, back to back, with the highest bit first.

    Eight mantissas fill `bits` whole bytes. Pairs are joined, then fours, then eights, in ever wider words, so that
    no loop runs over the bits.
    """
    mask = 2**bits - 1
    pairs = mantissas.astype("<i2", copy=False).view("<u4")
    pairs = (pairs & mask) << bits | pairs >> 16 & mask
    fours = pairs.astype("<u4", copy=False).view("<u8")
    fours = (fours << 32 >> (32 - 2 * bits) | fours >> 32) << (64 - 4 * bits)  # from the top bit down
    eights = np.empty((len(fours) // 2, 2), ">u8")
    eights[:, 0] = fours[::2] | fours[1::2] >> 4 * bits
    eights[:, 1] = fours[1::2] << (64 - 4 * bits)
    # Of each eight's 16 bytes, only the first `bits` are filled.
    return np.ndarray(len(eights), f"V{bits}", eights, strides=16).copy().view(np.uint8)


def _unpacked_bits(rows: NDArray[np.uint8], bits: int) -> _Integers:
    """Undoes `_packed_bits`, but leaves each mantissa at the top of 16 bits, where its sign is in place."""
    stream = np.zeros(rows.size + 8, np.uint8)  # the last word is read past the end
    stream[: rows.size].reshape(rows.shape)[:] = rows
    fours = np.empty((rows.size // bits, 2), np.uint64)
    # Eight mantissas are read as two words of four. The second can start in the middle of a byte.
    for half, (byte, bit) in enumerate([(0, 0), divmod(4 * bits, 8)]):
        fours[:, half] = np.ndarray(len(fours), ">u8", stream, byte, bits) << bit
    pairs = (fours >> 32 | fours << 2 * bits >> 32 << 32).astype("<u8", copy=False).view("<u4")
    top = 2**16 - 2 ** (16 - bits)
    return (pairs >> 16 & top | pairs << bits & top << 16).astype("<u4", copy=False).view("<i2")
