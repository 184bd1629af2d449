"""What the drops so far say about a candidate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stripenet.analysis.reporting.intervals import mean_bounds, p5, p5_bounds, paired_estimates
from stripenet.analysis.reporting.needs import Goal, Need
from stripenet.common.arrays import Real
from stripenet.store.tables import Row

CARRIED = Need("utilisation", "<=", 1)  # asked of every candidate that has a cable
_FEWEST_FOR_BOOTSTRAP = 16


class LinkEvidence(NamedTuple):
    """A candidate's results on the downlink or on the uplink."""

    row: Row  # of sweep.csv
    samples: Mapping[str, Real]  # (drops, K), behind each column that depends on the luck of the drops

    def value(self, column: str) -> float:
        if column not in self.samples:
            return math.nan if self.row[column] is None else self.row[column]
        values = self.samples[column]
        return p5(values) if is_percentile(column) else float(values.mean())

    def bounds(self, column: str, risk: float | None) -> tuple[float, float]:
        """The lower and the upper bound on a column. With no `risk`, these drops are all that there are."""
        if risk is None or column not in self.samples or math.isnan(self.value(column)):
            return self.value(column), self.value(column)
        if is_percentile(column):
            return p5_bounds(self.samples[column], risk)
        return mean_bounds(self.samples[column], risk)


class Margin(NamedTuple):
    """How a candidate stands against one need on one link."""

    need: Need
    link: str
    value: float
    worst: float  # the two bounds: on the need's wrong side, and on its right side
    best: float

    @property
    def relative(self) -> float:
        margin = self.need.margin(self.value) / (abs(self.need.limit) or 1)
        return -math.inf if math.isnan(margin) else margin


@dataclass(frozen=True)
class Evidence:
    """A candidate's results on its first `drops` drops."""

    drops: int
    links: Sequence[LinkEvidence]  # a need holds on every link, and the goal is the first one's

    def margins(self, needs: Sequence[Need], risk: float | None) -> list[Margin]:
        found = []
        for link in self.links:
            overloaded = link.value(CARRIED.column) > CARRIED.limit
            for need in [*needs, CARRIED] if overloaded else needs:
                low, high = link.bounds(need.column, risk)
                ends = (low, high) if need.is_floor else (high, low)
                found.append(Margin(need, link.row["link"], link.value(need.column), *ends))
        return found

    def cost(self, goal: Goal) -> float:
        return goal.cost(self.links[0].value(goal.column))

    def surely_behind(self, other: "Evidence", goal: Goal, risk: float) -> bool:
        """Whether this candidate is surely worse in the goal. Only the drops that both ran count, so luck cancels."""
        ours, theirs = self.links[0], other.links[0]
        if goal.column not in ours.samples:
            return self.cost(goal) > other.cost(goal)
        shared = min(self.drops, other.drops)
        own = ours.samples[goal.column][:shared]
        others = theirs.samples[goal.column][:shared]
        if not is_percentile(goal.column):
            low, high = mean_bounds(own.mean(axis=1, keepdims=True) - others.mean(axis=1, keepdims=True), risk)
        elif shared >= _FEWEST_FOR_BOOTSTRAP:
            paired = paired_estimates("gap", own, others)
            low, high = paired["p5_gap_low"], paired["p5_gap_high"]
        else:
            return False
        return min(goal.cost(low), goal.cost(high)) > 0


def is_percentile(column: str) -> bool:
    return column.startswith("p5_")
