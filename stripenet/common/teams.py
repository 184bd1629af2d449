"""Groups the RXs by their team, which is the set of stripes that serve an RX together."""

import numpy as np

from stripenet.common.arrays import Flags

Team = tuple[int, ...]  # stripes, in rising order


def rxs_by_team(serving: Flags) -> dict[Team, list[int]]:
    """For each team, the rows of `serving`, (RXs, stripes), that it serves. An RX that no stripe serves is left out."""
    rxs: dict[Team, list[int]] = {}
    for rx, stripes in enumerate(serving):
        team = tuple(np.flatnonzero(stripes).tolist())
        if team:
            rxs.setdefault(team, []).append(rx)
    return rxs
