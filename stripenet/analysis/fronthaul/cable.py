"""The cable as the [fronthaul] keys describe it: how long a hop is, and how a flow becomes frames."""

import json
import math
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cache
from typing import NamedTuple

import numpy as np

from stripenet.analysis.fronthaul.flows import DesignKey, Flow, Link
from stripenet.analysis.fronthaul.masters import joined_masters, spanning_tree_m
from stripenet.common.node_names import locate
from stripenet.contract.catalogue import fit_bits
from stripenet.protocol.codec import FORMATS, row_bytes
from stripenet.protocol.fit_format import GROUP_USES, block_bytes
from stripenet.scenario.framing import frames_of
from stripenet.store.reader import Reader

_HOP_M_WITHOUT_GEOMETRY = 5.0
_LONGEST_PROBE_SQL = """
    SELECT coalesce(max(payload_bytes / items), 0) FROM messages
    WHERE (scheme, power, phase) = (?, ?, 'probe') AND kind IN (SELECT value FROM json_each(?))
"""


class Traffic(NamedTuple):
    """A flow as the cable would carry it: one burst in every period.

    A burst is some full frames and then a last one, which may hold less. A frame that is split at the MTU
    counts as one, with the headers of all its pieces, since a node can do nothing with a piece.
    """

    payload_gbps: float
    gbps: float
    full_frames: int
    full_frame_bits: float
    last_frame_bits: float


class Cable:
    """A run's cables: the length of each hop, and the Gb/s and frames that a flow would put on it.

    The emulation sends only a sample of the blocks. The [fronthaul] keys scale their sizes to the whole band.
    """

    def __init__(self, run: Reader, drops: Sequence[int]) -> None:
        """`drops` are those whose messages are counted."""
        self._run = run
        self.scenario = run.scenario
        self._keys = run.scenario.fronthaul
        self._trees = run.trees
        self._estimated = run.most_estimated(drops)
        self._txs_fed = [tree.sizes for tree in run.trees]
        self._nodes_m = run.cables_m and [cable.tolist() for cable in run.cables_m]
        # Most hops are alike, so their results are cached.
        self._burst = cache(self._framed_burst)
        self._central_gbps = cache(self._central_load_gbps)
        self.travel_us = cache(self._travel_us)
        self.probed_entries = cache(self._probed_entries)

    def narrowed(self, subcarriers: int) -> "Cable":
        """The same cable, when the radio uses only so many subcarriers."""
        other = copy(self)
        other.scenario = self.scenario.changed({"fronthaul.subcarriers": subcarriers})
        other._keys = other.scenario.fronthaul
        other._central_gbps = cache(other._central_load_gbps)
        return other

    def load_gbps(self, flows: Iterable[Flow]) -> float:
        """The load of some flows on one link, with headers."""
        return math.fsum(self.traffic(flow).gbps for flow in flows)

    def traffic(self, flow: Flow) -> Traffic:
        """A flow's Gb/s and frames on the whole band. Training repeats once in each refresh period."""
        if flow.phase == "data" and flow.per == "use":
            return self._per_use(flow.item_bytes)
        if flow.phase == "data" and flow.per == "block":
            return self._per_block(flow.item_bytes)
        per_frame = self._keys.vectors_per_frame if flow.per == "use" else 1
        return self._burst(self._keys.refresh_ms / 1e3, flow.burst_items, flow.item_bytes, per_frame)

    def length_m(self, link: Link) -> float:
        if self._keys.hop_m is not None:
            return self._keys.hop_m
        if self._nodes_m is None:
            return _HOP_M_WITHOUT_GEOMETRY
        ends = (locate(link.src), locate(link.dst))
        start_m, end_m = (self._nodes_m[stripe][position + 1] for stripe, position in ends)  # the master comes first
        return math.dist(start_m, end_m)

    def total_m(self) -> float:
        """The length of all the stripes, without the links between masters. NaN where it is only a guess."""
        if self._keys.hop_m is not None:
            return self._keys.hop_m * sum(map(len, self._trees))
        if self._nodes_m is None:
            return math.nan
        return math.fsum(
            math.dist(nodes_m[parent + 1], nodes_m[tx + 1])
            for nodes_m, tree in zip(self._nodes_m, self._trees, strict=True)
            for tx, parent in enumerate(tree.parents)
        )

    def across_m(self, links: Iterable[Link]) -> float:
        """The shortest cabling that joins the masters at the ends of these links. NaN where it is only a guess."""
        return self.joining_m(joined_masters(links))

    def joining_m(self, groups: Sequence[list[int]]) -> float:
        """The shortest cabling that joins the masters within each group of stripes."""
        if not groups:
            return 0.0
        if self._keys.hop_m is not None:
            return self._keys.hop_m * sum(len(group) - 1 for group in groups)
        if self._nodes_m is None:
            return math.nan
        masters_m = np.array([nodes_m[0] for nodes_m in self._nodes_m])
        return math.fsum(spanning_tree_m(masters_m[group]) for group in groups)

    def _travel_us(self, link: Link) -> float:
        """The time from when a frame's last bit leaves until the next node can pass the frame on."""
        return self.length_m(link) * self._keys.cable_ns_per_m / 1e3 + self._keys.processing_us

    def _probed_entries(self, design: DesignKey) -> int:
        """The entries of a design's longest vector, from the probe, which is exact whatever the data's format."""
        per_use = [sent.name for sent in self.scenario.messages_of(design.scheme) if sent.per == "use"]
        (item_bytes,) = self._run.query(_LONGEST_PROBE_SQL, [*design, json.dumps(per_use)]).fetchone()
        return item_bytes // row_bytes(2, "complex128")

    def bytes_per_use(self, payload_gbps: float) -> float:
        return payload_gbps * 1e9 / 8 / (self._keys.subcarriers * self._keys.symbols_per_s)

    def centralized_gbps(self, link: Link) -> float:
        """The load that centralized precoding would put on a link.

        Each antenna beyond the hop needs a sample per channel use, and sends up its channel estimates per block.
        """
        if link.direction == "across":
            return math.nan
        return self._central_gbps(link.direction, self._txs_fed[link.stripe][link.tx], self._estimated[link.stripe])

    def _central_load_gbps(self, direction: str, txs: int, rxs: int) -> float:
        antennas = txs * self.scenario.layout.antennas
        load = 0.0
        if f"{direction}link" in self.scenario.links:
            uses = GROUP_USES
            if bits := fit_bits(self._keys.format):
                load += self._per_use(block_bytes(bits, uses) / uses).gbps
            elif self._keys.format in FORMATS:
                load += self._per_use(row_bytes(2 * uses * antennas, self._keys.format) / uses).gbps
            else:  # only running a user's format could tell
                return math.nan
        if direction == "up":
            if self._keys.matrix_format not in FORMATS:
                return math.nan
            load += self._per_block(row_bytes(2 * antennas * rxs, self._keys.matrix_format)).gbps
        return load

    def _per_use(self, item_bytes: float) -> Traffic:
        """The traffic of a message per use: in each OFDM symbol, an item for each subcarrier."""
        keys = self._keys
        return self._burst(1 / keys.symbols_per_s, keys.subcarriers, item_bytes, keys.vectors_per_frame)

    def _per_block(self, item_bytes: float) -> Traffic:
        """The traffic of a message per block: in each block's time, a frame for each block of the band."""
        keys = self._keys
        blocks = math.ceil(keys.subcarriers / keys.block_subcarriers)
        return self._burst(keys.block_symbols / keys.symbols_per_s, blocks, item_bytes, 1)

    def _framed_burst(self, period_s: float, items: int, item_bytes: float, per_frame: int) -> Traffic:
        full, last = frames_of(self._keys, items, item_bytes, per_frame)
        full_bits = 8 * (full.payload_bytes + full.pieces * self._keys.header_bytes)
        last_bits = 8 * (last.payload_bytes + last.pieces * self._keys.header_bytes)
        payload_bits = 8 * items * item_bytes
        all_bits = full.frames * full_bits + last_bits
        return Traffic(payload_bits / period_s / 1e9, all_bits / period_s / 1e9, full.frames, full_bits, last_bits)
