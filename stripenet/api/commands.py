"""The functions that compute. Their arguments mirror the command line's options; docs/python.md has examples."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from stripenet.api.stored import Channels, Folder, Run, SchemeLike, Sweep, load_run, named_arrays
from stripenet.api.studies.preparing import prepare
from stripenet.api.studies.running import run_world
from stripenet.api.studies.study_options import StudyOptions
from stripenet.api.studies.sweeping import points_of, sweep_worlds
from stripenet.api.studies.validation import Validation, validate_world
from stripenet.common.errors import InputError
from stripenet.common.progress import Progress
from stripenet.common.text import user_path
from stripenet.engines.engine import Options
from stripenet.inputs.code.load_code import with_reference, without_spare_parameters
from stripenet.radio.world import World
from stripenet.scenario.bundled import bundled
from stripenet.scenario.keys import flattened, known_key
from stripenet.scenario.loading import Source, load_scenario
from stripenet.store.tables import columns


def run(
    scenario: Source,
    *,
    overrides: Mapping[str, Any] | None = None,
    channels: Channels | None = None,
    out: Folder | None = None,
    runtime: Literal["ray", "local"] = "ray",
    nodes_per_actor: int | None = None,
    address: str | None = None,
    jobs: int | None = None,
    memory_gb: float | None = None,
    against: str | None = None,
    precision: float | None = None,
    resume: bool = False,
    report: bool = True,
    progress: bool = True,
) -> Run:
    """Emulate the protocol, and write a run folder.

    `scenario` is a TOML file, a bundled name, or a mapping of keys. `overrides` maps dotted keys to values.
    `channels` stands in for a channel file: H as (sample, RX, TX, antenna), a mapping of named arrays, or a path.
    `against` adds each scheme's paired difference from that one. With `precision`, the run stops short of `drops`
    once its 95% intervals are within that many b/s/Hz.
    """
    options = Options(runtime, nodes_per_actor, address, jobs, memory_gb)
    world = _world(scenario, overrides, channels)
    study_options = StudyOptions(against, precision)
    folder = run_world(world, options, optional_path(out), resume, report, Progress(progress), study_options)
    return load_run(folder, against)


def solve(
    scenario: Source,
    *,
    overrides: Mapping[str, Any] | None = None,
    channels: Channels | None = None,
    out: Folder | None = None,
    address: str | None = None,
    jobs: int | None = None,
    memory_gb: float | None = None,
    against: str | None = None,
    precision: float | None = None,
    resume: bool = False,
    report: bool = True,
    progress: bool = True,
) -> Run:
    """The same rates as `run`, from the centralized solver. The run folder has no trace."""
    options = Options("local", None, address, jobs, memory_gb, solver=True)
    world = _world(scenario, overrides, channels, for_solver=True)
    study_options = StudyOptions(against, precision)
    folder = run_world(world, options, optional_path(out), resume, report, Progress(progress), study_options)
    return load_run(folder, against)


def validate(
    scenario: Source,
    *,
    overrides: Mapping[str, Any] | None = None,
    channels: Channels | None = None,
    tolerance: float = 1e-9,
    reference: SchemeLike | None = None,
    out: Folder | None = None,
    runtime: Literal["ray", "local"] = "ray",
    nodes_per_actor: int | None = None,
    address: str | None = None,
    jobs: int | None = None,
    memory_gb: float | None = None,
    report: bool = True,
    progress: bool = True,
) -> Validation:
    """Compare the protocol with the solver on the same channels. The protocol's run is kept only with `out`.

    A scheme of your own is checked against itself, and against `reference`: a function, its file, or a built-in name.
    """
    options = Options(runtime, nodes_per_actor, address, jobs, memory_gb)
    loaded = load_scenario(scenario, overrides, channels_given=channels is not None)
    spec = None
    if reference is not None:
        loaded, spec = with_reference(loaded, reference)
    world = prepare(loaded, named_arrays(loaded, channels))
    return validate_world(world, options, tolerance, spec, optional_path(out), report, Progress(progress))


def sweep(
    scenario: Source,
    over: Mapping[str, Sequence[Any]],
    *,
    overrides: Mapping[str, Any] | None = None,
    channels: Channels | None = None,
    out: Folder | None = None,
    runtime: Literal["ray", "local"] = "ray",
    nodes_per_actor: int | None = None,
    address: str | None = None,
    jobs: int | None = None,
    memory_gb: float | None = None,
    against: str | None = None,
    precision: float | None = None,
    resume: bool = False,
    report: bool = True,
    progress: bool = True,
) -> Sweep:
    """Run every combination of the values in `over`, which maps dotted keys to lists, on the same drops."""
    options = Options(runtime, nodes_per_actor, address, jobs, memory_gb)
    points = points_of(over)
    world_at = worlds_of(scenario, points, overrides, channels)
    study_options = StudyOptions(against, precision)
    runs, rows = sweep_worlds(
        points, world_at, options, study_options, optional_path(out), resume, report, Progress(progress)
    )
    return Sweep(runs[0].parent, points, runs, columns(rows))


def scenarios() -> dict[str, Path]:
    """The bundled scenarios' files, by name."""
    return bundled()


def _world(
    source: Source, overrides: Mapping[str, Any] | None, channels: Channels | None, for_solver: bool = False
) -> World:
    scenario = load_scenario(source, overrides, channels_given=channels is not None)
    return prepare(scenario, named_arrays(scenario, channels), for_solver)


def worlds_of(
    source: Source, points: list[dict[str, Any]], overrides: Mapping[str, Any] | None, channels: Channels | None
) -> Callable[[dict[str, Any]], World]:
    """A function that prepares the world at a point of a sweep."""
    fixed = dict(flattened(overrides or {}))
    for key in fixed:
        if known_key(key, "override") in points[0]:
            raise InputError(f"{key} is both set and swept. Keep one.")

    def world_at(point: dict[str, Any]) -> World:
        scenario = load_scenario(source, fixed | point, channels_given=channels is not None)
        return prepare(without_spare_parameters(scenario, points), named_arrays(scenario, channels))

    return world_at


def optional_path(folder: Folder | None) -> Path | None:
    return None if folder is None else user_path(folder)
