"""95% intervals over drops. The RXs of one drop are not independent, so a drop is the unit."""

import math
from functools import cache

import numpy as np

from stripenet.common.arrays import Real

_RESAMPLES = 400


def estimates(name: str, values: Real) -> dict[str, float]:
    """The mean and the 5th percentile, each with its interval, as the columns that sweep.csv has.

    `values` has a row for each drop, with every RX at every step.
    """
    return _columns(name, values, float(np.percentile(values, 5)), p5_interval(values))


def paired_estimates(name: str, values: Real, baseline: Real) -> dict[str, float]:
    """How far those of `values` lie above those of `baseline`, which has the same drops."""
    p5 = float(np.percentile(values, 5) - np.percentile(baseline, 5))
    return _columns(name, values - baseline, p5, _central(_resampled_p5(values) - _resampled_p5(baseline)))


def _columns(name: str, values: Real, p5: float, p5_ends: list[float]) -> dict[str, float]:
    mean, margin, (low, high) = float(values.mean()), mean_margin(values), p5_ends
    return {
        f"mean_{name}": mean,
        f"mean_{name}_low": mean - margin,
        f"mean_{name}_high": mean + margin,
        f"p5_{name}": p5,
        f"p5_{name}_low": low,
        f"p5_{name}_high": high,
    }


def mean_margin(rates: Real) -> float:
    """Half the interval of the mean of (drops, K), from Student's t."""
    means = rates.mean(axis=1)
    if len(means) < 2:
        return math.nan
    return student_t(len(means) - 1) * float(means.std(ddof=1)) / math.sqrt(len(means))


def p5_interval(rates: Real) -> list[float]:
    """Of the 5th percentile: a bootstrap that resamples whole drops, with a fixed seed."""
    return _central(_resampled_p5(rates))


def _central(resampled: Real) -> list[float]:
    return np.percentile(resampled, [2.5, 97.5]).tolist()


def _resampled_p5(rates: Real) -> Real:
    """Arrays of one shape get the same choices of drops."""
    drops = len(rates)
    if drops < 2 or np.isnan(rates).any():
        return np.full(1, math.nan)
    # The rates are sorted once. A resample then only tells how often each of them counts.
    order = np.argsort(rates, axis=None)
    ranked, drop_of = rates.ravel()[order], order // rates.shape[1]
    generator, at_once = np.random.default_rng(0), max(1, min(_RESAMPLES, 500_000 // rates.size))
    below, part = divmod(0.05 * (rates.size - 1), 1)
    resampled = []
    for _ in range(-(-_RESAMPLES // at_once)):
        chosen = generator.integers(drops, size=(at_once, drops)) + drops * np.arange(at_once)[:, None]
        times = np.bincount(chosen.ravel(), minlength=chosen.size).reshape(chosen.shape)
        for lowest in (rates.size // 6 + 1, rates.size):  # the lowest sixth nearly always reaches the percentile
            so_far = times[:, drop_of[:lowest]].cumsum(axis=1)
            if so_far[:, -1].min() > below + 1:
                break
        low, high = (ranked[(so_far <= place).sum(axis=1)] for place in (below, below + 1))
        resampled.append(low + part * (high - low))
    return np.concatenate(resampled)


@cache
def student_t(degrees: int) -> float:
    """The t that |T| stays below with probability 0.95. Importing SciPy would take longer than the whole summary.

    With t = √ν tan θ, that probability is a finite sum of powers of cos θ (Abramowitz and Stegun, 26.7.3 and 4).
    """
    powers = np.arange(degrees % 2, degrees - 1, 2)
    weights = np.cumprod(np.r_[1, (powers + 1) / (powers + 2)])[:-1]
    low, high = 0.0, math.pi / 2
    for _ in range(60):
        angle = (low + high) / 2
        series = math.sin(angle) * (weights @ math.cos(angle) ** powers)
        within = (angle + series) * 2 / math.pi if degrees % 2 else series
        low, high = (angle, high) if within < 0.95 else (low, angle)
    return math.sqrt(degrees) * math.tan(angle)
