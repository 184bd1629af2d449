"""Walls and racks, and the loss of each link that passes through some: the multi-wall model of COST 231."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Flags, Indices, Real
from stripenet.radio.outline import TOUCH_M, cross, distance_to_segment_m

# The loss is a + b f in dB, for f in GHz: 3GPP TR 38.901, table 7.4.3-1. Coated glass is its "IRR glass".
MATERIALS = {"glass": (2.0, 0.2), "coated glass": (23.0, 0.3), "concrete": (5.0, 4.0), "wood": (4.85, 0.12)}
MOST_LOSS_DB = 300.0  # on one link. Nothing is heard through that, and much more would underflow.
_SKY_M = 1e9  # above any TX, but finite
_BATCH = 600  # walls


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
        return _obstruction(self, np.asarray(rxs_m, float).tobytes(), np.asarray(txs_m, float).tobytes())


class _View(NamedTuple):
    """The walls as an RX at the origin sees them. Each array has a row for each wall."""

    distances_m: Real
    angles: Real  # of its right end and of its left, which is the larger
    slack: Real  # the angle within which a path touches each end
    # A point's depth is its product with this normal: 0 at the RX, and 1 on the wall's line.
    normal_x: Real
    normal_y: Real
    least_depths: Real  # of a point that is beyond the wall, and not on it
    tops_m: Real  # above the RX
    loss_db: Real

    def of(self, walls: Indices | slice) -> "_View":
        return _View(*(array[walls] for array in self))


@lru_cache(maxsize=1)  # a run makes its first drop several times, and listed RXs stand still from drop to drop
def _obstruction(walls: Walls, rx_bytes: bytes, tx_bytes: bytes) -> Obstruction:
    rxs_m, txs_m = np.frombuffer(rx_bytes).reshape(-1, 3), np.frombuffer(tx_bytes).reshape(-1, 3)
    found = Obstruction(np.empty((len(rxs_m), len(txs_m))), np.empty((len(rxs_m), len(txs_m)), bool))
    for rx, rx_m in enumerate(rxs_m):
        found.loss_db[rx], found.blocked[rx] = _from_origin(_seen_from(rx_m, walls), txs_m - rx_m)
    return found


def _seen_from(rx_m: Real, walls: Walls) -> _View:
    """The walls that a path from this RX could pass through, the nearest first."""
    ends_m = walls.ends_m - rx_m[:2]
    along_m = ends_m[:, 1] - ends_m[:, 0]
    areas_m2 = cross(ends_m[:, 0], along_m)  # positive where the first end is the right one
    offsets_m = np.abs(areas_m2) / np.hypot(*along_m.T)
    distances_m = distance_to_segment_m(np.zeros(2), ends_m[:, 0], ends_m[:, 1])
    facing = np.flatnonzero(offsets_m > TOUCH_M)  # the others are in line with the RX
    order = facing[distances_m[facing].argsort()]
    ends_m, along_m, areas_m2 = ends_m[order], along_m[order], areas_m2[order]
    ends_m = np.where(areas_m2[:, None, None] > 0, ends_m, ends_m[:, ::-1])
    x_m, y_m = ends_m[..., 0].copy(), ends_m[..., 1].copy()
    angles = np.arctan2(y_m, x_m)
    angles[angles[:, 1] < angles[:, 0] - np.pi / 2, 1] += 2 * np.pi
    return _View(
        distances_m=distances_m[order],
        angles=angles,
        slack=TOUCH_M / np.sqrt(x_m**2 + y_m**2),
        normal_x=along_m[:, 1] / areas_m2,
        normal_y=-along_m[:, 0] / areas_m2,
        least_depths=1 + TOUCH_M / offsets_m[order],
        tops_m=np.minimum(walls.heights_m[order], _SKY_M) - TOUCH_M - rx_m[2],
        loss_db=walls.loss_db[order],
    )


def _from_origin(view: _View, txs_m: Real) -> tuple[Real, Flags]:
    """The loss from an RX at the origin to each TX, and whether any wall is in the way.

    Testing every wall against every TX would take too long. So the TXs are sorted by their angle, and a wall is
    tested against those in its sector. The nearest walls come first, and a TX drops out once it is settled.
    """
    angles = np.arctan2(txs_m[:, 1], txs_m[:, 0])
    reach_m = np.hypot(txs_m[:, 0], txs_m[:, 1])
    loss_db = np.zeros((2, len(txs_m)))  # just to the left of the path, and just to its right
    blocked = np.zeros((2, len(txs_m)), bool)
    unsettled = angles.argsort()
    # A path that rises is above a wall after this share of its length, so a low wall far away hides nothing.
    least_rise_m = txs_m[:, 2].min()
    last_shares = np.minimum(view.tops_m / least_rise_m, 1) if least_rise_m > 0 else 1.0
    view = view.of(np.flatnonzero(view.distances_m < last_shares * reach_m.max()))
    for first in range(0, len(view.loss_db), _BATCH):
        batch = view.of(slice(first, first + _BATCH))
        is_open = (np.minimum(*loss_db) < MOST_LOSS_DB) & (reach_m > batch.distances_m[0])
        unsettled = unsettled[is_open[unsettled]]
        if not len(unsettled):
            break
        # Three turns of the circle, so that no sector wraps round.
        txs = np.tile(unsettled, 3)
        circle = np.concatenate([angles[unsettled] + turn for turn in (-2 * np.pi, 0, 2 * np.pi)])
        before_right, before_left = circle.searchsorted(batch.angles - batch.slack).T
        past_right, past_left = circle.searchsorted(batch.angles + batch.slack).T
        for sides, starts, stops in (
            ((0, 1), past_right, before_left),  # between the wall's ends
            ((0,), before_right, np.minimum(past_right, before_left)),  # through its right end
            ((1,), np.maximum(past_right, before_left), past_left),  # through its left end
        ):
            if (stops > starts).any():
                sums_db, is_hidden = _behind(batch, txs_m[txs], starts, stops)
                for side in sides:
                    loss_db[side] += np.bincount(txs, sums_db, len(txs_m))
                    blocked[side, txs[is_hidden]] = True
    return np.minimum(loss_db.min(axis=0), MOST_LOSS_DB), blocked[0] & blocked[1]


def _behind(view: _View, txs_m: Real, starts: Indices, stops: Indices) -> tuple[Real, Flags]:
    """Tests each wall against its range of TXs. Returns each TX's loss, and whether it is behind any wall."""
    counts = np.maximum(stops - starts, 0)
    txs = np.arange(counts.sum()) + (starts - counts.cumsum() + counts).repeat(counts)
    x_m, y_m, z_m = txs_m.T.copy()
    depths = x_m.take(txs) * view.normal_x.repeat(counts) + y_m.take(txs) * view.normal_y.repeat(counts)
    passes = depths > view.least_depths.repeat(counts)
    # The path meets the wall after 1 / depth of its length, and so at that share of its rise.
    passes &= z_m.take(txs) < view.tops_m.repeat(counts) * depths
    sums_db = np.bincount(txs, view.loss_db.repeat(counts) * passes, len(txs_m)).astype(float)
    return sums_db, np.bincount(txs, passes, len(txs_m)) > 0
