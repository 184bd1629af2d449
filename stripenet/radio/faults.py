"""What is broken in a drop: dead TXs, cut cables, and frames that do not arrive."""

import math
import zlib
from dataclasses import dataclass

import numpy as np

from stripenet.common.arrays import Flags
from stripenet.common.node_names import locate
from stripenet.radio.randomness import RandomStreams
from stripenet.radio.site import Site
from stripenet.scenario.framing import frames_of
from stripenet.scenario.sections import Faults, Fronthaul


class Damage:
    """The TXs that are dead or cut off in one drop, at all its steps. The three arrays are (L,)."""

    def __init__(self, faults: Faults, site: Site, streams: RandomStreams) -> None:
        self.dead: Flags = np.zeros(sum(site.lengths), bool)  # it passes frames on unchanged
        self.cut_off: Flags = np.zeros_like(self.dead)
        if faults.tx_failure:
            self.dead = streams._replace(step=0).stream("tx failure").random(len(self.dead)) < faults.tx_failure
        for stripe, position in map(locate, faults.dead_txs):
            self.dead[site.spans[stripe]][position] = True
        for stripe, position in map(locate, faults.cuts):
            behind_cut = [position, *site.trees[stripe].beyond(position)]
            self.cut_off[site.spans[stripe]][behind_cut] = True
        self.silent: Flags = self.dead | self.cut_off


@dataclass(frozen=True)
class FrameLoss:
    """Draws the frames that are lost in one step of a drop.

    Every scheme meets the same luck on a hop, so that their differences are not noise.
    """

    streams: RandomStreams
    probability: float
    fronthaul: Fronthaul

    def lost(self, hop: str, turn: int, blocks: int, uses: int | None, payload_bytes: int) -> Flags:
        """Which items are lost: (blocks, uses) for a message per use, and (blocks,) for one per block.

        A frame is lost if any of its pieces is. It has its size on the cable, however few symbols are sampled.
        `turn` tells apart the messages of one hop.
        """
        item_bytes = payload_bytes / (blocks * (uses or 1))
        burst = self.fronthaul.subcarriers if uses else 1  # the items that are sent together
        per_frame = min(self.fronthaul.vectors_per_frame, burst) if uses else 1
        sizes = frames_of(self.fronthaul, burst, item_bytes, per_frame)
        # This is the chance that an item arrives, over the frames of a burst.
        arriving = sum(size.frames * size.items * (1 - self.probability) ** size.pieces for size in sizes) / burst
        generator = self.streams.stream("frame loss", zlib.crc32(hop.encode()), turn)
        frames = generator.random((blocks, math.ceil((uses or 1) / per_frame))) >= arriving
        return frames[:, np.arange(uses) // per_frame] if uses else frames[:, 0]
