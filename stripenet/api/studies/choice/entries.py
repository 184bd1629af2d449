"""A candidate in the race, with what is known of it as written and under each condition."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from stripenet.api.studies.choice.evidence import Evidence, Margin

Runner = TypeVar("Runner", bound=Hashable)  # names a candidate as written, or under one condition


@dataclass
class Trial:
    """How a candidate fares under one condition, or as written."""

    evidence: Evidence
    margins: list[Margin]
    fresh: bool = False  # its drops are those of a confirmation

    @property
    def seems_to_meet(self) -> bool:
        return all(margin.need.met_by(margin.value) for margin in self.margins)

    @property
    def surely_meets(self) -> bool:
        return self.seems_to_meet and all(margin.need.met_by(margin.worst) for margin in self.margins)

    @property
    def surely_misses(self) -> bool:
        return any(not (m.need.met_by(m.best) or m.need.met_by(m.value)) for m in self.margins)

    @property
    def room(self) -> float:
        """Its tightest margin, as a share of that need's limit."""
        return min((margin.relative for margin in self.margins), default=math.inf)


@dataclass
class Entry(Generic[Runner]):
    """A candidate, and its trials so far."""

    candidate: Runner
    conditions: Mapping[str, Runner]  # the candidate under each, by the condition's name
    trials: dict[Runner, Trial] = field(default_factory=dict)
    verdict: str = ""  # empty while it is in the race
    undecided: bool = False  # more drops might have made it the choice
    drops_for_proof: float | None = None  # if its confirmation ended with needs that looked met, but were unproven

    @property
    def evidence(self) -> Evidence:
        """As the scenario is written."""
        return self.trials[self.candidate].evidence

    @property
    def margins(self) -> list[Margin]:
        """As written, and then under the conditions that it has run, in the user's order."""
        runners = [self.candidate, *self.conditions.values()]
        return [margin for runner in runners if runner in self.trials for margin in self.trials[runner].margins]

    @property
    def untried(self) -> list[str]:
        return [name for name, runner in self.conditions.items() if runner not in self.trials]

    @property
    def seems_to_meet(self) -> bool:
        return all(trial.seems_to_meet for trial in self.trials.values())

    @property
    def weakest_first(self) -> list[Runner]:
        return sorted(self.trials, key=lambda runner: (self.trials[runner].seems_to_meet, self.trials[runner].room))

    @property
    def room(self) -> float:
        return min(trial.room for trial in self.trials.values())

    def fails_under(self, condition: str) -> bool:
        runner = self.conditions.get(condition)
        return runner is not None and runner in self.trials and not self.trials[runner].seems_to_meet
