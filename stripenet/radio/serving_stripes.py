"""Chooses the stripes that serve each RX."""

import numpy as np

from stripenet.common.arrays import Flags, Real
from stripenet.radio.site import Site


def closest(site: Site, distance_m: Real, count: int) -> Flags:
    """Flags each RX's `count` closest stripes, (K, stripes). A stripe is as close as its nearest TX."""
    return _lowest(np.column_stack([distance_m[:, span].min(axis=1) for span in site.spans]), count)


def strongest(site: Site, gain: Real, count: int) -> Flags:
    """Flags each RX's `count` strongest stripes, (K, stripes), by the sum of their TXs' mean gains."""
    return _lowest(-np.column_stack([gain[:, span].sum(axis=1) for span in site.spans]), count)


def _lowest(cost: Real, count: int) -> Flags:
    """Flags the `count` lowest costs in each row. A tie goes to the earlier stripe."""
    ranks = cost.argsort(axis=1, kind="stable").argsort(axis=1)
    return ranks < count
