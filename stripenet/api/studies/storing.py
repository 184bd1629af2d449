"""Has an engine compute the missing drops of run folders, and stores each drop as soon as it is finished."""

import os
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from stripenet.analysis.costs.operations.per_drop import DropCounter
from stripenet.analysis.costs.rate_rows import rate_rows
from stripenet.analysis.reporting.doubts import doubts
from stripenet.analysis.reporting.search_rows import search_rows
from stripenet.common.errors import RunError, StripenetError, StripenetWarning
from stripenet.common.progress import Progress
from stripenet.contract.scheme_spec import SchemeError
from stripenet.engines.engine import Deployed, Engine, Notice, Timed, Work
from stripenet.radio.world import World
from stripenet.store import resuming
from stripenet.store.creating import create
from stripenet.store.folder import DATABASE, remove_reports
from stripenet.store.reader import Reader
from stripenet.store.records import StepResult
from stripenet.store.spool import Spool
from stripenet.store.tables import save_csv
from stripenet.store.writer import Writer


def warn(text: str) -> None:
    warnings.warn(text, StripenetWarning, stacklevel=3)


def introduce(worlds: Sequence[World], progress: Progress) -> None:
    """Say what was understood of the user's files, and what looks wrong in them."""
    for note in dict.fromkeys(note for world in worlds for note in world.notes):
        progress.say(note)
    for text in dict.fromkeys(text for world in worlds for text in world.warnings):
        warn(text)


def fill(
    runs: dict[Path, World],
    command: str,
    engine: Engine,
    progress: Progress,
    resume_at: Path | None,
    inspect: Callable[[StepResult], None] | None = None,
) -> None:
    """Fill each folder with its world's missing drops. An early end says that `resume_at` can be resumed."""
    stored = [folder for folder in runs if (folder / DATABASE).exists()]
    runs = runs | {folder: resuming.with_kept_defaults(folder, runs[folder]) for folder in stored}
    missing = {folder: resuming.unfinished_drops(folder, runs[folder], command) for folder in stored}
    work = {
        folder: Work(world, missing.get(folder, range(world.scenario.drops)))
        for folder, world in runs.items()
        if missing.get(folder) != []
    }
    for folder in stored:
        if resuming.reprice(folder, runs[folder]):
            remove_reports(folder)
    for folder in work:
        if folder in stored:
            resuming.extend(folder, runs[folder])
        else:
            create(folder, runs[folder], command)
        for outdated in {folder, resume_at or folder}:
            remove_reports(outdated)
    try:
        _store(work, engine, progress, inspect or (lambda _: None))
    except (RunError, KeyboardInterrupt) as error:
        for folder in work:
            with suppress(OSError, StripenetError):
                _derive(folder)
        if resume_at and not isinstance(error, SchemeError):  # a mended scheme needs a new run
            error.add_note(f"The finished drops are kept. To go on, repeat the command with --out {resume_at} --resume")
        raise


def conclude(folders: Iterable[Path]) -> None:
    """Writes each rates.csv and warns of doubtful numbers, once the runs have stopped growing."""
    for text in dict.fromkeys(text for folder in folders for text in _derive(folder)):
        warn(text)


def _store(work: dict[Path, Work], engine: Engine, progress: Progress, inspect: Callable[[StepResult], None]) -> None:
    """Runs the engine, and hands each of its events to the Writer of the folder that it is for."""
    folders, items = list(work), list(work.values())
    total_drops = sum(len(item.drops) for item in items)
    total_steps = sum(len(item.drops) * item.world.scenario.motion.steps for item in items)
    unit = "Drops" if total_steps == total_drops else "Steps"
    jobs = min(os.cpu_count() or 1, total_drops)
    started = time.monotonic()
    steps_done = 0
    on_one_core = False
    said = set()
    counter = DropCounter()
    with ExitStack() as stack, closing(engine.run(items)) as events:
        open_store = stack.enter_context(ExitStack())
        spool = stack.enter_context(closing(Spool()))
        advance = None  # moves the progress bar, which appears once the nodes are placed
        store = None
        open_index = None
        for index, event in events:
            folder, world = folders[index], items[index].world
            if store is None or index != open_index:  # one at a time: a sweep can have hundreds
                open_store.close()
                store = open_store.enter_context(closing(Writer(folder)))
                open_index = index
            if isinstance(event, Deployed):
                store.add_deployment(*event)
                on_one_core = event.settings["runtime"] != "ray" and "jobs" not in event.settings
                advance = advance or stack.enter_context(progress.stage(unit, total_steps))
                continue
            if isinstance(event, Timed):
                store.add_idle_hops(event.hops)
                continue
            for text in [event.text] if isinstance(event, Notice) else event.warnings:
                store.add_notice(text)
                if text not in said:
                    said.add(text)
                    warn(text)
            if isinstance(event, StepResult) and advance:
                inspect(event)
                counter.add(world, event)
                if event.step < world.scenario.motion.steps - 1:
                    spool.hold(folder, event)
                else:
                    store.add_drop(spool.ending_with(folder, event))
                advance()
                steps_done += 1
                if on_one_core and jobs > 1:
                    advice = f"This uses one core. --jobs {jobs} would use more."
                    progress.advise_if_long(advice, started, steps_done / total_steps)


def _derive(folder: Path) -> list[str]:
    """Write rates.csv, and return what the user must know about its numbers."""
    with Reader(folder) as run:
        if run.drops:
            save_csv(rate_rows(run), folder / "rates.csv")
        return doubts(run, search_rows(run))
