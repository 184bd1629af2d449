"""Runs one scenario into one run folder."""

from collections.abc import Callable
from pathlib import Path

from stripenet.api.studies.growing_runs import record_until
from stripenet.api.studies.storing import conclude, fill, introduce
from stripenet.api.studies.study_options import StudyOptions
from stripenet.common.progress import Progress
from stripenet.engines.engine import Options
from stripenet.engines.open_engine import open_engine
from stripenet.radio.world import World
from stripenet.store import resuming
from stripenet.store.folder import DATABASE, check_target, claim
from stripenet.store.records import StepResult


def run_world(
    world: World,
    options: Options,
    out: Path | None,
    resume: bool,
    report: bool,
    progress: Progress,
    study_options: StudyOptions | None = None,
    inspect: Callable[[StepResult], None] | None = None,
) -> Path:
    """Runs or resumes the world's drops, and returns the run's folder. `inspect` is shown each step's result."""
    command = "solve" if options.solver else "run"
    study_options = study_options or StudyOptions()
    study_options.check(world)
    check_target(out, resume, DATABASE)
    if out and resume:  # refuse a changed scenario before Ray is even imported
        resuming.unfinished_drops(out, resuming.with_kept_defaults(out, world), command)
    introduce([world], progress)
    with open_engine(options, progress) as engine:
        engine.check(world)
        with claim(out, world.scenario.name, resume, DATABASE) as folder:
            if inspect:
                fill({folder: world}, command, engine, progress, None, inspect)
                conclude([folder])
            else:
                record_until(study_options, {folder: world}, command, engine, progress, folder)
            if study_options.against:
                resuming.keep_against(folder, study_options.against)
    if report:
        from stripenet.analysis.reporting.page import write_report

        write_report([folder], folder / "report.html")
    return folder
