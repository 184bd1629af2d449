"""Where the stripes hang, and where the RXs stand."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stripenet.common.arrays import Real
from stripenet.common.wiring import MASTER, Tree, rows_of, wired
from stripenet.radio.outline import Outline
from stripenet.radio.walls import Walls
from stripenet.scenario.schema import Scenario


@dataclass(frozen=True)
class Site:
    """An installation: its stripes, their cables, the positions that are known, and the building around them.

    Positions are in metres, with z above the floor. TXs are numbered stripe by stripe, by position.
    """

    lengths: tuple[int, ...]  # TXs in each stripe
    labels: tuple[str, ...]  # the user's name for each stripe
    txs_m: Real | None = None  # (L, 3); None when channels come from a file and no table gives positions
    rxs_m: Real | None = None  # (K, 3); None when each drop draws them
    trees: tuple[Tree, ...] = ()  # each stripe's cables; chains by default
    row_lengths: tuple[int, ...] = ()  # TXs in each row of each stripe in turn; a row for each stripe by default
    tx_names: dict[str, str] = field(default_factory=dict)  # the user's own, by node
    rx_names: tuple[str, ...] = ()  # the user's own, unless they are the RXs' numbers
    outline: Outline | None = None
    walls: Walls | None = None
    masters_m: Real | None = None  # (stripes, 3), unless their places follow from the cables

    def __post_init__(self) -> None:
        if not self.trees:
            object.__setattr__(self, "trees", tuple(map(wired, self.lengths)))

    @cached_property
    def spans(self) -> list[slice]:
        """Each stripe's TXs, as a slice of all L."""
        return _slices(self.lengths)

    @cached_property
    def rows(self) -> list[slice]:
        """Each row's TXs, as a slice of all L."""
        return _slices(self.row_lengths or self.lengths)

    @cached_property
    def cables_m(self) -> list[Real] | None:
        """Each stripe's nodes, (1 + M, 3), with the master first."""
        if self.txs_m is None:
            return None
        stripes = [self.txs_m[span] for span in self.spans]
        masters_m = map(_master_m, stripes, self.trees) if self.masters_m is None else self.masters_m
        return [np.vstack([master_m, txs]) for master_m, txs in zip(masters_m, stripes, strict=True)]

    @cached_property
    def array_axes(self) -> Real:
        """Each TX's array as a unit vector, (L, 3). It lies along the TX's row, or along x if the TX is alone.

        The wiring has no part in this.
        """
        assert self.txs_m is not None
        rows = [self.txs_m[row] for row in self.rows]
        steps = np.vstack([np.diff([_master_m(txs, wired(len(txs))), *txs], axis=0) for txs in rows])
        steps[~steps.any(axis=1)] = (1, 0, 0)
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)

    def building_arrays(self) -> Iterator[Real]:
        """The numbers of the outline and the walls. They count from a point of their own, to keep their digits."""
        if self.outline:
            corners_m = self.outline.corners_m
            yield from (corners_m[0], corners_m - corners_m[0])
        if self.walls:
            ends_m = self.walls.ends_m
            yield from (ends_m[0, 0], ends_m - ends_m[0, 0], self.walls.loss_db, self.walls.heights_m)


def _slices(lengths: tuple[int, ...]) -> list[slice]:
    ends = np.cumsum(lengths).tolist()
    return [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]


def _master_m(txs_m: Real, tree: Tree) -> Real:
    """Where the master hangs: half a TX spacing before the first TX, or the mean of that over several cables."""
    firsts = list(tree.children[MASTER])
    seconds = [next(iter(tree.children[first]), first) for first in firsts]
    return (1.5 * txs_m[firsts] - 0.5 * txs_m[seconds]).mean(axis=0)


def place_txs(scenario: Scenario, lengths: tuple[int, ...], outline: Outline | None = None) -> Real:
    """The TXs' positions, (L, 3). A grid has each at the centre of an equal cell, and a ring spaces them evenly."""
    layout = scenario.layout
    if layout.shape == "ring":
        angles = 2 * np.pi * np.arange(sum(lengths)) / sum(lengths)
        x, y = layout.radius_m * np.cos(angles), layout.radius_m * np.sin(angles)
    else:
        rows = [len(row) for length in lengths for row in rows_of(length, layout.rows)]
        has_area = "layout.area_m" in scenario.given
        low, high = outline.box_m if outline and not has_area else np.array([(0, 0), layout.area_m])
        x = low[0] + np.concatenate([(np.arange(length) + 0.5) / length for length in rows]) * (high[0] - low[0])
        y = low[1] + np.repeat((np.arange(len(rows)) + 0.5) / len(rows), rows) * (high[1] - low[1])
    return np.column_stack([x, y, np.full(len(x), layout.height_m)])


def floor_box_m(scenario: Scenario, site: Site) -> Real:
    """The corners of the box around the outline, or else of `area_m`, or else of the box around a table's TXs."""
    if site.outline:
        return site.outline.box_m
    if scenario.layout.shape == "file" and "layout.area_m" not in scenario.given:
        assert site.txs_m is not None
        return np.array([site.txs_m.min(axis=0), site.txs_m.max(axis=0)])[:, :2]
    return np.array([(0, 0), scenario.layout.area_m])


def draw_rxs(scenario: Scenario, site: Site, generator: np.random.Generator) -> Real:
    """Draws the RXs' positions, (K, 3), uniformly on the floor: in the outline, the ring's disc, or the box."""
    if site.outline:
        return np.column_stack([site.outline.draw(scenario.users.count, generator), np.zeros(scenario.users.count)])
    first, second = generator.random((scenario.users.count, 2)).T
    if scenario.layout.shape == "ring":
        radius = scenario.users.radius_m * np.sqrt(first)
        x, y = radius * np.cos(2 * np.pi * second), radius * np.sin(2 * np.pi * second)
    else:
        low, high = floor_box_m(scenario, site)
        x, y = low[0] + first * (high[0] - low[0]), low[1] + second * (high[1] - low[1])
    return np.column_stack([x, y, np.zeros_like(x)])


def distances_m(these: Real, those: Real) -> Real:
    """The distance from each of these points to each of those.

    It takes an axis at a time, since all three at once would be the largest array of a large drop.
    """
    return np.sqrt(sum((these[:, None, axis] - those[:, axis]) ** 2 for axis in range(3)))
