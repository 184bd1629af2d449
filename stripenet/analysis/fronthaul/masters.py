"""Which masters must be joined by cables, and the shortest cabling that joins them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from stripenet.analysis.fronthaul.flows import Link
from stripenet.common.arrays import Real


def joined_masters(links: Iterable[Link]) -> list[list[int]]:
    """The groups of stripes whose masters exchange messages, directly or through others of the group."""
    return joined_teams((link.stripe, link.to_stripe) for link in links if link.direction == "across")


def joined_teams(teams: Iterable[Sequence[int]]) -> list[list[int]]:
    """The groups of two or more stripes that these teams make, where teams that share a stripe are joined."""
    peers: dict[int, set[int]] = defaultdict(set)
    for first, *others in teams:
        for other in others:
            peers[first].add(other)
            peers[other].add(first)
    groups = []
    unseen = set(peers)
    while unseen:
        group = [unseen.pop()]
        for stripe in group:  # the group grows during this loop
            found = peers[stripe] & unseen
            unseen -= found
            group.extend(found)
        groups.append(sorted(group))
    return groups


def spanning_tree_m(points_m: Real) -> float:
    """The length of the minimum spanning tree of some points, (points, 3), by Prim's algorithm.

    SciPy's needs all the distances at once, and takes two masters in one cabinet for two that cannot be joined.
    """
    total_m = 0.0
    newest_m, outside_m = points_m[0], points_m[1:]
    gaps_m = np.full(len(outside_m), np.inf)  # from each point outside the tree to the nearest in it
    while len(outside_m):
        gaps_m = np.minimum(gaps_m, np.linalg.norm(outside_m - newest_m, axis=1))
        nearest = gaps_m.argmin()
        total_m += float(gaps_m[nearest])
        newest_m = outside_m[nearest]
        outside_m = np.delete(outside_m, nearest, axis=0)
        gaps_m = np.delete(gaps_m, nearest)
    return total_m
