"""From a checked scenario to a World that is ready to run."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from stripenet.common.errors import InputError
from stripenet.emulation.scheme_checks.format_trial import try_formats
from stripenet.emulation.scheme_checks.trial import tried
from stripenet.inputs.assembly import assemble
from stripenet.inputs.code.load_code import load_code, sealed
from stripenet.inputs.code.support import check_forks
from stripenet.inputs.imperfections import imperfection_warnings
from stripenet.radio.world import World
from stripenet.scenario.schema import Scenario
from stripenet.solver.solver import with_few_entries


def prepare(scenario: Scenario, arrays: Mapping[str, Any] | Path | None = None, for_solver: bool = False) -> World:
    """Loads the scenario's code, reads its files, and tries the schemes. This is where users' code first runs."""
    scenario, specs, formats, warnings = load_code(scenario)
    world = replace(assemble(scenario, arrays), loaded=specs, formats=formats)
    check_forks(world)
    warnings += imperfection_warnings(world)
    if for_solver:
        warnings += _beyond_solver(world)
    return ready(replace(world, warnings=(*world.warnings, *warnings)))


def ready(world: World) -> World:
    """The world with its schemes and formats tried, and holding all the files that the trial showed them to need."""
    world = tried(world)
    try_formats(world)
    specs, formats = dict(world.specs), dict(world.formats)
    warnings = list(world.warnings)
    for group in (specs, formats):
        for name, spec in group.items():
            group[name], doubts = sealed(spec)
            warnings += doubts
    return replace(world, loaded=specs, formats=formats, warnings=tuple(dict.fromkeys(warnings)))


def _beyond_solver(world: World) -> list[str]:
    """Refuses what the solver cannot compute, and returns warnings of what it leaves out."""
    scenario = world.scenario
    if not scenario.protocol_schemes:
        return []
    for name in scenario.protocol_schemes:
        if not world.specs[name].source.built_in:
            raise InputError(f"The scheme {name} is a protocol, and the solver has no formula for it. Use `run`.")
    for name in with_few_entries(world):
        raise InputError(f"parameters.{name}.entries drops a part of u, which the solver cannot follow. Use `run`.")
    if scenario.motion.tracks:
        raise InputError("motion.forgetting is the TXs' memory of their messages, which the solver lacks. Use `run`.")
    if scenario.faults.unplanned or scenario.faults.frame_loss:
        return ["Lost frames, and faults with no retraining, show only in the measured rates of `run`."]
    return []
