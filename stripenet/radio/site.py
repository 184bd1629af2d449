"""Where the stripes hang, and where the RXs stand."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stripenet.common.arrays import Real
from stripenet.common.wiring import MASTER, Tree, rows_of, wired
from stripenet.scenario.schema import Scenario


@dataclass(frozen=True)
class Site:
    """An installation: its stripes, their cables, and the positions that are known.

    Positions are in metres, with z above the floor. TXs are numbered stripe by stripe, by position.
    """

    lengths: tuple[int, ...]  # TXs in each stripe
    labels: tuple[str, ...]  # the user's name for each stripe
    txs_m: Real | None = None  # (L, 3); None when channels come from a file and no table gives positions
    rxs_m: Real | None = None  # (K, 3); None when each drop draws them
    trees: tuple[Tree, ...] = ()  # each stripe's cables; chains by default
    rows: int = 1  # in which each stripe's TXs stand
    tx_names: dict[str, str] = field(default_factory=dict)  # the user's own, by node
    rx_names: tuple[str, ...] = ()  # the user's own, unless they are the RXs' numbers

    def __post_init__(self) -> None:
        if not self.trees:
            object.__setattr__(self, "trees", tuple(map(wired, self.lengths)))

    @cached_property
    def spans(self) -> list[slice]:
        """Each stripe's TXs, as a slice of all L."""
        ends = np.cumsum(self.lengths).tolist()
        return [slice(end - length, end) for end, length in zip(ends, self.lengths, strict=True)]

    @cached_property
    def cables_m(self) -> list[Real] | None:
        """Each stripe's nodes, (1 + M, 3), with the master first."""
        if self.txs_m is None:
            return None
        stripes = [self.txs_m[span] for span in self.spans]
        return [np.vstack([_master_m(txs, tree), txs]) for txs, tree in zip(stripes, self.trees, strict=True)]

    @cached_property
    def array_axes(self) -> Real:
        """Each TX's array as a unit vector, (L, 3). It lies along the TX's row, or along x if the TX is alone.

        The wiring has no part in this.
        """
        assert self.txs_m is not None
        stripes = [self.txs_m[span] for span in self.spans]
        rows = [txs[row] for txs in stripes for row in rows_of(len(txs), self.rows)]
        steps = np.vstack([np.diff([_master_m(txs, wired(len(txs))), *txs], axis=0) for txs in rows])
        steps[~steps.any(axis=1)] = (1, 0, 0)
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)


def _master_m(txs_m: Real, tree: Tree) -> Real:
    """Where the master hangs: half a TX spacing before the first TX, or the mean of that over several cables."""
    firsts = list(tree.children[MASTER])
    seconds = [next(iter(tree.children[first]), first) for first in firsts]
    return (1.5 * txs_m[firsts] - 0.5 * txs_m[seconds]).mean(axis=0)


def place_txs(scenario: Scenario, lengths: tuple[int, ...]) -> Real:
    """The TXs' positions, (L, 3). A grid has each at the centre of an equal cell, and a ring spaces them evenly."""
    layout = scenario.layout
    if layout.shape == "ring":
        angles = 2 * np.pi * np.arange(sum(lengths)) / sum(lengths)
        x, y = layout.radius_m * np.cos(angles), layout.radius_m * np.sin(angles)
    else:
        rows = [len(row) for length in lengths for row in rows_of(length, layout.rows)]
        x = np.concatenate([(np.arange(length) + 0.5) / length for length in rows]) * layout.area_m[0]
        y = np.repeat((np.arange(len(rows)) + 0.5) / len(rows), rows) * layout.area_m[1]
    return np.column_stack([x, y, np.full(len(x), layout.height_m)])


def floor_box_m(scenario: Scenario, txs_m: Real) -> Real:
    """The corners of `area_m`, or, if a table has the TXs and that key is not set, of the box around them."""
    if scenario.layout.shape == "file" and "layout.area_m" not in scenario.given:
        return np.array([txs_m.min(axis=0), txs_m.max(axis=0)])[:, :2]
    return np.array([(0, 0), scenario.layout.area_m])


def draw_rxs(scenario: Scenario, txs_m: Real, generator: np.random.Generator) -> Real:
    """Draws the RXs' positions, (K, 3), uniformly on the floor: in the ring's disc, or in the box."""
    first, second = generator.random((scenario.users.count, 2)).T
    if scenario.layout.shape == "ring":
        radius = scenario.users.radius_m * np.sqrt(first)
        x, y = radius * np.cos(2 * np.pi * second), radius * np.sin(2 * np.pi * second)
    else:
        low, high = floor_box_m(scenario, txs_m)
        x, y = low[0] + first * (high[0] - low[0]), low[1] + second * (high[1] - low[1])
    return np.column_stack([x, y, np.zeros_like(x)])


def distances_m(these: Real, those: Real) -> Real:
    """The distance from each of these points to each of those.

    It takes an axis at a time, since all three at once would be the largest array of a large drop.
    """
    return np.sqrt(sum((these[:, None, axis] - those[:, axis]) ** 2 for axis in range(3)))
