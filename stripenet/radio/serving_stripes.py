"""Which stripes serve which RX."""

import numpy as np

from stripenet.common.arrays import Flags, Real
from stripenet.radio.site import Site


def closest(site: Site, distance_m: Real, count: int) -> Flags:
    """(K, stripes). A stripe is as close as its nearest TX."""
    return _lowest(np.column_stack([distance_m[:, span].min(axis=1) for span in site.spans]), count)


def strongest(site: Site, gain: Real, count: int) -> Flags:
    """(K, stripes). A stripe is as strong as the sum of its TXs' mean gains."""
    return _lowest(-np.column_stack([gain[:, span].sum(axis=1) for span in site.spans]), count)


def _lowest(cost: Real, count: int) -> Flags:
    """A tie goes to the earlier stripe."""
    return cost.argsort(axis=1, kind="stable").argsort(axis=1) < count
