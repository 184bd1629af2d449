"""What the drops so far say about a candidate, under one condition."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stripenet.analysis.reporting.intervals import P5_SHARE, mean_bounds, p5, p5_bounds, paired_estimates
from stripenet.analysis.reporting.needs import AS_WRITTEN, Goal, Need
from stripenet.api.studies.choice.measures import Samples, follows_conditions
from stripenet.api.studies.choice.proof import drops_to_prove, least_mean, least_p5, most_p5
from stripenet.common.arrays import Real
from stripenet.store.tables import Row

CARRIED = Need("utilisation", "<=", 1)  # asked of every candidate that has a cable
_FEWEST_FOR_BOOTSTRAP = 16


class LinkEvidence(NamedTuple):
    """A candidate's results on the downlink or on the uplink."""

    row: Row  # of sweep.csv
    samples: Mapping[str, Samples]  # behind each column that depends on the luck of the drops

    def value(self, column: str) -> float:
        if column not in self.samples:
            return math.nan if self.row[column] is None else self.row[column]
        values = self.samples[column].values
        return p5(values) if is_percentile(column) else float(values.mean())

    def is_uncertain(self, column: str) -> bool:
        return column in self.samples and not math.isnan(self.value(column))

    def likely_ends(self, need: Need, risk: float) -> tuple[float, float]:
        """The ends of the column's interval, the need's wrong side first. They trust that no rare fault is unseen."""
        bounds = p5_bounds if is_percentile(need.column) else mean_bounds
        low, high = bounds(self.samples[need.column].values, risk)
        return (low, high) if need.is_floor else (high, low)

    def proven_worst(self, need: Need, risk: float) -> float:
        """The bound on the need's wrong side, which allows for rare faults that no drop has shown."""
        values = self.samples[need.column].values
        if not is_percentile(need.column):
            worst, headroom = self._headroom(need)
            least = least_mean(headroom, risk)
            return worst + least if need.is_floor else worst - least
        return least_p5(values, risk) if need.is_floor else most_p5(values, risk)

    def drops_to_prove(self, need: Need, risk: float) -> float:
        """About how many drops like these would bring `proven_worst` to the need's limit."""
        if is_percentile(need.column):
            shares = need.met_by(self.samples[need.column].values).mean(axis=1)
            return drops_to_prove(shares, 1 - P5_SHARE if need.is_floor else P5_SHARE, risk)
        worst, headroom = self._headroom(need)
        return drops_to_prove(headroom, -need.margin(worst), risk)

    def _headroom(self, need: Need) -> tuple[float, Real]:
        """The worst value that a drop could have for this need, and how far each drop is from that."""
        values, lowest, highest = self.samples[need.column]
        means = values.mean(axis=1)
        return (lowest, means - lowest) if need.is_floor else (highest, highest - means)


class Margin(NamedTuple):
    """How a candidate stands against one need, on one link and under one condition."""

    need: Need
    link: str
    condition: str
    drops: int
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
    links: Sequence[LinkEvidence]  # the downlink first
    condition: str = AS_WRITTEN

    def margins(self, needs: Sequence[Need], risk: float | None, proven: bool = False) -> list[Margin]:
        """The margin of each need on its links. With no `risk`, these drops are all that there are.

        Only with `proven` is `worst` a true bound. Without, it is a guess that takes far fewer drops.
        """
        found = []
        for link, need in self._asked(needs):
            value = worst = best = link.value(need.column)
            if risk is not None and link.is_uncertain(need.column):
                worst, best = link.likely_ends(need, risk)
                if proven:
                    worst = link.proven_worst(need, risk)
            found.append(Margin(need, link.row["link"], self.condition, self.drops, value, worst, best))
        return found

    def drops_to_prove(self, needs: Sequence[Need], risk: float) -> float:
        """About how many drops like these would prove all the needs."""
        uncertain = [(link, need) for link, need in self._asked(needs) if link.is_uncertain(need.column)]
        return max((link.drops_to_prove(need, risk) for link, need in uncertain), default=0)

    def cost(self, goal: Goal) -> float:
        return goal.cost(self._link_of(goal).value(goal.column))

    def is_sampled(self, column: str) -> bool:
        return column in self.links[0].samples

    def surely_behind(self, other: "Evidence", goal: Goal, risk: float) -> bool:
        """Whether this candidate is surely worse in the goal. Only the drops that both ran count, so luck cancels."""
        if not self.is_sampled(goal.column):
            return self.cost(goal) > other.cost(goal)
        shared = min(self.drops, other.drops)
        own = self._link_of(goal).samples[goal.column].values[:shared]
        others = other._link_of(goal).samples[goal.column].values[:shared]
        if not is_percentile(goal.column):
            low, high = mean_bounds(own.mean(axis=1, keepdims=True) - others.mean(axis=1, keepdims=True), risk)
        elif shared >= _FEWEST_FOR_BOOTSTRAP:
            paired = paired_estimates("gap", own, others)
            low, high = paired["p5_gap_low"], paired["p5_gap_high"]
        else:
            return False
        return min(goal.cost(low), goal.cost(high)) > 0

    def _link_of(self, goal: Goal) -> LinkEvidence:
        return next(link for link in self.links if goal.link in (None, link.row["link"]))

    def _asked(self, needs: Sequence[Need]) -> Iterator[tuple[LinkEvidence, Need]]:
        """Each link with each need that it must meet here. A limit on a cost is for the scenario as written."""
        for link in self.links:
            for need in needs:
                applies = self.condition == AS_WRITTEN or follows_conditions(need.column)
                if applies and need.covers(link.row["link"]):
                    yield link, need
            if link.value(CARRIED.column) > CARRIED.limit:
                yield link, CARRIED


def is_percentile(column: str) -> bool:
    return column.startswith("p5_")
