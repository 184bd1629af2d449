"""Moves RXs along the user's own routes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stripenet.common.arrays import Real
from stripenet.radio.motion import RxMotion


@dataclass(frozen=True)
class Route:
    """One RX's route, straight and steady from each waypoint to the next. Before and after, the RX stands still."""

    times_s: Real  # (W,), rising; step 0 is at 0
    points_m: Real  # (W, 3)

    @classmethod
    def standing(cls, position_m: Sequence[float] | Real) -> "Route":
        return cls(np.zeros(1), np.array([position_m]))

    @cached_property
    def velocities_m_s(self) -> Real:
        """The velocity before each waypoint, and after the last: (W + 1, 3)."""
        legs = np.diff(self.points_m, axis=0) / np.diff(self.times_s)[:, None]
        return np.pad(legs, ((1, 1), (0, 0)))

    @cached_property
    def _covered_m(self) -> Real:
        return np.append(0, np.linalg.norm(np.diff(self.points_m, axis=0), axis=1).cumsum())

    def position_m(self, time_s: float) -> list[float]:
        return [float(np.interp(time_s, self.times_s, axis)) for axis in self.points_m.T]

    def velocity_m_s(self, time_s: float) -> Real:
        """The velocity at a time. At a waypoint it is that of the leg ahead, since the data follows the pilot."""
        return self.velocities_m_s[np.searchsorted(self.times_s, time_s, side="right")]

    def walked_m(self, from_s: float, to_s: float) -> float:
        """The distance between two times, along the route and so around its corners."""
        return float(np.interp(to_s, self.times_s, self._covered_m) - np.interp(from_s, self.times_s, self._covered_m))


def along_routes(routes: Sequence[Route], step: int, refresh_ms: float) -> RxMotion:
    """The RXs at one step, each on its own route."""
    before_s, now_s = (round(count * refresh_ms / 1e3, 12) for count in (step - 1, step))  # 3 × 0.1 must meet 0.3
    rxs_m = np.array([route.position_m(now_s) for route in routes])
    velocities = np.array([route.velocity_m_s(now_s) for route in routes])
    speeds = np.linalg.norm(velocities, axis=1)
    headings = velocities / np.where(speeds > 0, speeds, 1)[:, None]
    return RxMotion(rxs_m, headings, speeds, np.array([route.walked_m(before_s, now_s) for route in routes]))
