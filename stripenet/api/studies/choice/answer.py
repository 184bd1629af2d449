"""Puts the outcome of a race together, as the dictionary that `choose --json` prints."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stripenet.analysis.costs.network_costs import Costs
from stripenet.analysis.fronthaul.trace import Trace
from stripenet.analysis.reporting.choice_wording import row_of
from stripenet.analysis.reporting.cost_rows import energy_notes, turn_notes, watts_by_term
from stripenet.analysis.reporting.delivered import MBPS_COLUMNS
from stripenet.analysis.reporting.needs import Goal, Need
from stripenet.analysis.reporting.sweep_rows import with_newest_last
from stripenet.api.studies.choice.candidate_runs import Candidate, CandidateRuns
from stripenet.api.studies.choice.entries import Entry
from stripenet.api.studies.choice.evidence import Margin
from stripenet.api.studies.choice.measures import follows_conditions, is_load, is_sampled
from stripenet.api.studies.choice.race import PROOF_TIMES, Race
from stripenet.store.reader import Reader
from stripenet.store.tables import Row

_Entry = Entry[Candidate]
_HAS_CABLE = Need("cable_share", ">=", 0)  # it is empty for the solver's schemes
_IN_TIME = Need("cable_share", ">=", 1)
_LOSSES_PER_DROP = 3  # on each hop; then 95% of the drops meet one
_RANKS = {"chosen": "chosen", "runner_up": "runner-up", "nearest_miss": "nearest miss"}

# Some message of the data is larger in one drop than in another, or is not sent in all.
_LOAD_VARIES_SQL = """
    SELECT 1 FROM messages WHERE scheme = ? AND phase = 'data' GROUP BY power, src, dst, kind
    HAVING min(1.0 * payload_bytes / items) < max(1.0 * payload_bytes / items) OR count(DISTINCT "drop") < ? LIMIT 1
"""


def alternatives_to(
    entries: Sequence[_Entry], runs: CandidateRuns, needs: Sequence[Need], goal: Goal
) -> dict[str, _Entry | None]:
    """The best protocol if the choice is a solver's bound, and the best design in time if that is late.

    Each is what a choice with one more need would give. None means that no such design meets the needs.
    """
    found: dict[str, _Entry | None] = {}
    best = next((entry for entry in entries if entry.verdict == "chosen"), None)
    if best and best.evidence.links[0].row["source"] == "solver":
        best = found["best_protocol"] = Race(runs, [*needs, _HAS_CABLE], goal).winner()
    if best and _lateness(best, runs):
        found["best_in_time"] = Race(runs, [*needs, _IN_TIME], goal).winner()
    return found


def described(
    entries: Sequence[_Entry],
    alternatives: Mapping[str, _Entry | None],
    runs: CandidateRuns,
    needs: Sequence[Need],
    goal: Goal,
) -> dict[str, Any]:
    """The answer: the rows of sweep.csv, the best of them by rank, and the margins of the first."""
    has_conditions = any(entry.conditions for entry in entries)
    confirmed = {entry.candidate: entry for entry in alternatives.values() if entry}
    rows = {}
    for entry in entries:
        own = [with_newest_last(row | {"verdict": entry.verdict}) for row in runs.rows(entry.candidate)]
        if has_conditions:
            own = [row | _tightest_columns(confirmed.get(entry.candidate, entry), row["link"], needs) for row in own]
        rows[entry.candidate] = own

    def goal_row(entry: _Entry | None) -> Row | None:
        return row_of(rows[entry.candidate], goal.link) if entry else None

    by_verdict = {entry.verdict: entry for entry in entries}
    shown = by_verdict.get("chosen") or by_verdict["nearest miss"]
    margins = _margins(shown, runs)
    unproven = [entry for entry in entries if entry.drops_for_proof is not None]
    return {
        **{key: goal_row(by_verdict.get(verdict)) for key, verdict in _RANKS.items()},
        "margins": margins,
        "needs": [need._asdict() for need in needs],
        "goal": goal._asdict(),
        "undecided": sum(entry.undecided for entry in entries),
        "confirmed_on_fresh_drops": shown.verdict == "chosen" and runs.has_fresh_drops,
        "rows": [row for own in rows.values() for row in own],
        **_watts(shown.candidate.folder.parent, rows[shown.candidate]),
        "conditions": list(shown.conditions),
        "tightest": _tightest(shown, margins) if shown.conditions else None,
        "turn_notes": turn_notes([runs.scenario(runner) for runner in shown.trials]),
        "late": _lateness(shown, runs),
        "varying_load": _varying_load(shown),
        "unseen_losses": _unseen_losses(shown, runs),
        "alternatives": {name: goal_row(entry) for name, entry in alternatives.items()},
        "unproven": _unproven(unproven[0], goal_row(unproven[0])) if unproven else None,
    }


def _tightest_columns(entry: _Entry, link: str, needs: Sequence[Need]) -> Row:
    """The columns of sweep.csv that tell how a design fared on one link, under the conditions that it ran."""
    margins = [margin for margin in entry.margins if margin.link == link and follows_conditions(margin.need.column)]
    margins.sort(key=lambda margin: margin.relative)
    columns: Row = {
        "untried_conditions": len(entry.untried),
        "tightest_condition": margins[0].condition if margins else "",
        "tightest_drops": margins[0].drops if margins else entry.evidence.drops,
    }
    for column in filter(follows_conditions, (need.column for need in needs)):
        values = (margin.value for margin in margins if margin.need.column == column)
        columns[f"tightest_{column}"] = next(values, math.nan)
    return columns


def _margins(entry: _Entry, runs: CandidateRuns) -> list[Row]:
    """A row for each need, link and condition. Each tells what its number rests on."""
    found = []
    for runner in (entry.candidate, *entry.conditions.values()):
        trial = entry.trials[runner]
        rows = {link.row["link"]: link.row for link in trial.evidence.links}
        traced, load_varies = _traced_drops(runner, trial.evidence.links[0].row)
        for margin in trial.margins:
            row = _margin(margin, rows[margin.link]["cable_share"])
            row["is_bound"] = is_sampled(margin.need.column) and runs.has_fresh_drops
            if is_load(margin.need.column):
                row["drops"] = min(traced, margin.drops)
                if load_varies:
                    row["at_worst"] = math.nan
            found.append(row)
    return found


def _margin(margin: Margin, cable_share: float) -> Row:
    return {
        "need": str(margin.need),
        "link": margin.link,
        "value": margin.value,
        "margin": margin.need.margin(margin.value),
        "at_worst": margin.worst,
        "met": bool(margin.need.met_by(margin.value)),
        "delivered": margin.value * cable_share if margin.need.column in MBPS_COLUMNS else math.nan,
        "column": margin.need.column,
        "condition": margin.condition,
        "drops": margin.drops,
    }


def _tightest(entry: _Entry, rows: Sequence[Row]) -> Row | None:
    """The row of the least margin, as a share of its limit. A load counts only if it fails, or no need is on a rate."""
    pairs = [pair for pair in zip(entry.margins, rows, strict=True) if follows_conditions(pair[0].need.column)]
    telling = [(margin, row) for margin, row in pairs if is_sampled(margin.need.column) or not row["met"]]
    return min(telling or pairs, key=lambda pair: pair[0].relative)[1] if pairs else None


def _traced_drops(runner: Candidate, row: Row) -> tuple[int, bool]:
    """How many drops the loads of a row were seen in, and whether they varied."""
    with Reader(runner.folder.with_name(row["run"])) as run:
        traced = sum(map(run.scenario.traces, run.drops))
        if row["source"] == "solver":
            return traced, False
        varied = run.query(_LOAD_VARIES_SQL, [runner.scheme, traced]).fetchone() is not None
        return traced, varied or run.scenario.fronthaul.subspace == "exact"  # a few drops may be alike by chance


def _varying_load(entry: _Entry) -> Row | None:
    """The highest utilisation and the drops that it was seen in, if the load varies by drop."""
    seen = []
    for runner, trial in entry.trials.items():
        row = trial.evidence.links[0].row
        traced, varies = _traced_drops(runner, row)
        if varies:
            seen.append({"utilisation": row["utilisation"], "drops": traced})
    return max(seen, key=lambda load: load["utilisation"], default=None)


def _lateness(entry: _Entry, runs: CandidateRuns) -> Row | None:
    """Where a design passes the latency budget by most, if it does."""
    late = []
    for runner, trial in entry.trials.items():
        budget_us = runs.scenario(runner).fronthaul.latency_budget_us
        for link in trial.evidence.links:
            latency_us = link.row["modelled_latency_us"]
            if latency_us > budget_us:
                where = {"link": link.row["link"], "condition": trial.evidence.condition}
                late.append(where | {"latency_us": latency_us, "budget_us": budget_us})
    return max(late, key=lambda row: row["latency_us"] - row["budget_us"], default=None)


def _unseen_losses(entry: _Entry, runs: CandidateRuns) -> Row | None:
    """The rarest frame loss that too many drops never meet, with the `samples.evaluation` at which they would.

    A drop that loses no frame has the rates of a sound cable, so more such drops do not mend their mean.
    """
    unseen = []
    for runner, trial in entry.trials.items():
        scenario = runs.scenario(runner)
        loss = scenario.faults.frame_loss
        is_at_stake = any(is_sampled(margin.need.column) for margin in trial.margins)
        if loss and is_at_stake and runner.scheme in scenario.protocol_schemes:
            frames_per_block = math.ceil(scenario.samples.symbols / scenario.fronthaul.vectors_per_frame)
            blocks = math.ceil(_LOSSES_PER_DROP / (loss * frames_per_block))
            if scenario.samples.evaluation < blocks:
                unseen.append({"frame_loss": loss, "evaluation": blocks})
    return max(unseen, key=lambda row: row["evaluation"], default=None)


def _unproven(entry: _Entry, row: Row | None) -> Row:
    """A design that looked good on fresh drops, with the need that they could not prove."""
    assert entry.drops_for_proof is not None
    margins = [margin for trial in entry.trials.values() if trial.fresh for margin in trial.margins]
    margin = next(margin for margin in margins if not margin.need.met_by(margin.worst))
    needed = max(entry.drops_for_proof, 1.5 * margin.drops)
    drops_key = math.ceil(needed / PROOF_TIMES) if math.isfinite(needed) else None
    return {"design": row, **_margin(margin, math.nan), "raise_drops_to": drops_key}


def _watts(folder: Path, rows: Sequence[Row]) -> dict[str, Any]:
    """The terms of one candidate's watts, from the run behind its rows."""
    own = {(row["scheme"], row["link"], row["power"]) for row in rows}
    with Reader(folder / rows[0]["run"]) as run:
        of_run = watts_by_term(run, Costs(run, Trace(run)))
        terms = [row for row in of_run if (row["scheme"], row["link"], row["power"]) in own]
        return {"watts_by_term": terms, "energy_notes": energy_notes(run, terms)}
