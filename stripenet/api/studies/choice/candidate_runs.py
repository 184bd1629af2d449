"""Gives a race its drops, from run folders that keep them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from stripenet.analysis.reporting.needs import AS_WRITTEN
from stripenet.analysis.reporting.sweep_rows import point_rows
from stripenet.api.studies.choice.evidence import Evidence, LinkEvidence
from stripenet.api.studies.choice.measures import samples_of
from stripenet.api.studies.growing_runs import begun_drops, with_drops
from stripenet.api.studies.storing import fill
from stripenet.common.phrases import counted
from stripenet.common.progress import Progress
from stripenet.engines.engine import Engine
from stripenet.radio.world import World
from stripenet.scenario.schema import Scenario
from stripenet.store.reader import Reader
from stripenet.store.tables import Row

FIRST_DROPS = 2  # every candidate runs these, traced, to show its load, latency and cost


class Candidate(NamedTuple):
    """A point of the sweep, as written or under a condition, with one scheme and one power constraint."""

    folder: Path  # of its point
    scheme: str
    power: str


class Point(NamedTuple):
    """What one run folder holds: a design as written, or under a condition."""

    settings: dict[str, Any]
    world: World
    condition: str = AS_WRITTEN
    under: Sequence[Path] = ()  # the folders of this design under the conditions


class CandidateRuns:
    """The race's DropSource: a run folder for each point and condition, and one for each confirmation.

    A race that is run again asks for the same drops, and finds them stored. That is all that resuming takes.
    """

    def __init__(
        self, points: Mapping[Path, Point], columns: Sequence[str], engine: Engine, progress: Progress
    ) -> None:
        self._points = points
        self._columns = columns
        self._engine = engine
        self._progress = progress
        self._rows: dict[tuple[Path, int], list[Row]] = {}  # by folder and drops
        self._first_rows: dict[Path, list[Row]] = {}
        self.has_fresh_drops = not any(_from_file(point.world) for point in points.values())
        self.filled: dict[Path, World] = {}
        self._confirmations: dict[Candidate, Path] = {}

    def start(self) -> dict[Candidate, Evidence]:
        designs = {folder: point for folder, point in self._points.items() if point.condition == AS_WRITTEN}
        return self._grow({folder: min(FIRST_DROPS, point.world.scenario.drops) for folder, point in designs.items()})

    def conditions(self, candidate: Candidate) -> dict[str, Candidate]:
        folders = self._points[candidate.folder].under
        return {self._points[folder].condition: candidate._replace(folder=folder) for folder in folders}

    def scenario(self, candidate: Candidate) -> Scenario:
        return self._points[candidate.folder].world.scenario

    def most_drops(self, candidate: Candidate) -> int:
        return self._points[candidate.folder].world.scenario.drops

    def run(self, drops: Mapping[Candidate, int]) -> dict[Candidate, Evidence]:
        by_folder: dict[Path, int] = {}
        for candidate, count in drops.items():
            by_folder[candidate.folder] = max(count, by_folder.get(candidate.folder, 0))
        self._progress.say(f"In the race: {counted(len(drops), 'design')}")
        return self._grow(by_folder)

    def confirm(self, candidate: Candidate, drops: int) -> Evidence:
        settings, world, condition, _ = self._points[candidate.folder]
        name = "-".join([candidate.folder.name.replace("point", "confirmation"), candidate.scheme, candidate.power])
        folder = candidate.folder.with_name(name)
        self._confirmations[candidate] = folder
        drops = max(drops, begun_drops(folder))
        self._progress.say(f"Confirming {candidate.scheme} of {candidate.folder.name} on {counted(drops, 'drop')}")
        world = self._traced(_with_next_seed(_alone(world, candidate)), world.scenario.samples.traced_drops)
        self._fill({folder: with_drops(world, drops)})
        (evidence,) = self._evidence(folder, self._rows_of(folder, settings), drops, condition).values()
        return evidence

    def rows(self, candidate: Candidate) -> list[Row]:
        """The candidate's row of sweep.csv for each link: from its confirmation if it had one, or from the race."""
        rows = self._rows_of(
            self._confirmations.get(candidate, candidate.folder), self._points[candidate.folder].settings
        )
        return [rows[index] for index in _links_by_candidate(rows)[candidate.scheme, candidate.power]]

    def _rows_of(self, folder: Path, settings: dict[str, Any]) -> list[Row]:
        key = folder, self.filled[folder].scenario.drops
        if key not in self._rows:
            self._rows[key] = list(map(_with_idle_links, point_rows(folder, settings)))
        return self._rows[key]

    def _grow(self, drops: Mapping[Path, int]) -> dict[Candidate, Evidence]:
        worlds = {folder: self._traced(self._points[folder].world, FIRST_DROPS) for folder in drops}
        self._fill({folder: with_drops(worlds[folder], max(drops[folder], begun_drops(folder))) for folder in drops})
        found: dict[Candidate, Evidence] = {}
        for folder, count in drops.items():
            if folder not in self._first_rows:  # only their steady columns count, which untraced drops do not change
                self._first_rows[folder] = self._rows_of(folder, self._points[folder].settings)
            found |= self._evidence(folder, self._first_rows[folder], count, self._points[folder].condition)
        return found

    def _traced(self, world: World, drops: int | None) -> World:
        if "mean_measured_rate" in self._columns:  # only a traced drop is sure to have one
            drops = None
        return replace(world, scenario=world.scenario.changed({"samples.traced_drops": drops}))

    def _fill(self, worlds: dict[Path, World]) -> None:
        self.filled |= worlds
        fill(worlds, "run", self._engine, self._progress, next(iter(worlds)).parent)

    def _evidence(self, folder: Path, rows: Sequence[Row], drops: int, condition: str) -> dict[Candidate, Evidence]:
        """Each candidate's evidence from the folder's first `drops`, though a resumed folder may hold more."""
        links = []
        with Reader(folder) as run:
            for row, curve in zip(rows, run.curves(), strict=True):
                links.append(LinkEvidence(row, samples_of(run, curve, row, self._columns, drops)))
        by_candidate = _links_by_candidate(rows)
        return {
            Candidate(folder, *candidate): Evidence(drops, [links[index] for index in indices], condition)
            for candidate, indices in by_candidate.items()
        }


def _with_idle_links(row: Row) -> Row:
    """A link on which a protocol sends nothing has no load in a sweep. Here it must meet any limit."""
    if math.isnan(row["utilisation"]):  # it has no cable at all
        return row
    return row | {name: 0.0 for name in ("down_gbps", "up_gbps", "across_gbps") if math.isnan(row[name])}


def _links_by_candidate(rows: Sequence[Row]) -> dict[tuple[str, str], list[int]]:
    """The indices of the rows, by scheme and constraint. A scheme's one uplink goes with each of its downlinks."""
    indices = {(row["scheme"], row["link"], row["power"]): index for index, row in enumerate(rows)}
    first_link = "downlink" if any(row["link"] == "downlink" for row in rows) else "uplink"
    return {
        (scheme, power): list(dict.fromkeys([index, indices.get((scheme, "uplink", "sum"), index)]))
        for (scheme, link, power), index in indices.items()
        if link == first_link
    }


def _from_file(world: World) -> bool:
    """Whether a file holds the drops, so that another seed gives no others."""
    if world.file_setups is not None:
        # A file's only setup gives new drops if each draws its own active RXs.
        return len(world.file_setups) > 1 or not world.scenario.users.take_turns
    return world.gains is not None and len(world.gains) > 1


def _alone(world: World, candidate: Candidate) -> World:
    """The world with only this candidate's scheme and power constraint."""
    scenario = world.scenario
    others = tuple(f"{scheme}." for scheme in scenario.schemes if scheme != candidate.scheme)
    parameters = {key: value for key, value in scenario.parameters.items() if not key.startswith(others)}
    keys = {"schemes": (candidate.scheme,)}
    if "downlink" in scenario.links:
        keys["power.constraints"] = (candidate.power,)
    return replace(
        world, scenario=replace(scenario.changed(keys), parameters=parameters, given=scenario.given | {*keys})
    )


def _with_next_seed(world: World) -> World:
    return replace(world, scenario=world.scenario.changed({"seed": (world.scenario.seed + 1) % 2**63}))
