"""One-sided confidence bounds over drops. Each end is wrong with the probability `risk` at most."""

import math

import numpy as np
from scipy.special import betainc, ndtri, stdtrit

from stripenet.common.arrays import Real

SHARE = 0.05  # of the RXs, below the 5th percentile
_FEWEST_FOR_T = 4  # Mb/s come in steps, so fewer drops are too often equal by chance


def mean_bounds(values: Real, risk: float) -> tuple[float, float]:
    """Of the mean of (drops, K), from Student's t."""
    means = values.mean(axis=1)
    if len(means) < _FEWEST_FOR_T:
        return -math.inf, math.inf
    margin = stdtrit(len(means) - 1, 1 - risk) * means.std(ddof=1) / math.sqrt(len(means))
    return float(means.mean() - margin), float(means.mean() + margin)


def p5_bounds(values: Real, risk: float) -> tuple[float, float]:
    """Of the 5th percentile of (drops, K). Unlike a bootstrap, it holds for few drops and for values in steps.

    The percentile reaches x if at most 5% of all RXs fall below x. So for each k, bound the true share from that of
    the k lowest values. This is Clopper and Pearson's bound, for as many independent RXs as these are worth, given
    that a drop's RXs can fail together (Korn and Graubard's method for clustered samples).
    """
    drops, rxs = values.shape
    if drops < 2:
        return -math.inf, math.inf
    order = np.argsort(values, axis=None, kind="stable")[: max(100, values.size // 4)]
    ranked = values.ravel()[order]
    share = np.arange(len(order) + 1) / values.size
    # A drop's j-th lowest value raises the square of that drop's count by 2j − 1.
    place_in_drop = values.argsort(axis=1, kind="stable").argsort(axis=1).ravel()[order]
    squares = np.r_[0, np.cumsum(2 * place_in_drop + 1)] / rxs**2
    variance = (squares - drops * share**2) / (drops - 1)  # of the drops' own shares
    if_independent = share * (1 - share) / rxs
    clustering = np.divide(variance, if_independent, out=np.ones_like(share), where=if_independent > 0)
    few_drops = (ndtri(risk) / stdtrit(drops - 1, risk)) ** 2
    worth = np.maximum(values.size * few_drops / np.maximum(clustering, 1), drops)
    below, above = worth * share, worth * (1 - share)
    surely_few = betainc(below[:-1] + 1, above[:-1], SHARE) >= 1 - risk
    surely_many = betainc(below[1:], above[1:] + 1, SHARE) < risk
    low = ranked[np.argmin(np.r_[surely_few, False]) - 1] if surely_few[0] else -math.inf
    return float(low), float(ranked[np.argmax(surely_many)]) if surely_many.any() else math.inf


def drops_to_show_p5(risk: float) -> int:
    """With fewer, a fault that silences all RXs in 5% of the drops could go unseen."""
    return math.ceil(math.log(risk) / math.log(1 - SHARE))
