"""Statistics over drops: the mean and the 5th percentile, and how sure each is.

The RXs of one drop are not independent, so a drop is the unit. `values` always has a row for each drop, with every RX
at every step.

The mean has one method, Student's t. The percentile has two, since they answer different questions:
- Summaries show a 95% interval from a bootstrap. It is always finite, and it can pair two schemes on the same drops.
  With few drops it is too narrow.
- The race of `choose` takes Korn and Graubard's bounds, which serve at any risk, for few drops and for values in steps.
  They are wider, and infinite where the drops cannot tell.

All of these trust that the drops have shown every kind of fault. What `choose` promises rests on `choice/proof.py`.
"""

import math
from functools import cache

import numpy as np

from stripenet.common.arrays import Real

_LEVEL = 0.95  # of the intervals that summaries show
P5_SHARE = 0.05  # of the RXs, below the 5th percentile
_RESAMPLES = 400
_FEWEST_FOR_MEAN_BOUNDS = 4  # Mb/s come in steps, so fewer drops are too often equal by chance


def p5(values: Real) -> float:
    return float(np.percentile(values, 5))


def estimates(name: str, values: Real) -> dict[str, float]:
    """The mean and the 5th percentile, each with its 95% interval, as the columns that sweep.csv has."""
    return _mean_columns(name, values) | _p5_columns(name, p5(values), p5_interval(values))


def paired_estimates(name: str, values: Real, baseline: Real) -> dict[str, float]:
    """How far the estimates of `values` lie above those of `baseline`, which has the same drops."""
    p5_ends = _central_interval(_resampled_p5(values) - _resampled_p5(baseline))
    return _mean_columns(name, values - baseline) | _p5_columns(name, p5(values) - p5(baseline), p5_ends)


def _mean_columns(name: str, values: Real) -> dict[str, float]:
    mean = float(values.mean())
    margin = _mean_margin(values, _LEVEL)
    return {f"mean_{name}": mean, f"mean_{name}_low": mean - margin, f"mean_{name}_high": mean + margin}


def _p5_columns(name: str, estimate: float, ends: list[float]) -> dict[str, float]:
    low, high = ends
    return {f"p5_{name}": estimate, f"p5_{name}_low": low, f"p5_{name}_high": high}


def mean_bounds(values: Real, risk: float) -> tuple[float, float]:
    """A lower and an upper bound on the mean. Each is wrong with about the probability `risk`."""
    if len(values) < _FEWEST_FOR_MEAN_BOUNDS:
        return -math.inf, math.inf
    mean = float(values.mean(axis=1).mean())
    margin = _mean_margin(values, 1 - 2 * risk)
    return mean - margin, mean + margin


def _mean_margin(values: Real, level: float) -> float:
    """Half the width of the interval that holds the true mean with the probability `level`."""
    means = values.mean(axis=1)
    if len(means) < 2:
        return math.nan
    return student_t(len(means) - 1, level) * float(means.std(ddof=1)) / math.sqrt(len(means))


def p5_interval(values: Real) -> list[float]:
    """The 95% interval of the 5th percentile, from a bootstrap that resamples whole drops with a fixed seed."""
    return _central_interval(_resampled_p5(values))


def _central_interval(resampled: Real) -> list[float]:
    return np.percentile(resampled, [2.5, 97.5]).tolist()


def _resampled_p5(values: Real) -> Real:
    """The 5th percentile of each resample. Arrays of one shape get the same choices of drops."""
    drops, per_drop = values.shape
    if drops < 2 or np.isnan(values).any():
        return np.full(1, math.nan)
    # The values are sorted once. A resample then only tells how often each of them counts.
    order = np.argsort(values, axis=None)
    ranked = values.ravel()[order]
    drop_of = order // per_drop
    rank, fraction = divmod(P5_SHARE * (values.size - 1), 1)  # the percentile lies between this rank and the next
    generator = np.random.default_rng(0)
    at_once = max(1, min(_RESAMPLES, 500_000 // values.size))
    resampled = []
    for _ in range(math.ceil(_RESAMPLES / at_once)):
        chosen = generator.integers(drops, size=(at_once, drops)) + drops * np.arange(at_once)[:, None]
        times = np.bincount(chosen.ravel(), minlength=chosen.size).reshape(chosen.shape)
        for lowest in (values.size // 6 + 1, values.size):  # the lowest sixth nearly always reaches the percentile
            so_far = times[:, drop_of[:lowest]].cumsum(axis=1)
            if so_far[:, -1].min() > rank + 1:
                break
        low = ranked[(so_far <= rank).sum(axis=1)]
        high = ranked[(so_far <= rank + 1).sum(axis=1)]
        resampled.append(low + fraction * (high - low))
    return np.concatenate(resampled)


def p5_bounds(values: Real, risk: float) -> tuple[float, float]:
    """A lower and an upper bound on the 5th percentile. Each is wrong with about the probability `risk`.

    The percentile reaches x if at most 5% of all RXs fall below x. So for each k, bound the true share from that of
    the k lowest values. This is Clopper and Pearson's bound, for as many independent RXs as these are worth, given
    that a drop's RXs can fail together (Korn and Graubard's method for clustered samples).
    """
    from scipy.special import betainc, ndtri  # slow to import, and only `choose` comes here

    drops, rxs = values.shape
    if drops < 2:
        return -math.inf, math.inf
    order = np.argsort(values, axis=None, kind="stable")[: max(100, values.size // 4)]
    ranked = values.ravel()[order]
    share = np.arange(len(order) + 1) / values.size

    # A drop's j-th lowest value raises the square of that drop's count by 2j − 1.
    rank_in_drop = values.argsort(axis=1, kind="stable").argsort(axis=1).ravel()[order]
    squares = np.r_[0, np.cumsum(2 * rank_in_drop + 1)] / rxs**2
    variance = (squares - drops * share**2) / (drops - 1)  # of the drops' own shares
    if_independent = share * (1 - share) / rxs
    clustering = np.divide(variance, if_independent, out=np.ones_like(share), where=if_independent > 0)
    few_drops = (ndtri(risk) / student_t(drops - 1, 1 - 2 * risk)) ** 2
    effective_rxs = np.maximum(values.size * few_drops / np.maximum(clustering, 1), drops)

    below = effective_rxs * share
    above = effective_rxs * (1 - share)
    surely_few = betainc(below[:-1] + 1, above[:-1], P5_SHARE) >= 1 - risk
    surely_many = betainc(below[1:], above[1:] + 1, P5_SHARE) < risk
    first_unsure = np.argmin(np.r_[surely_few, False])
    low = ranked[first_unsure - 1] if surely_few[0] else -math.inf
    high = ranked[np.argmax(surely_many)] if surely_many.any() else math.inf
    return float(low), float(high)


@cache
def student_t(degrees: int, level: float = _LEVEL) -> float:
    """The t that |T| stays below with the probability `level`. Importing SciPy would take longer than a whole summary.

    With t = √ν tan θ, that probability is a finite sum of powers of cos θ (Abramowitz and Stegun, 26.7.3 and 4).
    """
    powers = np.arange(degrees % 2, degrees - 1, 2)
    weights = np.cumprod(np.r_[1, (powers + 1) / (powers + 2)])[:-1]
    low, high = 0.0, math.pi / 2
    for _ in range(60):
        angle = (low + high) / 2
        series = math.sin(angle) * (weights @ math.cos(angle) ** powers)
        within = (angle + series) * 2 / math.pi if degrees % 2 else series
        if within < level:
            low = angle
        else:
            high = angle
    return math.sqrt(degrees) * math.tan(angle)
