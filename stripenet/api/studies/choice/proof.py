"""Bounds that hold for any distribution of the drops, however rare its faults, and however often one looks.

To test whether a mean that cannot be negative is only m, bet a share of one's wealth on each drop, at the odds
value / m. If the mean is m or less, the wealth ever grows 1 / risk times with the probability `risk` at most. That is
Ville's inequality, as in Waudby-Smith and Ramdas, "Estimating means of bounded random variables by betting".

So equal drops prove little: a margin of 1% takes some 400, since fewer could all have missed an outage of that size.
"""

import math
from bisect import bisect_left

import numpy as np

from stripenet.analysis.reporting.intervals import P5_SHARE
from stripenet.common.arrays import Real

# The wealth is split among gamblers, who each stake a fixed share of theirs. The boldest does best unless some drops
# are far below the mean, so it starts with the most.
_STAKES = np.array([1, 0.7, 0.35, 0.15, 0.05, 0.015])
_STARTS = np.array([0.7, 0.12, 0.08, 0.05, 0.03, 0.02])


def least_mean(values: Real, risk: float) -> float:
    """A lower bound on the mean of `values`, which has one for each drop and can have none below 0."""
    low, high = 0.0, float(values.mean())
    if high <= 0:
        return 0.0
    for _ in range(40):
        middle = (low + high) / 2
        if _mean_exceeds(values, middle, risk):
            low = middle
        else:
            high = middle
    return low


def least_p5(values: Real, risk: float) -> float:
    """A lower bound on the 5th percentile of `values`, (drops, RXs): the most that surely 95% of all RXs reach."""
    levels = np.unique(values)

    def is_unproven(level: float) -> bool:
        return not _mean_exceeds((values >= level).mean(axis=1), 1 - P5_SHARE, risk)

    proven = bisect_left(levels, True, key=is_unproven)
    return float(levels[proven - 1]) if proven else -math.inf


def most_p5(values: Real, risk: float) -> float:
    """An upper bound on the 5th percentile of `values`: the least that surely 5% of all RXs do not pass."""
    levels = np.unique(values)

    def is_proven(level: float) -> bool:
        return _mean_exceeds((values <= level).mean(axis=1), P5_SHARE, risk)

    unproven = bisect_left(levels, True, key=is_proven)
    return float(levels[unproven]) if unproven < len(levels) else math.inf


def drops_to_prove(values: Real, mean: float, risk: float) -> float:
    """About how many drops like these would prove that their mean exceeds `mean`. Infinite if none would."""
    if mean <= 0:
        return 0
    growth = _log_gains(values, mean) / len(values)
    gaining = growth > 0
    return float(np.min(-np.log(risk * _STARTS[gaining]) / growth[gaining], initial=math.inf))


def _mean_exceeds(values: Real, mean: float, risk: float) -> bool:
    log_wealth = np.logaddexp.reduce(np.log(_STARTS) + _log_gains(values, mean))
    return bool(log_wealth >= -math.log(risk))


def _log_gains(values: Real, mean: float) -> Real:
    """The logarithm of the factor by which each gambler's wealth has grown."""
    returns = np.maximum(values / mean - 1, -1)
    with np.errstate(divide="ignore"):  # a drop of 0 ruins the boldest
        return np.log1p(np.outer(_STAKES, returns)).sum(axis=1)
