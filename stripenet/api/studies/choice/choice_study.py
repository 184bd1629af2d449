"""A choice from start to end: the checks, the race, and the files that it leaves."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from stripenet.analysis.reporting.needs import Goal, Need, on_link
from stripenet.api.studies.choice.answer import alternatives_to, described
from stripenet.api.studies.choice.candidate_runs import CandidateRuns
from stripenet.api.studies.choice.conditions import (
    Grid,
    Settings,
    stand_in_notes,
    variants_of,
    without_needless_warnings,
)
from stripenet.api.studies.choice.folders import manifest_of, points_by_folder
from stripenet.api.studies.choice.measures import is_sampled
from stripenet.api.studies.choice.race import Race
from stripenet.api.studies.export.restoring import restore_once
from stripenet.api.studies.storing import conclude, warn
from stripenet.api.studies.sweeping import study
from stripenet.common.errors import InputError
from stripenet.common.progress import Progress
from stripenet.engines.engine import Options
from stripenet.radio.world import World
from stripenet.store.kept_choice import keep_choice
from stripenet.store.reader import Reader
from stripenet.store.tables import save_csv

_PRICED = ("watts", "mbit_per_j")


def choose_world(
    grid: Grid,
    world_at: Callable[[Settings], World],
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
    manifest = manifest_of(grid, out, resume)
    worlds = [world_at(design) for design in grid.designs]
    for world in worlds:
        _check_prices(world, columns)
        _check_links(world, [*needs, goal])
    variants = variants_of(grid, worlds, world_at)
    for design, world in enumerate(worlds):
        worlds[design], variants[design] = without_needless_warnings(world, variants[design])
    all_worlds = [*worlds, *(variant.world for own in variants for variant in own)]

    with study("choice", manifest, all_worlds, options, out, resume, progress) as (folder, engine):
        runs = CandidateRuns(points_by_folder(folder, manifest, grid, worlds, variants), columns, engine, progress)
        if not runs.has_fresh_drops and any(map(is_sampled, columns)):
            warn("The channel file holds no fresh drops to confirm a choice on. It is right for the file's own drops.")
        entries = Race(runs, needs, goal).decide()
        alternatives = alternatives_to(entries, runs, needs, goal)
        conclude(runs.filled)
        choice = described(entries, alternatives, runs, needs, goal) | {
            "swept_keys": list(grid.designs[0]),
            "folder": str(folder),
            "name": worlds[0].scenario.name,
            "condition_notes": stand_in_notes(variants),
        }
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


def _check_links(world: World, asked: Sequence[Need | Goal]) -> None:
    for each in asked:
        if each.link and each.link not in world.scenario.links:
            raise InputError(
                f"{on_link(each.column, each.link)} needs the {each.link}, but links has only the "
                f"{world.scenario.links[0]}. Use links=downlink,uplink for every design, as with --set."
            )


def _scenario_of(confirmation: Path) -> Path:
    with Reader(confirmation) as run:
        return restore_once(run, confirmation / "scenario")


def _save(choice: dict[str, Any], folder: Path, report: bool) -> None:
    from stripenet.analysis.reporting.page import write_choice

    save_csv(choice["rows"], folder / "sweep.csv")
    keep_choice(folder, choice)
    write_choice(folder, choice, folder / "report.html" if report else None, figures=folder)
