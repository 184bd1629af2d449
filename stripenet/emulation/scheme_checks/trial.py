"""Tries users' schemes on a few stripes in this process, so that a mistake shows before any actor starts."""

from dataclasses import replace
from typing import Any

import numpy as np

from stripenet.common.errors import InputError
from stripenet.contract.blame import line_of
from stripenet.contract.scheme_spec import SchemeError, SchemeSpec
from stripenet.emulation.batch import Batch, setup_of
from stripenet.emulation.results.solver_designs import solved
from stripenet.emulation.scheme_checks import repeated_draws
from stripenet.emulation.scheme_checks.comparison import gap
from stripenet.emulation.scheme_checks.footprint import footprint
from stripenet.emulation.stages import emulate
from stripenet.emulation.transport.host import Host
from stripenet.emulation.transport.local_runtime import LocalRuntime
from stripenet.radio.site import Site, place_txs
from stripenet.radio.snapshot import Snapshot
from stripenet.radio.world import World
from stripenet.scenario.schema import Scenario
from stripenet.scenario.sections import EXACT_FORMATS
from stripenet.store.records import StepResult

_ROUNDING = 1e-7  # what differs by more is no accident of arithmetic
_USE_GAUSSIAN = ' QPSK can flatter such a scheme, so set samples.modulation = "gaussian".'


def tried(world: World) -> World:
    """Tries each user's scheme, and returns the world with what was learnt of them."""
    specs = dict(world.specs)
    warnings = list(world.warnings)
    users = [spec for spec in specs.values() if not spec.source.built_in]
    if not users:
        return replace(world, loaded=specs)
    snapshot = small_snapshot(world)
    stripes = len(world.site.lengths)
    try:
        for spec in users:
            if not spec.messages:
                solved(snapshot, [spec])
                continue
            files = len(spec.source.contents())
            specs[spec.name] = _try(snapshot, spec, warnings)
            # If its methods open files, each node may have its own, and the run must keep them all.
            if len(spec.source.contents()) > files and len(snapshot.site.lengths) < stripes:
                trial_run(small_snapshot(world, stripes), spec)
    except SchemeError as error:
        if isinstance(error.__cause__, SystemExit):  # the scheme ended the run, as it would in any drop
            raise
        message = str(error)
        samples = snapshot.scenario.samples
        if not samples.reuse and f"({samples.evaluation}," in message:  # a shape that the user may not recognise
            message += f" (In this trial, training has {samples.training} blocks and the data {samples.evaluation}.)"
        raise InputError(message) from error
    scenario = replace(world.scenario, own_combiners=not all(spec.mirrored for spec in specs.values()))
    return replace(world, scenario=scenario, loaded=specs, warnings=tuple(warnings))


def small_snapshot(world: World, stripes: int = 2) -> Snapshot:
    """The first stripes of a drop, with nothing imperfect. If any stripe forks, they reach to one that does."""
    first_fork = next((stripe for stripe, tree in enumerate(world.site.trees) if tree.forks), 0)
    first = slice(max(stripes, first_fork + 1))
    sound = {"faults": Scenario.faults, "hardware": Scenario.hardware}
    sound_world = replace(world, scenario=world.scenario.changed(sound))
    whole = sound_world.first_serving_drop() or sound_world.drop(0)
    samples = whole.scenario.samples
    site = Site(world.site.lengths[first], world.site.labels[first], trees=world.site.trees[first])
    plain = {"power.constraints": ("sum",), "power.fairness": "weights", "power.per_rx_mw": None}
    # With two counts of blocks, an array of the training blocks that is used on the data fails to fit.
    blocks = samples.evaluation
    if blocks == samples.training and blocks > 2 and not samples.reuse:
        blocks -= 1
    gain = whole.gain[:, : sum(site.lengths)]
    serving = whole.assigned[:, first].copy()
    serving[(gain.sum(axis=1) * (whole.weights > 0)).argmax()] = True  # so that the masters have an RX to share
    scenario = whole.scenario.changed({**plain, **EXACT_FORMATS, "samples.evaluation": blocks})
    snapshot = replace(whole, scenario=scenario, site=site, assigned=serving, gain=gain)
    snapshot.budget = snapshot.uplink_budget = whole.budget
    return snapshot


def trial_run(snapshot: Snapshot, spec: SchemeSpec, host: type[Host] = Host) -> tuple[Snapshot, StepResult]:
    """Runs one scheme on each link that it has, with all evidence. The snapshot comes back with those links."""
    links = tuple(link for link in ("downlink", "uplink") if spec.link_message(link))
    # Where the uplink is not asked for, its methods may be unfinished.
    links = links if "uplink" in snapshot.scenario.links else ("downlink",)
    scenario = snapshot.scenario.changed({"schemes": (spec.name,), "links": links, "motion": Scenario.motion})
    staged = replace(snapshot, scenario=scenario)
    staged.budget = staged.uplink_budget = snapshot.budget
    world = World(scenario, snapshot.site, loaded={spec.name: replace(spec, mirrored=False)})
    batch = Batch({staged.index: emulate(world, [staged], with_evidence=True)})
    (result,) = batch.play(LocalRuntime(setup_of(world), host))
    return staged, result


def subspace_error(scenario: Scenario, spec: SchemeSpec) -> float:
    """How far a scheme's rates in the exact subspace are from those in full, on a small site with unestimated RXs."""
    lengths = (3, 3)
    serving = np.array([[1, 1], [1, 0], [0, 1], [1, 0], [0, 1]] * 2, bool)
    keys = {"links": scenario.links, "layout.antennas": scenario.layout.antennas, "layout.area_m": (30, 20)}
    keys |= {"users.count": len(serving), "channel.los_phase": "geometric", "samples.evaluation": 20}

    def rates(subspace: str) -> Any:
        small = Scenario().changed(keys | {"fronthaul.subspace": subspace})
        world = World(small, Site(lengths, ("0", "1"), place_txs(small, lengths)), serving=serving)
        _, result = trial_run(world.drop(0), spec)
        return np.array([row.rate for row in result.rates])

    return gap(rates("exact"), rates("full"), scale=1.0)


def watched_trial_run(snapshot: Snapshot, spec: SchemeSpec) -> tuple[Snapshot, StepResult, list[Any]]:
    """As `trial_run`, and with the nodes' instances of the scheme as they were left."""
    instances: list[Any] = []

    class Watched(SchemeSpec):
        def instance(self) -> Any:
            instances.append(super().instance())
            return instances[-1]

    return *trial_run(snapshot, Watched(spec.name, spec.source, spec.parameters)), instances


def _try(snapshot: Snapshot, spec: SchemeSpec, warnings: list[str]) -> SchemeSpec:
    """The scheme with what its trial showed. Adds to `warnings`."""
    snapshot, result, instances = watched_trial_run(snapshot, spec)
    if repeated_draws.repeats_its_draws(spec, instances):
        warnings.append(f"{spec.name} {repeated_draws.ADVICE}")
    if result.deviations[spec.name] > _ROUNDING:
        advice = "" if snapshot.scenario.samples.modulation == "gaussian" else _USE_GAUSSIAN
        warnings.append(
            f"{spec.name} is not linear in the symbols, or not the same from one channel use to the next. "
            f"Its `rate` assumes that it is, and is wrong: use `achieved_rate`.{advice}"
        )
    in_subspace = spec.in_subspace and snapshot.scenario.fronthaul.subspace != "full"
    if in_subspace and subspace_error(snapshot.scenario, spec) > 1e-6:
        raise InputError(
            f"{line_of(spec.code)}: {spec.name} declares subspace = True, but its rates there differ from those "
            "in full. Remove that line, or make its methods independent of the basis."
        )
    precoders, combiners = (result.evidence.get((spec.name, "sum", name)) for name in ("precoders", "combiners"))
    mirrored = bool(spec.link_message("downlink")) and (
        combiners is None or gap(combiners, precoders) < _ROUNDING / 100
    )
    return replace(spec, mirrored=mirrored, footprint=footprint(result.hops, instances))
