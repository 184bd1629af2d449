"""Sums and running maxima along a chain or a tree of links, which `queueing.py` needs to time a burst."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from stripenet.analysis.fronthaul.flows import Link
from stripenet.common.arrays import Flags, Indices, Real


class Lane:
    """One direction of a stripe, with all its branches, or the link from one master to another.

    Arrays have a value for each of `links`, in which no link comes before one that is nearer the master.
    """

    def __init__(self, links: Sequence[Link], travel_us: Real, overloaded: Flags) -> None:
        self.links = links
        self.travel_us = travel_us
        self.overloaded = overloaded
        self.stripe = links[0].stripe
        self.to_stripe = links[0].to_stripe
        self._up = links[0].direction == "up"
        # A link's near end is towards the master. Its feeder is the link whose far end is there, if it has one.
        ends = [(link.dst, link.src) if self._up else (link.src, link.dst) for link in links]
        into = {far: index for index, (_, far) in enumerate(ends)}
        self._feeders = tuple(into.get(near) for near, _ in ends)
        self._leaps = _leaps(self._feeders)
        self._is_chain = self._feeders == (None, *range(len(links) - 1))  # NumPy scans a chain ten times faster

    def reaches_us(self, hops_us: Real) -> Real:
        """When a frame that never waits would come to each link. Only the differences along its way count."""
        from_master_us = self._from_master(hops_us)
        return -from_master_us if self._up else from_master_us - hops_us

    def worst_so_far(self, values: Real) -> Real:
        """For each link, the largest value on it and on all the links that its frames came over."""
        if self._is_chain:
            return np.maximum.accumulate(values[::-1])[::-1] if self._up else np.maximum.accumulate(values)
        worst = values.copy()
        for near, far in self._leaps:
            self._carry(worst, worst, near, far)
        return worst

    def added_us(self, start_us: float, arrivals_us: Real) -> Real:
        """What each hop adds for a frame. At a join it counts from the slowest child."""
        ready_us = np.full(len(self.links), start_us, float)
        for near, far in self._leaps[:1]:  # the pairs of neighbours
            self._carry(arrivals_us, ready_us, near, far)
        return arrivals_us - ready_us

    def slowest_path(self, hops_us: Real) -> list[int]:
        """The links between the master and the end of the slowest branch, in the order of crossing."""
        totals_us = self._from_master(hops_us)
        slowest = np.flatnonzero(totals_us == totals_us.max())
        path = [int(slowest[-1])]  # of equals, the farthest
        while (feeder := self._feeders[path[-1]]) is not None:
            path.append(feeder)
        return path if self._up else path[::-1]

    def _from_master(self, values: Real) -> Real:
        """For each link, the sum of its value and those of the links between it and the master."""
        if self._is_chain:
            return values.cumsum()
        totals = values.copy()
        for near, far in self._leaps:
            totals[far] += totals[near]
        return totals

    def _carry(self, values: Real, into: Real, near: Indices, far: Indices) -> None:
        """Raises the later link of each pair to the value of the earlier."""
        earlier, later = (far, near) if self._up else (near, far)
        np.maximum.at(into, later, values[earlier])


@lru_cache(maxsize=64)  # most stripes are wired alike
def _leaps(feeders: tuple[int | None, ...]) -> list[tuple[Indices, Indices]]:
    """The pairs of links that lie 1, 2, 4, … hops apart on one path, so that a few array steps cover any tree."""
    ancestors = np.array([-1 if feeder is None else feeder for feeder in feeders])
    leaps = []
    while (ancestors >= 0).any():
        far = np.flatnonzero(ancestors >= 0)
        leaps.append((ancestors[far], far))
        ancestors[far] = ancestors[ancestors[far]]
    return leaps
