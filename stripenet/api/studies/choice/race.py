"""Races candidates on shared drops, and confirms the winner on fresh ones.

The race only decides who is tried, and in which order, so its own errors can cost a good candidate but never pass a bad
one. The promise rests on the confirmations. The j-th takes the risk 5% / (j (j + 1)), and these add up to under 5%.
A candidate must pass every need, so several needs add no risk.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from stripenet.analysis.reporting.intervals import drops_to_show_p5
from stripenet.analysis.reporting.needs import Goal, Need
from stripenet.api.studies.choice.evidence import Evidence, Margin, is_percentile

_RISK = 0.05  # that the chosen candidate does not meet the needs
_RISK_OF_A_STOP = 0.01  # at each look, that a candidate is stopped wrongly
_DROPS_TO_SHOW_MEAN = 30
_LOOKS = (1, 2, 4)  # at a confirmation's drops, as multiples of the first
_FAIR_TRIAL = 16  # drops after which a candidate that looks good is worth confirming, or naming as the runner-up

_Candidate = TypeVar("_Candidate", bound=Hashable)


class DropSource(Protocol[_Candidate]):
    """Where the drops come from."""

    has_fresh_drops: bool

    def start(self) -> Mapping[_Candidate, Evidence]:
        """Every candidate, on the first few drops."""

    def most_drops(self, candidate: _Candidate) -> int: ...

    def run(self, drops: Mapping[_Candidate, int]) -> Mapping[_Candidate, Evidence]:
        """These candidates on that many of the shared drops, and any others that come at no cost."""

    def confirm(self, candidate: _Candidate, drops: int) -> Evidence:
        """On drops that the race has not seen."""


@dataclass
class Entry(Generic[_Candidate]):
    """A candidate in the race, with what is known of it so far."""

    candidate: _Candidate
    evidence: Evidence
    margins: list[Margin]
    verdict: str = ""  # empty while it is in the race
    undecided: bool = False  # more drops might have made it the choice
    tried_afresh: bool = False  # its evidence is then that of its confirmation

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
        return min((margin.relative for margin in self.margins), default=0)


class Race(Generic[_Candidate]):
    """Gives more drops only to the candidates that can still win, until one is confirmed or none is left."""

    def __init__(self, source: DropSource[_Candidate], needs: Sequence[Need], goal: Goal) -> None:
        self._source = source
        self._needs = needs
        self._goal = goal
        self._entries: dict[_Candidate, Entry[_Candidate]] = {}

    def decide(self) -> list[Entry[_Candidate]]:
        """Gives every candidate a verdict. One is `chosen` and one may be `runner-up`, or one is the `nearest miss`."""
        self._note(self._source.start())
        attempt = 1
        while leader := self._settle():
            raced = leader.evidence
            if self._confirm(leader, _RISK / (attempt * (attempt + 1))):
                self._close(raced)
                break
            attempt += 1
        else:
            self._give_up()
        return list(self._entries.values())

    def _settle(self, most_drops: float = math.inf) -> Entry[_Candidate] | None:
        """Doubles the drops of all that can still win, until one is clear or the drops end. Returns the leader."""
        while True:
            hopeful = [entry for entry in self._standing() if entry.seems_to_meet]
            leader = min(hopeful, key=lambda entry: (entry.evidence.cost(self._goal), -entry.room), default=None)
            running = [entry for entry in self._standing() if entry is not leader and not self._beats(leader, entry)]
            if leader:
                must_keep_pace = running and self._goal_is_sampled(leader)  # they are compared on shared drops
                if must_keep_pace or not _has_had_fair_trial(leader):
                    running.append(leader)
            if not self._advance([entry for entry in running if entry.evidence.drops < most_drops]):
                return leader

    def _beats(self, leader: Entry[_Candidate] | None, entry: Entry[_Candidate]) -> bool:
        if leader is None:
            return False
        tied = not self._goal_is_sampled(leader) and entry.evidence.cost(self._goal) == leader.evidence.cost(self._goal)
        if tied:
            return leader.surely_meets
        return entry.evidence.surely_behind(leader.evidence, self._goal, _RISK_OF_A_STOP)

    def _confirm(self, entry: Entry[_Candidate], risk: float) -> bool:
        """Tries a candidate on fresh drops, and returns whether it surely meets the needs.

        While it looks good but is not yet proven, it gets more drops. These looks share the risk.
        """
        sampled = [need.column for need in self._needs if need.column in entry.evidence.links[0].samples]
        drops = self._source.most_drops(entry.candidate)
        fresh = self._source.has_fresh_drops
        risk /= len(_LOOKS)
        if sampled and fresh:
            drops = max(drops, drops_to_show_p5(risk) if any(map(is_percentile, sampled)) else _DROPS_TO_SHOW_MEAN)
        for times in _LOOKS:
            entry.evidence = self._source.confirm(entry.candidate, times * drops)
            entry.tried_afresh = True
            entry.margins = entry.evidence.margins(self._needs, risk if fresh else None)
            if entry.surely_meets or not entry.seems_to_meet:
                break
        if entry.surely_meets:
            entry.verdict = "chosen"
        else:
            entry.verdict = "misses" if entry.surely_misses else "too close"
        entry.undecided = entry.verdict == "too close"
        return entry.verdict == "chosen"

    def _close(self, winner: Evidence) -> None:
        """Find who comes next, and who might have won with more drops. `winner` is from the shared drops."""
        runner_up = self._settle(_FAIR_TRIAL)
        for entry in self._standing():
            if self._goal_is_sampled(entry):
                entry.undecided = not entry.evidence.surely_behind(winner, self._goal, _RISK_OF_A_STOP)
            else:
                entry.undecided = entry.evidence.cost(self._goal) < winner.cost(self._goal)
            if entry is runner_up:
                entry.verdict = "runner-up"
            else:
                entry.verdict = "too close" if entry.undecided else "beaten"

    def _give_up(self) -> None:
        nearest = self._nearest_miss()
        for entry in self._standing():
            entry.verdict = "too close"
            entry.undecided = True
        nearest.verdict = "nearest miss"

    def _nearest_miss(self) -> Entry[_Candidate]:
        """The candidate that comes nearest to the needs. It runs all its drops, so that no lucky start decides."""
        while True:
            nearest = max(self._entries.values(), key=self._nearness)
            if not self._advance([nearest]):
                return nearest

    def _nearness(self, entry: Entry[_Candidate]) -> tuple[bool, float, float]:
        """A sort key, highest for the nearest. Finite shortfalls break a tie of infinite ones, as of latency."""
        shortfalls = [min(margin.relative, 0) for margin in entry.margins]
        finite = sum(filter(math.isfinite, shortfalls))
        return not math.isnan(entry.evidence.cost(self._goal)), sum(shortfalls), finite

    def _advance(self, entries: Sequence[Entry[_Candidate]]) -> bool:
        """Doubles the drops of each that has more to run, and returns whether any had."""
        drops = {}
        for entry in entries:
            most = self._source.most_drops(entry.candidate)
            if entry.evidence.drops < most:
                drops[entry.candidate] = min(2 * entry.evidence.drops, most)
        if drops:
            self._note(self._source.run(drops))
        return bool(drops)

    def _note(self, news: Mapping[_Candidate, Evidence]) -> None:
        for candidate, evidence in news.items():
            entry = self._entries.setdefault(candidate, Entry(candidate, evidence, []))
            if entry.tried_afresh:
                continue
            entry.evidence = evidence
            entry.margins = evidence.margins(self._needs, _RISK_OF_A_STOP)
            if entry.surely_misses or math.isnan(evidence.cost(self._goal)):
                entry.verdict = "misses"

    def _standing(self) -> list[Entry[_Candidate]]:
        return [entry for entry in self._entries.values() if not entry.verdict]

    def _goal_is_sampled(self, entry: Entry[_Candidate]) -> bool:
        return self._goal.column in entry.evidence.links[0].samples


def _has_had_fair_trial(leader: Entry[Any]) -> bool:
    return leader.surely_meets or leader.evidence.drops >= _FAIR_TRIAL
