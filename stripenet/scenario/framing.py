"""How large a message is, and how a burst of it becomes frames on the cable."""

import math
from typing import NamedTuple

from stripenet.contract.public import Message
from stripenet.scenario.sections import Fronthaul


class Frames(NamedTuple):
    """Some frames of one size. One that passes the MTU goes in pieces, each with a header of its own."""

    frames: int
    items: int  # the vectors or matrices in each frame
    payload_bytes: float
    pieces: int


def frames_of(keys: Fronthaul, items: int, item_bytes: float, per_frame: int) -> tuple[Frames, Frames]:
    """Splits `items` vectors or matrices into frames of `per_frame`. Returns the full frames, and the last one."""

    def sized(count: int, held: int) -> Frames:
        pieces = math.ceil(round(held * item_bytes, 6) / keys.mtu_bytes)  # 12 × 23⅓ must not come to more than 280
        return Frames(count, held, held * item_bytes, max(1, pieces))

    full_frames, rest = divmod(items - 1, per_frame)
    return sized(full_frames, min(items, per_frame)), sized(1, rest + 1)


def usual_item_bytes(message: Message, side: float, stripe_antennas: int) -> float:
    """Returns the likely bytes of one exact vector or matrix of a message, before any run can tell.

    `side` is K, or the subspace's dimension.
    """
    rows = stripe_antennas if message.fork == "stack" else side
    return 16 * rows * (1 if message.per == "use" else side)


def items_in(message: Message, blocks: int, uses: float) -> float:
    """Returns how many vectors or matrices a message has in one frame of the emulation, which holds all blocks."""
    return {"refresh": 1, "block": blocks, "use": blocks * uses}[message.per]
