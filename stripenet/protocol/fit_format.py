"""The wire format `fitN`, which spends N bits on each channel use, whatever the length of the vector.

Twelve channel uses are packed together, as in block floating point. Such a group is laid out so:

    scale    12 bits            the largest magnitude in the group, in quarter octaves
    levels   6 bits an entry    how many quarter octaves that entry's own peak lies below the scale
    planes   the rest           each plane is one more bit for all the real numbers of one entry

Each plane goes to the entry whose step is then the coarsest. So a large entry gets many bits, and a small one few or
none. Both ends work that out from the levels. An entry of w bits is cut into 2^w equal steps between its two peaks.
"""

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import Indices, Real
from stripenet.common.errors import InputError

GROUP_USES = 12
_PER_OCTAVE = 4
_SCALE_BITS = 12
_SCALE_OF_ONE = 2 ** (_SCALE_BITS - 1)
_LARGEST = 2.0**500  # the scale's bits reach a little further, both ways
_LEVEL_BITS = 6
_ZERO = 2**_LEVEL_BITS - 1  # the level of an entry that is all zeros
_MOST_PLANES = 16  # for one entry
_Bits = NDArray[np.uint8]


def block_bytes(bits: int, uses: int) -> int:
    """The payload of one coherence block with this many channel uses."""
    return (bits * uses + 7) // 8


def least_bits(entries: int, uses: int, parts: int = 2) -> int:
    """The smallest N that leaves room for one plane. `parts` is 2 for complex entries, and 1 for real ones."""
    uses = min(uses, GROUP_USES)
    return -(-(_SCALE_BITS + _LEVEL_BITS * entries + parts * uses) // uses)


def check_room(bits: int, entries: int, uses: int, parts: int, message: str) -> None:
    """Refuses a vector whose levels alone would use up the bits."""
    least = least_bits(entries, uses, parts)
    if entries and bits < least:
        more_uses = f" samples.symbols = {GROUP_USES} would need fewer." if uses < GROUP_USES else ""
        raise InputError(
            f"fronthaul.format = fit{bits} cannot carry {message}: the sizes of its {entries:,} entries leave no bits "
            f"for their values. Choose well over fit{least}, or shorten the vector with fronthaul.subspace.{more_uses}"
        )


def pack(values: Real, bits: int) -> bytes:
    """The payload for `values`, (blocks, entries, uses, parts)."""
    blocks, entries, uses, parts = values.shape
    if entries == 0:  # as on a stripe that serves nobody
        return bytes(blocks * block_bytes(bits, uses))
    rows = []
    for start, count, length in _groups(uses):
        own = values[:, :, start : start + count * length].reshape(blocks, entries, count, length * parts)
        groups = own.swapaxes(1, 2).reshape(blocks * count, entries, length * parts)
        rows.append(_packed_groups(groups, bits * length).reshape(blocks, -1))
    return np.packbits(np.hstack(rows), axis=1).tobytes()


def unpack(payload: bytes, shape: tuple[int, int, int, int], bits: int) -> Real:
    """The values in a payload. `shape` is (blocks, entries, uses, parts)."""
    blocks, entries, uses, parts = shape
    if entries == 0:
        return np.zeros(shape)
    rows = np.unpackbits(np.frombuffer(payload, np.uint8).reshape(blocks, -1), axis=1)
    values = np.empty(shape)
    for start, count, length in _groups(uses):
        end = start + count * length
        packed = rows[:, bits * start : bits * end].reshape(blocks * count, -1)
        groups = _unpacked_groups(packed, entries, length * parts).reshape(blocks, count, entries, -1)
        values[:, :, start:end] = groups.swapaxes(1, 2).reshape(blocks, entries, end - start, parts)
    return values


def _groups(uses: int) -> list[tuple[int, int, int]]:
    """A block's groups, as the first use, the number of groups and the uses in each. The last takes what is over."""
    whole, over = divmod(uses, GROUP_USES)
    if over == 0:
        return [(0, whole, GROUP_USES)]
    if whole < 2:
        return [(0, 1, uses)]
    return [(0, whole - 1, GROUP_USES), ((whole - 1) * GROUP_USES, 1, GROUP_USES + over)]


def _packed_groups(groups: Real, size: int) -> _Bits:
    """`size` bits for each group of (groups, entries, reals)."""
    count, entries, reals = groups.shape
    peaks = np.maximum.reduceat(np.abs(groups).ravel(), np.arange(0, groups.size, reals)).reshape(count, entries)
    if not peaks.max() < _LARGEST:
        raise OverflowError("a value is too large for fitN, or is not a number")
    quarters = np.ceil(_PER_OCTAVE * np.log2(np.maximum(peaks, 1 / _LARGEST))).astype(int)
    scales = quarters.max(axis=1, keepdims=True)
    levels = np.where(peaks > 0, np.minimum(scales - quarters, _ZERO - 1), _ZERO)

    start, room = _planes_place(entries, reals, size)
    widths = _widths(levels, room)
    half_steps = 2.0 ** (widths - 1)
    scaled = groups * (half_steps / _peaks(scales, levels))[..., None]
    scaled += half_steps[..., None]
    indices = scaled.astype(np.uint16).reshape(-1, reals)  # the step that each value lies in, from the lowest

    rows, masks = _sources(_places(widths, room), count * room)
    planes = (indices.take(rows, axis=0) & masks[:, None]) != 0

    packed = np.zeros((count, size), np.uint8)
    packed[:, :_SCALE_BITS] = _to_bits(scales + _SCALE_OF_ONE, _SCALE_BITS)
    packed[:, _SCALE_BITS:start] = _to_bits(levels, _LEVEL_BITS)
    packed[:, start : start + room * reals] = planes.reshape(count, -1)
    return packed


def _unpacked_groups(packed: _Bits, entries: int, reals: int) -> Real:
    """The values (groups, entries, reals), each in the middle of its step. An entry with no plane is zero."""
    count, size = packed.shape
    start, room = _planes_place(entries, reals, size)
    scales = _from_bits(packed[:, :_SCALE_BITS], _SCALE_BITS) - _SCALE_OF_ONE
    levels = _from_bits(packed[:, _SCALE_BITS:start], _LEVEL_BITS)
    widths = _widths(levels, room)

    planes = np.zeros((count * room + 1, reals), np.uint8)  # the last row stands for every plane that was not sent
    planes[:-1] = packed[:, start : start + room * reals].reshape(count * room, reals)
    indices = np.zeros((count * entries, reals), np.uint16)
    for places in _places(widths, room)[::-1]:
        indices <<= 1
        indices |= planes.take(places, axis=0)

    half_steps = 2.0 ** (widths - 1)
    values = indices.reshape(count, entries, reals) + (0.5 - half_steps)[..., None]
    values *= (_peaks(scales, levels) / half_steps)[..., None]
    return values


def _planes_place(entries: int, reals: int, size: int) -> tuple[int, int]:
    """The bit of a group at which the planes start, and how many there is room for."""
    start = _SCALE_BITS + _LEVEL_BITS * entries
    return start, min((size - start) // reals, _MOST_PLANES * entries)


def _widths(levels: Indices, room: int) -> Indices:
    """How many of the `room` planes each entry gets, (groups, entries). Each plane halves its entry's step."""
    entries = levels.shape[1]
    # Planes take their turns by how fine the step before them is, and of equal steps the earlier entry's comes first.
    between_turns = _PER_OCTAVE * entries
    first_turns = (levels * entries + np.arange(entries)).astype(np.int32)
    first_turns[levels == _ZERO] += _MOST_PLANES * between_turns  # so that they come after all others
    delays = between_turns * np.arange(_MOST_PLANES, dtype=np.int32).repeat(entries)
    turns = np.tile(first_turns, _MOST_PLANES) + delays
    last_turn = np.partition(turns, room - 1, axis=1)[:, room - 1, None]
    widths = np.clip((last_turn - first_turns) // between_turns + 1, 0, _MOST_PLANES)
    return np.where(levels == _ZERO, 0, widths)


def _places(widths: Indices, room: int) -> Indices:
    """Where each plane lies, (bits from the lowest, entries of all groups). It is −1 if the entry lacks that bit."""
    first_places = room * np.arange(len(widths))[:, None] + widths.cumsum(axis=1) - widths
    bits = np.arange(widths.max())[:, None]
    return np.where(bits < widths.ravel(), first_places.ravel() + bits, -1)


def _sources(places: Indices, planes: int) -> tuple[Indices, NDArray[np.uint16]]:
    """For each of the `planes`, its entry and the mask of its bit. A plane that no entry takes has the mask 0."""
    sent = np.flatnonzero(places >= 0)
    bits, entries = np.divmod(sent, places.shape[1])
    taken = places.take(sent)
    rows = np.zeros(planes, int)
    rows[taken] = entries
    masks = np.zeros(planes, np.uint16)
    masks[taken] = 1 << bits
    return rows, masks


def _peaks(scales: Indices, levels: Indices) -> Real:
    """A bound just above each entry's largest magnitude."""
    return (1 + 1e-9) * 2.0 ** ((scales - levels) / _PER_OCTAVE)


def _to_bits(numbers: Indices, width: int) -> Indices:
    """The numbers of each row as `width` bits each, lowest first."""
    return ((numbers[..., None] >> np.arange(width)) & 1).reshape(len(numbers), -1)


def _from_bits(bits: _Bits, width: int) -> Indices:
    return bits.reshape(len(bits), -1, width) @ 2 ** np.arange(width)
