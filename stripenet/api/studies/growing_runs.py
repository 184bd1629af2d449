"""Runs that get more drops until their rates are precise enough."""

from dataclasses import replace
from pathlib import Path

from stripenet.api.studies.storing import conclude, fill, warn
from stripenet.api.studies.study_options import FIRST_DROPS, StudyOptions
from stripenet.common.progress import Progress
from stripenet.engines.engine import Engine
from stripenet.radio.world import World
from stripenet.store.folder import DATABASE
from stripenet.store.reader import Reader


def record_until(
    study_options: StudyOptions,
    runs: dict[Path, World],
    command: str,
    engine: Engine,
    progress: Progress,
    resume_at: Path,
) -> None:
    """Each run gets all its drops, or with a precision as many as that takes.

    A run's own `drops` is what it last set out to have. So it is a finished run when it stops, and a resumed one
    grows just as an unbroken one.
    """
    if study_options.precision is None:
        fill(runs, command, engine, progress, resume_at)
        conclude(runs)
        return
    most = {folder: world.scenario.drops for folder, world in runs.items()}
    wanted = {folder: max(FIRST_DROPS, begun_drops(folder)) for folder in runs}
    while wanted:
        worlds = {folder: with_drops(runs[folder], min(drops, most[folder])) for folder, drops in wanted.items()}
        fill(worlds, command, engine, progress, resume_at)
        wanted = {}
        for folder in worlds:
            with Reader(folder) as run:
                drops = study_options.next_drops(run)
                if len(run.drops) < min(drops, most[folder]):
                    wanted[folder] = drops
    conclude(runs)
    for folder in runs:
        with Reader(folder) as run:
            for text in study_options.shortfall(run):
                warn(text)


def begun_drops(folder: Path) -> int:
    """The number of drops that a stored run set out to have, or 0 if there is no run."""
    if not (folder / DATABASE).exists():
        return 0
    with Reader(folder) as run:
        return run.scenario.drops


def with_drops(world: World, drops: int) -> World:
    return replace(world, scenario=world.scenario.changed({"drops": drops}))
