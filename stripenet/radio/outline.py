"""The outline of a floor: what lies inside it, and how RXs are drawn and walk there."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stripenet.common.arrays import Flags, Indices, Real

# A point this near to a line lies on it. That is far above rounding errors, even in a map's coordinates.
TOUCH_M = 1e-6
_MOST_CANDIDATES = 100_000
_MOST_TURNS = 100_000  # in one walk; only a needle of a corner could take more


@dataclass(frozen=True, eq=False)
class Outline:
    """A simple polygon. Edge n runs from corner n to the next. Points are (count, 2), and the edges count as inside."""

    corners_m: Real  # (corners, 2), either way round

    @cached_property
    def box_m(self) -> Real:
        """The lowest and the highest corner of the box around it."""
        return np.array([self.corners_m.min(axis=0), self.corners_m.max(axis=0)])

    @cached_property
    def edges_m(self) -> Real:
        """The two ends of each edge, (corners, 2, 2)."""
        return np.stack([self.corners_m, np.roll(self.corners_m, -1, axis=0)], axis=1)

    @property
    def area_m2(self) -> float:
        return abs(self._anticlockwise_area_m2)

    @property
    def share_of_box(self) -> float:
        return self.area_m2 / float(np.ptp(self.box_m, axis=0).prod())

    @property
    def mean_chord_m(self) -> float:
        """How far an RX walks between two turns, on average: π times the area over the perimeter."""
        return math.pi * self.area_m2 / float(self._lengths_m.sum())

    def contains(self, points_m: Real) -> Flags:
        """Flags the points inside. From those, a ray along x crosses an odd number of edges."""
        inside = np.zeros(len(points_m), bool)
        on_edge = np.zeros(len(points_m), bool)
        x_m, y_m = points_m.T
        for start, end in self.edges_m:
            if start[1] != end[1]:
                edge_x_m = start[0] + (y_m - start[1]) * (end[0] - start[0]) / (end[1] - start[1])
                inside ^= ((start[1] > y_m) != (end[1] > y_m)) & (x_m < edge_x_m)
            on_edge |= distance_to_segment_m(points_m, start, end) <= TOUCH_M
        return inside | on_edge

    def draw(self, count: int, generator: np.random.Generator) -> Real:
        """Draws points uniformly inside, by drawing them in the box until enough fall inside."""
        low, high = self.box_m
        candidates = min(math.ceil(2 * count / self.share_of_box), _MOST_CANDIDATES)
        found_m = np.empty((0, 2))
        while len(found_m) < count:
            points_m = low + generator.random((candidates, 2)) * (high - low)
            found_m = np.vstack([found_m, points_m[self.contains(points_m)]])
        return found_m[:count]

    def walk(self, points_m: Real, headings: Real, distance_m: float) -> tuple[Real, Real]:
        """The points and their headings after this distance. An edge is a mirror, and a point outside stays put."""
        points_m, headings = points_m.copy(), headings.copy()
        left_m = np.where(self.contains(points_m), distance_m, 0.0)
        for _ in range(_MOST_TURNS):
            walking = np.flatnonzero(left_m > 0)
            if not len(walking):
                break
            free_m, edges = self.way_out(points_m[walking], headings[walking])
            leg_m = np.minimum(free_m, left_m[walking])
            points_m[walking] += leg_m[:, None] * headings[walking]
            left_m[walking] -= leg_m
            turns = left_m[walking] > 0
            turning, normals = walking[turns], self._outward[edges[turns]]
            headings[turning] -= 2 * (headings[turning] * normals).sum(axis=1, keepdims=True) * normals
        return points_m, headings

    def way_out(self, points_m: Real, headings: Real) -> tuple[Real, Indices]:
        """How far each point inside can go along its unit heading, and the edge that it then meets."""
        from_starts_m = points_m[:, None] - self.corners_m
        gaps_m = -(from_starts_m * self._outward).sum(axis=2)
        approach = headings @ self._outward.T
        faces = (approach > 1e-12) & (gaps_m >= -TOUCH_M)
        ways_m = np.maximum(gaps_m, 0) / np.where(faces, approach, 1)
        met_at_m = (from_starts_m * self._along).sum(axis=2) + ways_m * (headings @ self._along.T)
        meets = faces & (met_at_m >= -TOUCH_M) & (met_at_m <= self._lengths_m + TOUCH_M)
        ways_m[~meets] = np.inf
        return ways_m.min(axis=1), ways_m.argmin(axis=1)

    @cached_property
    def _anticlockwise_area_m2(self) -> float:
        from_first_m = self.edges_m - self.corners_m[0]
        return float(cross(from_first_m[:, 0], from_first_m[:, 1]).sum() / 2)

    @cached_property
    def _lengths_m(self) -> Real:
        return np.linalg.norm(self.edges_m[:, 1] - self.corners_m, axis=1)

    @cached_property
    def _along(self) -> Real:
        return (self.edges_m[:, 1] - self.corners_m) / self._lengths_m[:, None]

    @cached_property
    def _outward(self) -> Real:
        to_the_right = np.column_stack([self._along[:, 1], -self._along[:, 0]])
        return np.sign(self._anticlockwise_area_m2) * to_the_right


def cross(first: Real, second: Real) -> Real:
    """The cross product of vectors on the floor. It is positive where the second points to the left of the first."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def distance_to_segment_m(points_m: Real, start_m: Real, end_m: Real) -> Real:
    """The distance on the floor from points to segments. The last axis holds x and y, and the others broadcast."""
    segment_m = end_m - start_m
    offset_m = points_m - start_m
    share = ((offset_m * segment_m).sum(axis=-1) / (segment_m**2).sum(axis=-1)).clip(0, 1)
    return np.linalg.norm(offset_m - share[..., None] * segment_m, axis=-1)
