"""A choice from start to end: the checks, the race, and the files that it leaves."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from stripenet.analysis.costs.network_costs import Costs
from stripenet.analysis.fronthaul.trace import Trace
from stripenet.analysis.reporting.cost_rows import energy_notes, watts_by_term
from stripenet.analysis.reporting.delivered import MBPS_COLUMNS
from stripenet.analysis.reporting.needs import Goal, Need
from stripenet.analysis.reporting.sweep_rows import with_newest_last
from stripenet.api.studies.choice.candidate_runs import Candidate, CandidateRuns, Point
from stripenet.api.studies.choice.evidence import Margin
from stripenet.api.studies.choice.measures import is_sampled
from stripenet.api.studies.choice.race import Entry, Race
from stripenet.api.studies.export.restoring import restore_once
from stripenet.api.studies.storing import conclude, warn
from stripenet.api.studies.study_options import StudyOptions
from stripenet.api.studies.sweeping import study
from stripenet.common.errors import InputError
from stripenet.common.progress import Progress
from stripenet.engines.engine import Options
from stripenet.radio.world import World
from stripenet.store.manifest import read_manifest
from stripenet.store.reader import Reader
from stripenet.store.tables import Row, save_csv

_NOT_TO_SWEEP = {"seed": "all designs share their drops", "drops": "the race decides how many each design gets"}
_PRICED = ("watts", "mbit_per_j")


def choose_world(
    points: list[dict[str, Any]],
    world_at: Callable[[dict[str, Any]], World],
    needs: Sequence[Need],
    goal: Goal,
    options: Options,
    out: Path | None,
    resume: bool,
    report: bool,
    progress: Progress,
) -> dict[str, Any]:
    """Makes the choice, writes its files, and returns what `choose --json` prints."""
    columns = list(dict.fromkeys([goal.column, *(need.column for need in needs)]))
    for key, reason in _NOT_TO_SWEEP.items():
        if key in points[0]:
            raise InputError(f"--over: choose cannot take {key}, since {reason}. Use --set.")

    def checked_world(point: dict[str, Any]) -> World:
        world = world_at(point)
        _check_prices(world, columns)
        return world

    opened = study("choice", points, checked_world, options, StudyOptions(), out, resume, progress)
    with opened as (folder, worlds, engine):
        swept = zip(worlds, read_manifest(folder).points, strict=True)
        runs = CandidateRuns({run: Point(settings, worlds[run]) for run, settings in swept}, columns, engine, progress)
        if not runs.has_fresh_drops and any(map(is_sampled, columns)):
            warn("The channel file holds no fresh drops to confirm a choice on. It is right for the file's own drops.")
        entries = Race(runs, needs, goal).decide()
        conclude(runs.filled)
        choice = _described(entries, runs, needs, goal) | {"swept_keys": list(points[0]), "folder": str(folder)}
        choice["name"] = next(iter(worlds.values())).scenario.name
        chosen = choice["chosen"]
        choice["scenario_file"] = str(_scenario_of(folder / chosen["run"])) if chosen else None
        _save(choice, folder, report)
    return choice


def _check_prices(world: World, columns: Sequence[str]) -> None:
    for column in columns:
        if column in _PRICED and world.scenario.energy.preset is None:
            raise InputError(f"{column} needs a model of what the nodes draw. Add --set energy.preset=ngo, or another.")
        if column == "price" and not world.scenario.prices.any_given:
            raise InputError("price needs the prices of the parts. Add --set prices.tx=100, or other keys of [prices].")


def _described(
    entries: Sequence[Entry[Candidate]], runs: CandidateRuns, needs: Sequence[Need], goal: Goal
) -> dict[str, Any]:
    rows = {}
    for entry in entries:
        verdict = {"verdict": entry.verdict}
        rows[entry.candidate] = [with_newest_last(row | verdict) for row in runs.rows(entry.candidate)]
    by_verdict = {entry.verdict: entry for entry in entries}
    shown = by_verdict.get("chosen") or by_verdict["nearest miss"]
    shares = {row["link"]: row["cable_share"] for row in rows[shown.candidate]}
    named = {"chosen": "chosen", "runner_up": "runner-up", "nearest_miss": "nearest miss"}
    return {
        **{key: rows[by_verdict[name].candidate][0] if name in by_verdict else None for key, name in named.items()},
        "margins": [_margin(margin, shares[margin.link]) for margin in shown.margins],
        "needs": [need._asdict() for need in needs],
        "goal": goal._asdict(),
        "undecided": sum(entry.undecided for entry in entries),
        "confirmed_on_fresh_drops": shown.verdict == "chosen" and runs.has_fresh_drops,
        "rows": [row for own in rows.values() for row in own],
        **_watts(shown.candidate.folder.parent, rows[shown.candidate]),
    }


def _watts(folder: Path, rows: Sequence[Row]) -> dict[str, Any]:
    """The terms of one candidate's watts, from the run behind its rows."""
    own = {(row["scheme"], row["link"], row["power"]) for row in rows}
    with Reader(folder / rows[0]["run"]) as run:
        of_run = watts_by_term(run, Costs(run, Trace(run)))
        terms = [row for row in of_run if (row["scheme"], row["link"], row["power"]) in own]
        return {"watts_by_term": terms, "energy_notes": energy_notes(run, terms)}


def _margin(margin: Margin, cable_share: float) -> Row:
    return {
        "need": str(margin.need),
        "link": margin.link,
        "value": margin.value,
        "margin": margin.need.margin(margin.value),
        "at_worst": margin.worst,
        "met": bool(margin.need.met_by(margin.value)),
        "delivered": margin.value * cable_share if margin.need.column in MBPS_COLUMNS else math.nan,
    }


def _scenario_of(confirmation: Path) -> Path:
    with Reader(confirmation) as run:
        return restore_once(run, confirmation / "scenario")


def _save(choice: dict[str, Any], folder: Path, report: bool) -> None:
    from stripenet.analysis.reporting.page import write_choice

    save_csv(choice["rows"], folder / "sweep.csv")
    write_choice(folder, choice, with_page=report)
