"""Races candidates on shared drops, and confirms the winner on fresh ones.

The race only decides who is tried, and in which order, so its own errors can cost a good candidate but never pass a bad
one. The promise rests on the confirmations, whose bounds are in `proof.py`. The j-th takes the risk 5% / (j (j + 1)),
and these add up to under 5%. A bad candidate misses some need under some condition, and is chosen only if that one
bound errs. So several needs and conditions add no risk.

Only a leader is tried under the conditions, one at a time, and first under the one that has failed the most others.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Generic, Protocol

from stripenet.analysis.reporting.needs import Goal, Need
from stripenet.api.studies.choice.entries import Entry, Runner, Trial
from stripenet.api.studies.choice.evidence import Evidence, is_percentile

_RISK = 0.05  # that the chosen candidate does not meet the needs
_RISK_OF_A_STOP = 0.01  # at each look, that a candidate is stopped wrongly
_FIRST_UNDER_A_CONDITION = 4  # drops; fewer stop nobody
_FAIR_TRIAL = 16  # drops after which a candidate that looks good is worth confirming, or naming as the runner-up
_DROPS_TO_SHOW_MEAN = 30
_DROPS_TO_SHOW_P5 = 94  # enough if under 1% of the RXs fall short
_PROOF_DROPS = 500  # a confirmation may always grow to so many
PROOF_TIMES = 4  # or to this multiple of the scenario's drops


class DropSource(Protocol[Runner]):
    """Where the drops come from."""

    has_fresh_drops: bool

    def start(self) -> Mapping[Runner, Evidence]:
        """Every candidate as written, on the first few drops."""

    def conditions(self, candidate: Runner) -> Mapping[str, Runner]:
        """The candidate under each condition, by that condition's name."""

    def most_drops(self, runner: Runner) -> int: ...

    def run(self, drops: Mapping[Runner, int]) -> Mapping[Runner, Evidence]:
        """These on that many of the shared drops, and any others that come at no cost."""

    def confirm(self, runner: Runner, drops: int) -> Evidence:
        """On at least so many drops that the race has not seen."""


class Race(Generic[Runner]):
    """Gives more drops only to the candidates that can still win, until one is confirmed or none is left."""

    def __init__(self, source: DropSource[Runner], needs: Sequence[Need], goal: Goal) -> None:
        self._source = source
        self._needs = needs
        self._goal = goal
        first = source.start()
        self._entries = [Entry(candidate, source.conditions(candidate)) for candidate in first]
        self._entry_of = {
            runner: entry for entry in self._entries for runner in (entry.candidate, *entry.conditions.values())
        }
        self._raced: dict[Runner, Evidence] = {}  # on the shared drops, which a confirmation does not replace
        self._note(first)

    def decide(self) -> list[Entry[Runner]]:
        """Gives every candidate a verdict. One is `chosen` and one may be `runner-up`, or one is the `nearest miss`."""
        if winner := self.winner():
            self._close(self._raced[winner.candidate])
        else:
            self._give_up()
        return self._entries

    def winner(self) -> Entry[Runner] | None:
        """The best candidate that is confirmed, with no drop spent on ranking the others."""
        attempt = 1
        while leader := self._settle():
            if self._confirm(leader, _RISK / (attempt * (attempt + 1))):
                return leader
            attempt += 1
        return None

    def _settle(self, most_drops: float = math.inf) -> Entry[Runner] | None:
        """Doubles the drops of all that can still win, until one is clear or the drops end. Returns the leader."""
        while True:
            hopeful = [entry for entry in self._standing() if entry.seems_to_meet]
            leader = min(hopeful, key=lambda entry: (entry.evidence.cost(self._goal), -entry.room), default=None)
            rivals = [entry for entry in self._standing() if entry is not leader and not self._beats(leader, entry)]
            runners = [entry.weakest_first[0] for entry in rivals if not entry.seems_to_meet]
            if leader and rivals and self._goal_is_sampled(leader):  # they are compared on shared drops, as written
                runners += [entry.candidate for entry in (*rivals, leader)]
            else:
                runners += [entry.candidate for entry in rivals if entry.seems_to_meet]
            if leader:
                runners += self._still_to_try(leader)
            if not self._advance(runners, most_drops):
                return leader

    def _still_to_try(self, leader: Entry[Runner]) -> list[Runner]:
        """What a leader must run before it is worth confirming."""
        if leader.untried:
            return [self._hardest_untried(leader)]
        unsure = [runner for runner, trial in leader.trials.items() if not trial.surely_meets]
        return [runner for runner in unsure if leader.trials[runner].evidence.drops < _FAIR_TRIAL]

    def _hardest_untried(self, entry: Entry[Runner]) -> Runner:
        name = max(entry.untried, key=lambda name: sum(other.fails_under(name) for other in self._entries))
        return entry.conditions[name]

    def _beats(self, leader: Entry[Runner] | None, entry: Entry[Runner]) -> bool:
        if leader is None:
            return False
        tied = not self._goal_is_sampled(leader) and entry.evidence.cost(self._goal) == leader.evidence.cost(self._goal)
        if tied:  # with conditions, these decide who has more room, and more drops as written would not
            return bool(leader.conditions) or leader.trials[leader.candidate].surely_meets
        return entry.evidence.surely_behind(leader.evidence, self._goal, _RISK_OF_A_STOP)

    def _confirm(self, entry: Entry[Runner], risk: float) -> bool:
        """Tries a candidate on fresh drops, where it is weakest first. Returns whether it surely meets the needs."""
        for runner in entry.weakest_first:
            trial = entry.trials[runner] = self._prove(entry, runner, risk)
            if not trial.surely_meets:
                entry.verdict = "misses" if trial.surely_misses else "too close"
                entry.undecided = not trial.surely_misses
                if trial.seems_to_meet:
                    entry.drops_for_proof = trial.evidence.drops_to_prove(self._needs, risk)
                return False
        entry.verdict = "chosen"
        return True

    def _prove(self, entry: Entry[Runner], runner: Runner, risk: float) -> Trial:
        """Adds fresh drops while the needs look met, are not yet proven, and a proof is within reach."""
        drops = self._source.most_drops(runner)
        most = max(PROOF_TIMES * drops, _PROOF_DROPS)
        fresh = self._source.has_fresh_drops
        sampled = [need.column for need in self._needs if entry.evidence.is_sampled(need.column)]
        if sampled and fresh:
            fewest = _DROPS_TO_SHOW_P5 if any(map(is_percentile, sampled)) else _DROPS_TO_SHOW_MEAN
            drops = max(drops, fewest) if runner == entry.candidate else fewest
        while True:
            evidence = self._source.confirm(runner, drops)
            trial = Trial(evidence, evidence.margins(self._needs, risk if fresh else None, proven=True), fresh=True)
            if trial.surely_meets or not trial.seems_to_meet or evidence.drops >= most:
                return trial
            needed = evidence.drops_to_prove(self._needs, risk)
            if needed > 2 * most and evidence.drops >= _DROPS_TO_SHOW_P5:
                return trial
            # The estimate is rough, so never leap, and never crawl.
            drops = math.ceil(min(max(needed, 1.15 * evidence.drops), 2 * evidence.drops, most))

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
        for trial in nearest.trials.values():
            if not trial.fresh:  # its margins are shown, so they need true bounds
                trial.margins = trial.evidence.margins(self._needs, _RISK / 2, proven=True)

    def _nearest_miss(self) -> Entry[Runner]:
        """The candidate that comes nearest to the needs. Its weakest trial runs every drop, so that no luck decides."""
        while True:
            nearest = max(self._entries, key=self._nearness)
            runner = self._hardest_untried(nearest) if nearest.untried else nearest.weakest_first[0]
            if not self._advance([runner]):
                return nearest

    def _nearness(self, entry: Entry[Runner]) -> tuple[bool, float, float]:
        """A sort key, highest for the nearest. Finite shortfalls break a tie of infinite ones, as of latency."""
        shortfalls: dict[tuple[Need, str], float] = {}  # the worst of all conditions
        for margin in entry.margins:
            key = margin.need, margin.link
            shortfalls[key] = min(shortfalls.get(key, 0), margin.relative)
        finite = sum(filter(math.isfinite, shortfalls.values()))
        return not math.isnan(entry.evidence.cost(self._goal)), sum(shortfalls.values()), finite

    def _advance(self, runners: Sequence[Runner], enough: float = math.inf) -> bool:
        """Doubles the drops of each that has more to run and fewer than `enough`, and returns whether any had."""
        drops = {}
        for runner in runners:
            most = self._source.most_drops(runner)
            trial = self._entry_of[runner].trials.get(runner)
            if trial is None:
                drops[runner] = min(_FIRST_UNDER_A_CONDITION, most)
            elif not trial.fresh and trial.evidence.drops < min(most, enough):
                drops[runner] = min(2 * trial.evidence.drops, most)
        if drops:
            self._note(self._source.run(drops))
        return bool(drops)

    def _note(self, news: Mapping[Runner, Evidence]) -> None:
        for runner, evidence in news.items():
            entry = self._entry_of[runner]
            if runner in entry.trials and entry.trials[runner].fresh:
                continue
            self._raced[runner] = evidence
            trial = entry.trials[runner] = Trial(evidence, evidence.margins(self._needs, _RISK_OF_A_STOP))
            if trial.surely_misses or math.isnan(entry.evidence.cost(self._goal)):
                entry.verdict = "misses"
                entry.undecided = False

    def _standing(self) -> list[Entry[Runner]]:
        return [entry for entry in self._entries if not entry.verdict]

    def _goal_is_sampled(self, entry: Entry[Runner]) -> bool:
        return entry.evidence.is_sampled(self._goal.column)
