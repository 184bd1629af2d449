"""Walls and racks, and the loss of each link that passes through some: the multi-wall model of COST 231."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Flags, Indices, Real
from stripenet.radio.outline import TOUCH_M, cross, distance_to_segment_m

# The loss is a + b f in dB, for f in GHz: 3GPP TR 38.901, table 7.4.3-1. Coated glass is its "IRR glass".
MATERIALS = {"glass": (2.0, 0.2), "coated glass": (23.0, 0.3), "concrete": (5.0, 4.0), "wood": (4.85, 0.12)}
MOST_LOSS_DB = 300.0  # on one link. Nothing is heard through that, and much more would underflow.
_BATCH = 400  # walls


class Obstruction(NamedTuple):
    """What the walls do to each link. Both arrays are (K, L)."""

    loss_db: Real
    blocked: Flags  # it has no line of sight


@dataclass(frozen=True, eq=False)
class Walls:
    """Vertical rectangles that stand on the floor.

    A path that only touches a wall does not pass through it: one that ends on it, runs along it or skims its top.
    A path through a wall's very end takes the lesser loss of the paths just to its left and just to its right.
    So a joint of two walls counts once, and a corner that is grazed does not count.
    """

    ends_m: Real  # (walls, 2 ends, x and y)
    loss_db: Real
    heights_m: Real  # infinite for a wall that reaches above the TXs

    def between(self, rxs_m: Real, txs_m: Real) -> Obstruction:
        found = Obstruction(np.empty((len(rxs_m), len(txs_m))), np.empty((len(rxs_m), len(txs_m)), bool))
        for rx, rx_m in enumerate(rxs_m):
            found.loss_db[rx], found.blocked[rx] = self._from_origin(txs_m - rx_m, self._seen_from(rx_m))
        return found

    def _seen_from(self, rx_m: Real) -> "_View":
        ends_m = self.ends_m - rx_m[:2]
        is_clockwise = cross(ends_m[:, 0], ends_m[:, 1]) < 0
        ends_m[is_clockwise] = ends_m[is_clockwise, ::-1]
        right_m, left_m = ends_m[:, 0], ends_m[:, 1]
        lengths_m = np.hypot(*(left_m - right_m).T)
        offsets_m = cross(right_m, left_m) / lengths_m
        angles = np.arctan2(ends_m[..., 1], ends_m[..., 0])
        angles[angles[:, 1] < angles[:, 0], 1] += 2 * np.pi
        view = _View(
            distances_m=distance_to_segment_m(np.zeros(2), right_m, left_m),
            angles=angles,
            slack=TOUCH_M / np.maximum(np.hypot(ends_m[..., 0], ends_m[..., 1]), TOUCH_M),
            normal_x=(left_m[:, 1] - right_m[:, 1]) / lengths_m,
            normal_y=(right_m[:, 0] - left_m[:, 0]) / lengths_m,
            offsets_m=offsets_m,
            tops_m=self.heights_m - TOUCH_M - rx_m[2],
            loss_db=self.loss_db,
        )
        facing = np.flatnonzero(offsets_m > TOUCH_M)  # no path passes through a wall that is in line with the RX
        return view.of(facing[view.distances_m[facing].argsort()])

    @staticmethod
    def _from_origin(txs_m: Real, view: "_View") -> tuple[Real, Flags]:
        """The loss from an RX at the origin to each TX, and whether any wall is in the way.

        Testing every wall against every TX would take too long. So the TXs are sorted by their angle, and a wall is
        tested against those in its sector. The nearest walls come first, and a TX drops out once it is settled.
        """
        angles = np.arctan2(txs_m[:, 1], txs_m[:, 0])
        reach_m = np.hypot(txs_m[:, 0], txs_m[:, 1])
        loss_db = np.zeros((2, len(txs_m)))  # just to the left of the path, and just to its right
        blocked = np.zeros((2, len(txs_m)), bool)
        unsettled = angles.argsort()
        for first in range(0, len(view.loss_db), _BATCH):
            batch = view.of(slice(first, first + _BATCH))
            is_heard = loss_db[:, unsettled].min(axis=0) < MOST_LOSS_DB
            unsettled = unsettled[is_heard & (reach_m[unsettled] > batch.distances_m[0])]
            if not len(unsettled):
                break
            # Three turns of the circle, so that no sector wraps round.
            txs = np.tile(unsettled, 3)
            circle = np.concatenate([angles[unsettled] + turn for turn in (-2 * np.pi, 0, 2 * np.pi)])
            before_right, before_left = circle.searchsorted(batch.angles - batch.slack).T
            past_right, past_left = circle.searchsorted(batch.angles + batch.slack).T
            for sides, starts, stops in (
                (slice(0, 2), past_right, before_left),  # between the wall's ends
                (slice(0, 1), before_right, np.minimum(past_right, before_left)),  # through its right end
                (slice(1, 2), np.maximum(past_right, before_left), past_left),  # through its left end
            ):
                if (stops > starts).any():
                    hidden, each_db = _behind(batch, txs_m[txs], starts, stops)
                    loss_db[sides] += np.bincount(txs[hidden], each_db, len(txs_m))
                    blocked[sides, txs[hidden]] = True
        return np.minimum(loss_db.min(axis=0), MOST_LOSS_DB), blocked[0] & blocked[1]


class _View(NamedTuple):
    """The walls as an RX at the origin sees them. Each array has a row for each wall."""

    distances_m: Real
    angles: Real  # of its right end and of its left, which is the larger
    slack: Real  # the angle within which a path touches each end
    normal_x: Real  # the unit normal points away from the RX
    normal_y: Real
    offsets_m: Real  # of its line, along that normal
    tops_m: Real  # above the RX
    loss_db: Real

    def of(self, walls: Indices | slice) -> "_View":
        return _View(*(array[walls] for array in self))


def _behind(view: _View, txs_m: Real, starts: Indices, stops: Indices) -> tuple[Indices, Real]:
    """Tests each wall against its range of TXs. Returns the TX and the loss for each path through a wall."""
    counts = np.maximum(stops - starts, 0)
    txs = np.arange(counts.sum()) + (starts - counts.cumsum() + counts).repeat(counts)
    x_m, y_m, z_m = (axis.take(txs) for axis in txs_m.T.copy())
    depths_m = x_m * view.normal_x.repeat(counts) + y_m * view.normal_y.repeat(counts)
    offsets_m = view.offsets_m.repeat(counts)
    is_beyond = depths_m > offsets_m + TOUCH_M
    # The path meets the wall after offset / depth of its length, and so at that share of its rise.
    is_below_top = z_m * offsets_m / np.maximum(depths_m, offsets_m) < view.tops_m.repeat(counts)
    passing = np.flatnonzero(is_beyond & is_below_top)
    return txs[passing], view.loss_db.repeat(counts)[passing]
