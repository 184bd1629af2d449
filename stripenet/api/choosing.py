"""`choose`, and what it returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from stripenet.analysis.reporting.choice_wording import choice_for_reading, choice_headline, choice_notes
from stripenet.analysis.reporting.notebook import as_html
from stripenet.api.commands import optional_path, worlds_of
from stripenet.api.stored import Channels, Folder
from stripenet.api.studies.sweeping import points_of
from stripenet.common.progress import Progress
from stripenet.engines.engine import Options
from stripenet.scenario.loading import Source
from stripenet.store.tables import Columns, Row, columns


@dataclass(frozen=True, eq=False)
class Choice:
    """What `choose` found. Each of its three candidates is a row of sweep.csv, or None."""

    folder: Path
    chosen: Row | None
    runner_up: Row | None = field(repr=False)
    nearest_miss: Row | None = field(repr=False)  # if nothing is chosen
    scenario_file: Path | None  # it runs the chosen candidate
    table: Columns = field(repr=False)  # sweep.csv, by column
    _summary: dict[str, Any] = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._summary

    def _repr_html_(self) -> str:
        return as_html(choice_headline(self._summary), choice_for_reading(self._summary), choice_notes(self._summary))


def choose(
    scenario: Source,
    over: Mapping[str, Sequence[Any]] | None = None,
    *,
    under: Mapping[str, Sequence[Any]] | None = None,
    need: str | Iterable[str] = (),
    least: str | None = None,
    most: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    channels: Channels | None = None,
    out: Folder | None = None,
    runtime: Literal["ray", "local"] = "local",
    nodes_per_actor: int | None = None,
    address: str | None = None,
    jobs: int | None = None,
    memory_gb: float | None = None,
    resume: bool = False,
    report: bool = True,
    progress: bool = True,
) -> Choice:
    """Of the candidates that a sweep would run, find the one with the `least` or the `most` of a column of sweep.csv.

    It must meet each `need`, such as "p5_mbps>=250", as written and `under` every combination of those conditions.
    It does so with a confidence of 95%.
    """
    # The other functions start sooner without these.
    from stripenet.api.studies.choice.choice_study import choose_world
    from stripenet.api.studies.choice.conditions import read_grid
    from stripenet.api.studies.choice.measures import measures_of
    from stripenet.api.studies.choice.need_parsing import read_goal, read_needs

    options = Options(runtime, nodes_per_actor, address, jobs, memory_gb)
    over, under = over or {}, under or {}
    measures = measures_of(points_of(over) if over else [{}])
    needs = read_needs(need, measures)
    goal = read_goal(least, most, measures)
    grid = read_grid(over, under, [goal.column, *(need.column for need in needs)])
    world_at = worlds_of(scenario, grid.designs, overrides, channels)
    found = choose_world(grid, world_at, needs, goal, options, optional_path(out), resume, report, Progress(progress))
    candidates = found["chosen"], found["runner_up"], found["nearest_miss"]
    file = Path(found["scenario_file"]) if found["scenario_file"] else None
    return Choice(Path(found["folder"]), *candidates, file, columns(found["rows"]), found)
