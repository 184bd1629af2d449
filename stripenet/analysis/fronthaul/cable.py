"""The cable as the [fronthaul] keys describe it: how long a hop is, and how a flow becomes frames."""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cache
from typing import NamedTuple

import numpy as np

from stripenet.analysis.fronthaul.flows import Flow, Link
from stripenet.analysis.fronthaul.masters import joined_masters, spanning_tree_m
from stripenet.common.node_names import locate
from stripenet.protocol.codec import FORMATS, row_bytes
from stripenet.scenario.framing import frames_of
from stripenet.store.reader import Reader

_HOP_M_WITHOUT_GEOMETRY = 5.0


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
    def __init__(self, run: Reader, drops: Sequence[int]) -> None:
        """`drops` are those whose messages are counted."""
        self.scenario = run.scenario
        self._keys = run.scenario.fronthaul
        self._trees = run.trees
        self._estimated = run.most_estimated(drops)
        self._txs_fed = [tree.counts(range(len(tree))) for tree in run.trees]
        self._nodes_m = run.cables_m and [cable.tolist() for cable in run.cables_m]
        self._burst = cache(self._framed)  # most hops are alike
        self._central_gbps = cache(self._central)
        self.travel_us = cache(self._travel_us)

    def narrowed(self, subcarriers: int) -> "Cable":
        """The same cable, when the radio uses only so many subcarriers."""
        other = copy(self)
        other.scenario = self.scenario.changed({"fronthaul.subcarriers": subcarriers})
        other._keys = other.scenario.fronthaul
        other._central_gbps = cache(other._central)
        return other

    def load_gbps(self, flows: Iterable[Flow]) -> float:
        """The load of some flows on one link, with headers."""
        return math.fsum(self.traffic(flow).gbps for flow in flows)

    def traffic(self, flow: Flow) -> Traffic:
        if flow.phase == "data" and flow.per != "refresh":
            return (self._per_use if flow.per == "use" else self._per_block)(flow.item_bytes)
        per_frame = self._keys.vectors_per_frame if flow.per == "use" else 1
        return self._burst(self._keys.refresh_ms / 1e3, flow.burst_items, flow.item_bytes, per_frame)

    def length_m(self, link: Link) -> float:
        if self._keys.hop_m is not None or self._nodes_m is None:
            return _HOP_M_WITHOUT_GEOMETRY if self._keys.hop_m is None else self._keys.hop_m
        start, end = (self._nodes_m[stripe][place + 1] for stripe, place in map(locate, (link.src, link.dst)))
        return math.dist(start, end)

    def total_m(self) -> float:
        """Of all the stripes, without the links between masters. NaN where the hops' lengths are only a guess."""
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
        groups = joined_masters(links)
        if not groups:
            return 0.0
        if self._keys.hop_m is not None:
            return self._keys.hop_m * sum(len(group) - 1 for group in groups)
        if self._nodes_m is None:
            return math.nan
        masters_m = np.array([nodes_m[0] for nodes_m in self._nodes_m])
        return math.fsum(spanning_tree_m(masters_m[group]) for group in groups)

    def _travel_us(self, link: Link) -> float:
        """From a frame's last bit leaving until the next node can pass it on."""
        return self.length_m(link) * self._keys.cable_ns_per_m / 1e3 + self._keys.processing_us

    def bytes_per_use(self, payload_gbps: float) -> float:
        return payload_gbps * 1e9 / 8 / (self._keys.subcarriers * self._keys.symbols_per_s)

    def centralized_gbps(self, link: Link) -> float:
        """The data of `central`. For each antenna beyond the hop: a sample per use, and its estimates per block."""
        if link.direction == "across":
            return math.nan
        return self._central_gbps(link.direction, self._txs_fed[link.stripe][link.tx], self._estimated[link.stripe])

    def _central(self, direction: str, txs: int, rxs: int) -> float:
        antennas, load = txs * self.scenario.layout.antennas, 0.0
        if f"{direction}link" in self.scenario.links:
            if self._keys.format not in FORMATS:  # only running a user's format could tell
                return math.nan
            load += self._per_use(row_bytes(24 * antennas, self._keys.format) / 12).gbps
        if direction == "up":
            if self._keys.matrix_format not in FORMATS:
                return math.nan
            load += self._per_block(row_bytes(2 * antennas * rxs, self._keys.matrix_format)).gbps
        return load

    def _per_use(self, item_bytes: float) -> Traffic:
        keys = self._keys
        return self._burst(1 / keys.symbols_per_s, keys.subcarriers, item_bytes, keys.vectors_per_frame)

    def _per_block(self, item_bytes: float) -> Traffic:
        keys = self._keys
        blocks = math.ceil(keys.subcarriers / keys.block_subcarriers)
        return self._burst(keys.block_symbols / keys.symbols_per_s, blocks, item_bytes, 1)

    def _framed(self, period_s: float, items: int, item_bytes: float, per_frame: int) -> Traffic:
        full, last = frames_of(self._keys, items, item_bytes, per_frame)
        full_bits, last_bits = (
            8 * (size.payload_bytes + size.pieces * self._keys.header_bytes) for size in (full, last)
        )
        payload_bits, all_bits = 8 * items * item_bytes, full.frames * full_bits + last_bits
        return Traffic(payload_bits / period_s / 1e9, all_bits / period_s / 1e9, full.frames, full_bits, last_bits)
