"""The columns of sweep.csv that a need or a goal can name, and each RX's value behind those that drops sample."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from stripenet.analysis.costs.throughput import mbps, mbps_at_every_step, outages, share_at_highest_mcs
from stripenet.common.arrays import Real
from stripenet.store.reader import Curve, Reader
from stripenet.store.tables import Row

_Values = Callable[[Reader, Curve, Row], Real]  # with a row for each drop


class Samples(NamedTuple):
    """The values behind a column, and the range in which those of any other drop would lie."""

    values: Real  # (drops, RXs)
    lowest: float
    highest: float


def _field(name: str) -> _Values:
    return lambda run, curve, row: run.at_every_step(curve, name)


def _sum_mbps(run: Reader, curve: Curve, row: Row) -> Real:
    return mbps(run, curve).sum(axis=1, keepdims=True)


def _mbit_per_j(run: Reader, curve: Curve, row: Row) -> Real:
    return _sum_mbps(run, curve, row) / (row["watts"] or math.nan)


# A column is the 5th percentile of its values if its name says so, and otherwise their mean.
_SAMPLED: dict[str, _Values] = {
    **{f"{of}_{name}": _field(name) for name in ("rate", "achieved_rate") for of in ("mean", "p5")},
    **{f"mean_{name}_rate": _field(f"{name}_rate") for name in ("measured", "ergodic", "net", "ideal")},
    **{f"{of}_mbps": lambda run, curve, row: mbps_at_every_step(run, curve) for of in ("mean", "p5")},
    "mean_lost_rate": lambda run, curve, row: curve.ideal_rate - curve.seen_rate,
    "worst_rate": lambda run, curve, row: curve.seen_rate.min(axis=1, keepdims=True),
    "worst_ideal_rate": lambda run, curve, row: curve.ideal_rate.min(axis=1, keepdims=True),
    "mbit_per_j": _mbit_per_j,
    "highest_mcs_share": lambda run, curve, row: share_at_highest_mcs(run, curve),
    "outage_share": lambda run, curve, row: outages(mbps_at_every_step(run, curve)),
    "sum_mbps": _sum_mbps,
}
# These hardly vary between drops, so a few tell.
_STEADY = "bytes_per_use down_gbps up_gbps across_gbps training_gbps utilisation modelled_latency_us"
_STEADY += " txs cable_m gops watts cable_share across_m price"
# These are the largest in any traced drop.
_LOADS = "bytes_per_use down_gbps up_gbps across_gbps training_gbps utilisation modelled_latency_us cable_share"


def measures_of(points: Sequence[Row]) -> list[str]:
    """The columns that a need or a goal can name. They include each swept key whose values are all numbers."""
    numbers = [key for key in points[0] if all(type(point[key]) in (int, float) for point in points)]
    return [*_SAMPLED, *_STEADY.split(), *numbers]


def is_sampled(column: str) -> bool:
    """Whether the column depends on the luck of the drops."""
    return column in _SAMPLED


def is_load(column: str) -> bool:
    return column in _LOADS.split()


def follows_conditions(column: str) -> bool:
    """Whether a need on the column must hold under each condition. The other columns are costs."""
    return is_sampled(column) or is_load(column)


def samples_of(run: Reader, curve: Curve, row: Row, columns: Iterable[str], drops: int) -> dict[str, Samples]:
    """The samples of a run's first `drops`, for those of the columns that have any."""
    samples = {}
    for column in filter(is_sampled, columns):
        values = _SAMPLED[column](run, curve, row)[:drops]
        if column.endswith("_share"):
            samples[column] = Samples(values, 0, 1)
        elif column == "mean_lost_rate":  # an outage loses a drop's whole ideal rate
            most = float(curve.ideal_rate[:drops].mean(axis=1).max())
            samples[column] = Samples(values, -most, most)
        else:  # a rate has no ceiling, so twice the best that was seen stands for one
            samples[column] = Samples(values, 0, 2 * float(values.max()))
    return samples
