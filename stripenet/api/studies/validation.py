"""Compares the protocol with the centralized solver on the same channels, and checks a user's scheme."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.api.studies.running import run_world
from stripenet.common.errors import InputError
from stripenet.common.progress import Progress
from stripenet.contract.public import EXACT
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.emulation.results.solver_designs import solved
from stripenet.emulation.results.step_result import conclude
from stripenet.emulation.scheme_checks.comparison import aligned, gap
from stripenet.emulation.scheme_checks.isolation import leakage
from stripenet.emulation.scheme_checks.repeated_draws import repeats_its_draws
from stripenet.emulation.scheme_checks.trial import small_snapshot, subspace_error, tried, watched_trial_run
from stripenet.engines.engine import Options
from stripenet.engines.in_process import compute
from stripenet.radio.snapshot import Snapshot
from stripenet.radio.world import World
from stripenet.scenario.schema import Scenario
from stripenet.scenario.sections import EXACT_FORMATS
from stripenet.solver.solver import with_few_entries
from stripenet.store.records import StepResult

_Quantities = dict[tuple[str, str], NDArray[Any]]  # by link or design, and by name


@dataclass(frozen=True)
class Validation:
    """The largest difference that each check found, by scheme and quantity.

    Rates differ in b/s/Hz. Every other difference is relative to the largest value of its kind in the drop.
    """

    differences: dict[str, dict[str, float]]
    tolerance: float

    @property
    def largest(self) -> float:
        return max(value for found in self.differences.values() for value in found.values())

    @property
    def passed(self) -> bool:
        return self.largest <= self.tolerance


def validate_world(
    world: World,
    options: Options,
    tolerance: float,
    reference: SchemeSpec | None,
    out: Path | None,
    report: bool,
    progress: Progress,
) -> Validation:
    if not world.scenario.protocol_schemes:
        raise InputError("schemes lists only the solver's own, so there is nothing to compare. Add a protocol scheme.")
    if not 0 <= tolerance < np.inf:
        raise InputError(f"--tolerance is {tolerance}. It must be a number, 0 or more.")
    world = _comparable(world, progress)
    if reference:
        _check_reference(world, reference)
    checks = _Checks(world, reference)
    with tempfile.TemporaryDirectory() as scratch:
        options = replace(options, with_evidence=True)
        with_report = report and out is not None
        run_world(world, options, out or Path(scratch), False, with_report, progress, inspect=checks.inspect)
    checks.examine_own_schemes()
    return Validation(checks.differences, tolerance)


def _comparable(world: World, progress: Progress) -> World:
    """The world without all that only the protocol can do. The user is told of each change."""
    scenario = world.scenario
    changes: dict[str, Any] = {"schemes": scenario.protocol_schemes}

    def change(values: dict[str, Any], text: str) -> None:
        progress.say(f"Validating with {text}.")
        changes.update(values)

    if not scenario.fronthaul.exact:
        change(EXACT_FORMATS, f"a {EXACT} fronthaul, since the solver does not quantise")
    if not scenario.traces(scenario.drops - 1):
        change({"samples.traced_drops": None}, "every drop traced, since the data is compared too")
    if scenario.faults.frame_loss:
        change({"faults.frame_loss": 0.0}, "no lost frames, since the solver sends none")
    if scenario.faults.unplanned:
        change({"faults.retrain": True}, "faults.retrain = true, since the solver designs for the survivors")
    if scenario.motion.tracks:
        change({"motion.forgetting": 1.0}, "motion.forgetting = 1, since the solver has no memory")
    has_own_scheme = any(not world.specs[name].source.built_in for name in scenario.protocol_schemes)
    if has_own_scheme and scenario.hardware != Scenario.hardware:
        change({"hardware": Scenario.hardware}, "ideal hardware, since a real one is not linear")
    specs = dict(world.specs)
    for name in with_few_entries(world):
        change({f"parameters.{name}.entries": scenario.users.count}, f"all the entries of {name}, as in the solver")
        specs[name] = replace(specs[name], parameters={"entries": scenario.users.count})
    return replace(world, scenario=scenario.changed(changes), loaded=specs, formats={})


def _check_reference(world: World, reference: SchemeSpec) -> None:
    if all(spec.source.built_in for spec in world.specs.values()):
        raise InputError("--reference is for a scheme of your own, and schemes lists none that is a protocol. Add it.")
    if reference.messages and not reference.source.built_in:
        raise InputError(f"--reference {reference.name} is a protocol. Give a function, or a built-in scheme's name.")
    if "per-tx-optimal" in world.scenario.designs and "per-tx-optimal" not in reference.constraints:
        raise InputError(f"--reference {reference.name} does not support per-tx-optimal. Change power.constraints.")
    tried(_with_only(world, reference))


def _with_only(world: World, spec: SchemeSpec) -> World:
    scenario = replace(world.scenario, schemes=(spec.name,), declared={spec.name: spec.messages})
    return replace(world, scenario=scenario, loaded={spec.name: spec})


class _Checks:
    """Collects the largest differences, step by step as the protocol runs."""

    def __init__(self, world: World, reference: SchemeSpec | None) -> None:
        self._world = world
        self._reference = reference
        self._own_specs = [spec for spec in world.specs.values() if not spec.source.built_in]
        self._walks: dict[int, Iterator[Snapshot]] = {}
        self._repeats: dict[str, Iterator[StepResult]] = {}
        self.differences: dict[str, dict[str, float]] = {scheme: {} for scheme in world.specs}

    def inspect(self, emulated: StepResult) -> None:
        if emulated.step == 0:
            self._walks[emulated.drop] = self._world.walk(emulated.drop)
        snapshot = next(self._walks[emulated.drop])
        if snapshot.step == snapshot.scenario.motion.steps - 1:
            del self._walks[emulated.drop]
        for name, spec in self._world.specs.items():
            found = _quantities(emulated, name)
            if spec.source.built_in:
                self._compare(name, found, _solver_quantities(snapshot, spec))
                continue
            self._note(name, "linearity", emulated.deviations[name])
            if emulated.drop == 0:
                self._repeat(spec, snapshot.step, found)
            if self._reference:
                self._compare_with_reference(name, found, _solver_quantities(snapshot, self._reference))

    def examine_own_schemes(self) -> None:
        """Runs the checks that need no drop of the run, on a small snapshot."""
        snapshot = small_snapshot(self._world)
        for spec in self._own_specs:
            self._note(spec.name, "isolation", leakage(snapshot, spec))
            *_, instances = watched_trial_run(snapshot, spec)
            self._note(spec.name, "randomness", float(repeats_its_draws(spec, instances)))
            if spec.in_subspace:
                self._note(spec.name, "subspace", subspace_error(self._world.scenario, spec))

    def _repeat(self, spec: SchemeSpec, step: int, found: _Quantities) -> None:
        """Runs the first drop once more, alone and in this process, and notes how far it differs."""
        if step == 0:
            self._repeats[spec.name] = compute(_with_only(self._world, spec), [0], Options(with_evidence=True))
        again = _quantities(next(self._repeats[spec.name]), spec.name)
        self._note(spec.name, "repeatability", max(gap(found[key], again[key]) for key in found))

    def _compare(self, scheme: str, found: _Quantities, expected: _Quantities) -> None:
        for (of, name), reference in expected.items():
            if name != "weights":
                self._note(scheme, name, gap(found[of, name], reference, 1.0 if name.endswith("rate") else None))

    def _compare_with_reference(self, scheme: str, found: _Quantities, expected: _Quantities) -> None:
        for (of, name), array in found.items():
            if name in ("precoders", "combiners"):
                self._note(scheme, name, gap(aligned(array, expected[of, "precoders"]), expected[of, "precoders"]))
            elif name.endswith("rate"):
                self._note(scheme, name, gap(array, expected[of, name], 1.0))

    def _note(self, scheme: str, name: str, difference: float) -> None:
        self.differences[scheme][name] = max(difference, self.differences[scheme].get(name, 0.0))


def _solver_quantities(snapshot: Snapshot, spec: SchemeSpec) -> _Quantities:
    designs = solved(snapshot, [spec], with_evidence=True, with_signals=True)
    return _quantities(conclude(snapshot, designs), spec.name)


def _quantities(result: StepResult, scheme: str) -> _Quantities:
    lists: dict[tuple[str, str], list[float]] = {}
    for row in (row for row in result.rates if row.scheme == scheme):
        for name in ("rate", "measured_rate", "achieved_rate", "mse", "ergodic_rate"):
            lists.setdefault((f"{row.link} {row.power}", name), []).append(getattr(row, name))
    powers = {(row.power, "tx_powers"): row.tx_mw for row in result.tx_powers if row.scheme == scheme}
    evidence = {(design, name): array for (owner, design, name), array in result.evidence.items() if owner == scheme}
    return {key: np.array(values) for key, values in lists.items()} | powers | evidence
