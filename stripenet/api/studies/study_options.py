"""What a study is after: the scheme that the others are set against, and how precise the result must be."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from stripenet.analysis.reporting.intervals import estimates
from stripenet.analysis.reporting.pairing import check_against, differences
from stripenet.common.errors import InputError
from stripenet.common.phrases import counted
from stripenet.radio.world import World
from stripenet.store.reader import Reader

FIRST_DROPS = 20  # with fewer, the percentile's interval is too narrow to stop on


@dataclass(frozen=True)
class StudyOptions:
    """The options `against` and `precision` of a run or a sweep."""

    against: str | None = None
    precision: float | None = None  # in b/s/Hz

    def __post_init__(self) -> None:
        number = isinstance(self.precision, Real) and not isinstance(self.precision, bool)
        if self.precision is not None and not (number and 0 < self.precision < math.inf):
            raise InputError(f"--precision is {self.precision!r}. It must be a positive number of b/s/Hz, as in 0.1.")

    def check(self, world: World) -> None:
        check_against(self.against, world.scenario.schemes, world.scenario.name)

    def next_drops(self, run: Reader) -> int:
        """How many drops the run should have next. Only its rates decide, so every runtime stops at the same one."""
        assert self.precision
        drops = len(run.drops)
        width, _ = self._widest(run)
        excess = width / self.precision
        if not excess > 1:  # one drop has no interval
            return drops
        # An interval shrinks as 1/√drops. Its width is itself uncertain, so never leap, and never crawl.
        return math.ceil(drops * np.clip(excess * excess, 1.1, 2))

    def shortfall(self, run: Reader) -> list[str]:
        """A warning, if the run has ended short of the precision."""
        if self.precision is None:
            return []
        width, name = self._widest(run)
        drops = len(run.drops)
        asked = f"{run.folder}: --precision {self.precision:g}"
        used = counted(drops, "drop")
        if width > self.precision and drops > 1:
            needed = drops * min(width / self.precision, 1e6) ** 2
            advice = f"Raise drops to about {math.ceil(needed):,}, with --resume."
            return [f"{asked} is not reached in {used}: {name} is within ±{width:.3g}. {advice}"]
        if drops < FIRST_DROPS:
            return [f"{asked} cannot be judged on {used}. Raise drops to {FIRST_DROPS} or more, with --resume."]
        return []

    def _widest(self, run: Reader) -> tuple[float, str]:
        """How far any interval reaches from its estimate, and whose it is."""
        rows = [row for row in differences(run, self.against) if row["scheme"] != self.against]
        has_differences = rows and not any(math.isnan(row["mean_difference"]) for row in rows)
        name = "difference" if has_differences else "rate"
        words = f" against {self.against}" if has_differences else ""
        if not has_differences:
            rows = []
            for curve in run.curves():
                rates = run.at_every_step(curve, curve.rate_to_show)
                rows.append({"scheme": curve.scheme, **estimates(name, rates)})
        return max(
            (abs(row[f"{of}_{name}_{end}"] - row[f"{of}_{name}"]), f"the {statistic} of {row['scheme']}{words}")
            for row in rows
            for of, statistic in (("mean", "mean"), ("p5", "5th percentile"))
            for end in ("low", "high")
        )
