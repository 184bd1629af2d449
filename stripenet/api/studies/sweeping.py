"""Runs one scenario over several values of some keys. Each point is a run folder of its own."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from stripenet.analysis.reporting.sweep_rows import point_rows
from stripenet.api.studies.growing_runs import record_until
from stripenet.api.studies.storing import introduce, warn
from stripenet.api.studies.study_options import StudyOptions
from stripenet.common.errors import InputError
from stripenet.common.progress import Progress
from stripenet.engines.engine import Engine, Options
from stripenet.engines.open_engine import open_engine
from stripenet.inputs.code.load_code import name_of
from stripenet.radio.world import World
from stripenet.scenario.keys import NONE, asks_default, checked_value, known_key
from stripenet.store.folder import CHOICE, DATABASE, SWEEP_MANIFEST, check_target, claim
from stripenet.store.manifest import Manifest, point_folder, read_manifest, write_manifest
from stripenet.store.reader import Reader
from stripenet.store.tables import Row, save_csv

_MAX_POINTS = 1_000


def points_of(over: Mapping[str, Sequence[Any]], option: str = "--over") -> list[dict[str, Any]]:
    """Every combination of the values, the last key varying fastest."""
    values: dict[str, list[Any]] = {}
    for written, given in over.items():
        key = known_key(written, option)
        is_list = hasattr(given, "__len__") and not isinstance(given, str)
        if key in values or not is_list or len(given) == 0:
            raise InputError(f"{option}: give {key} once, with a list of one or more values.")
        values[key] = [_swept(key, value, option) for value in given]
        if len(set(values[key])) < len(given):
            raise InputError(f"{option}: {key} has a value twice. Keep one.")
    count = math.prod(map(len, values.values()))
    if not values or count > _MAX_POINTS:
        raise InputError(f"{option}: a sweep needs a key, and has at most {_MAX_POINTS:,} points.")
    return [dict(zip(values, combination, strict=True)) for combination in product(*values.values())]


def _swept(key: str, value: Any, option: str) -> Any:
    """One checked value of a key. A default stays unnamed, since a file may settle it, as waypoints do the steps."""
    if asks_default(key, value):
        return None if value is None else NONE
    return checked_value(key, value, option)


def sweep_worlds(
    points: list[dict[str, Any]],
    world_at: Callable[[dict[str, Any]], World],
    options: Options,
    study_options: StudyOptions,
    out: Path | None,
    resume: bool,
    report: bool,
    progress: Progress,
) -> tuple[list[Path], list[Row]]:
    """Runs every point, and returns the points' folders and the rows of sweep.csv."""
    manifest = checked_manifest(Manifest(as_stored(points), study_options.against), out, resume)
    worlds = [world_at(point) for point in points]
    for world in worlds:
        study_options.check(world)
    with study("sweep", manifest, worlds, options, out, resume, progress) as (folder, engine):
        runs = {point_folder(folder, index): world for index, world in enumerate(worlds)}
        record_until(study_options, runs, "run", engine, progress, folder)

    from stripenet.analysis.reporting.page import write_sweep

    rows = stored_rows(folder, study_options.against)
    save_csv(rows, folder / "sweep.csv")
    page = folder / "report.html" if report else None
    write_sweep(list(runs), list(points[0]), rows, page, figures=folder)
    return list(runs), rows


def as_stored(points: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """The points as JSON holds them."""
    return json.loads(json.dumps(points, default=name_of))


def checked_manifest(manifest: Manifest, out: Path | None, resume: bool) -> Manifest:
    """The manifest to write, if `out` can take it. A resumed folder keeps its conditions, and gains the new ones."""
    check_target(out, resume, SWEEP_MANIFEST)
    if not (out and resume):
        return manifest
    stored = read_manifest(out)
    if stored.points != manifest.points:
        raise InputError(f"{out}: --resume needs the same --over as before, which {SWEEP_MANIFEST} lists.")
    new = [condition for condition in manifest.conditions if condition not in stored.conditions]
    return manifest._replace(conditions=[*stored.conditions, *new])


@contextmanager
def study(
    kind: str,
    manifest: Manifest,
    worlds: Sequence[World],
    options: Options,
    out: Path | None,
    resume: bool,
    progress: Progress,
) -> Iterator[tuple[Path, Engine]]:
    """Sets up a sweep or a choice, and yields its folder and an engine. Every refusal comes before any writing."""
    introduce(worlds, progress)
    with open_engine(options, progress) as engine:
        for world in worlds:
            engine.check(world)
        with claim(out, f"{worlds[0].scenario.name}-{kind}", resume, SWEEP_MANIFEST) as folder:
            write_manifest(folder, manifest)
            (folder / CHOICE).unlink(missing_ok=True)  # more drops may overturn it
            warn_of_corrections(folder, [point_folder(folder, index) for index in range(len(manifest.points))])
            yield folder, engine


def warn_of_corrections(folder: Path, runs: Iterable[Path]) -> None:
    """Says once for a whole sweep what a later release has corrected in its points."""
    corrections = []
    for point in runs:
        if (point / DATABASE).exists():
            with Reader(point) as run:
                corrections.append(run.correction)
    for text in dict.fromkeys(filter(None, corrections)):
        warn(f"{folder}: {text}")


def stored_rows(folder: Path, against: str | None) -> list[Row]:
    """The rows of sweep.csv, for the points that have begun."""
    runs = {point_folder(folder, index): point for index, point in enumerate(read_manifest(folder).points)}
    return [row for run, point in runs.items() if (run / DATABASE).exists() for row in point_rows(run, point, against)]
