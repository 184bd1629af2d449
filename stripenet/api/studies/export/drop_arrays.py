"""One drop's channels and precoders for MATLAB and NumPy, with the scenario that reads them back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stripenet.api.studies.export.result_arrays import check_array_target, check_free, identifier
from stripenet.api.studies.preparing import ready
from stripenet.api.studies.storing import warn
from stripenet.common.errors import InputError, suggest
from stripenet.common.node_names import tx_name
from stripenet.common.wiring import MASTER
from stripenet.contract.public import EXACT
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.contract.user_code.code_sources import BuiltIn
from stripenet.engines.engine import Options
from stripenet.engines.in_process import compute
from stripenet.inputs.code.parameters import with_parameters
from stripenet.inputs.files.arrays.saving import write_arrays
from stripenet.inputs.provenance import csv_text
from stripenet.radio.site import Site
from stripenet.radio.snapshot import Snapshot
from stripenet.radio.world import World
from stripenet.scenario.band import FR2, frequency_range
from stripenet.scenario.toml import write_toml
from stripenet.store.folder import replacing
from stripenet.store.kept_code import built_in_spec, changed_sources
from stripenet.store.reader import Reader
from stripenet.store.rebuilding import rebuild

_KEPT_KEYS = (
    "seed",
    "links",
    "power.",
    "samples.reuse",
    "samples.symbols",
    "samples.modulation",
    "fronthaul.",
    "hardware.",
    "throughput.",
    "energy.",
    "prices.",
    "faults.",
)


def export_drop(
    run: Reader, index: int, to: Path, channels: Mapping[str, Any] | Path | None, given: Sequence[SchemeSpec]
) -> None:
    """Writes a drop's step 0 as a channel file with the precoders added, and a scenario that reads it back."""
    check_array_target(to, to.with_suffix(".toml"))
    if index not in run.drops:
        raise InputError(f"--drop {index}: {run.folder} has no such finished drop. It has {len(run.drops)}, from 0.")
    world = _with_schemes(_without_own_formats(rebuild(run, channels)), run, given)
    snapshot = world.drop(index)
    if not snapshot.uplink_budget.weights.any():
        raise InputError(
            f"--drop {index}: no RX that users.active drew has both a weight and a channel. Choose another drop."
        )
    arrays = _channels(world, snapshot) | _precoders(world, index, by_solver=run.command == "solve")
    keys = _keys(world, snapshot) | {"channel.path": to.name}
    if world.wired_by_table:
        table = to.with_name(f"{to.stem}_txs.csv")
        check_free(table)
        keys |= {
            "layout.shape": "file",
            "layout.path": table.name,
            "layout.wiring": None,
            "layout.rows": None,
            "channel.tx_order": "stripes",
        }
        with replacing(table) as partial:
            partial.write_text(_wired_txs(world.site), "utf-8")
    with replacing(to) as partial:
        write_arrays(partial, arrays)
    with replacing(to.with_suffix(".toml")) as partial:
        partial.write_text(write_toml(keys), "utf-8")


def _channels(world: World, snapshot: Snapshot) -> dict[str, Any]:
    halves = ["evaluation"] if snapshot.scenario.samples.reuse else ["training", "evaluation"]
    stripes = range(len(world.site.lengths))
    arrays: dict[str, Any] = {
        name: np.concatenate([np.concatenate([source(q, half) for half in halves]) for q in stripes], axis=2)
        for name, source in (("H", snapshot.true), ("H_hat", snapshot.estimate))
    }
    arrays["error_covariance"] = np.concatenate([snapshot.error_covariance(q) for q in stripes], axis=1)
    if snapshot.rx_numbers is not None:
        arrays["active_rxs"] = snapshot.rx_numbers
    return arrays | {"serving": snapshot.assigned, "weights": snapshot.weights}


def _precoders(world: World, index: int, by_solver: bool) -> dict[str, Any]:
    result = next(compute(world, [index], Options(solver=by_solver, with_evidence=True)))
    return {
        identifier(name, scheme, power): array
        for (scheme, power, name), array in result.evidence.items()
        if name in ("precoders", "combiners", "rx_powers")
    }


def _keys(world: World, snapshot: Snapshot) -> dict[str, Any]:
    """The keys of the scenario that reads the channels back."""
    scenario = snapshot.scenario
    built_in = {name: spec.source.name for name, spec in world.specs.items() if isinstance(spec.source, BuiltIn)}
    names = [tx_name(stripe, tx) for stripe, length in enumerate(world.site.lengths) for tx in range(length)]
    sets_overhead = frequency_range(scenario.channel) is FR2 and scenario.throughput.overhead is None
    kept = (*_KEPT_KEYS, *(f"parameters.{name}." for name in built_in))
    return {key: value for key, value in scenario.as_keys().items() if key.startswith(kept)} | {
        "schemes": [name if name == own else f"{own} as {name}" for name, own in built_in.items()] or None,
        "faults.tx_failure": None,  # this drop's are among the dead
        "faults.dead_txs": [names[tx] for tx in np.flatnonzero(snapshot.damage.dead)] or None,
        "faults.cuts": scenario.faults.cuts or None,
        "layout.txs_per_stripe": world.site.lengths,
        "layout.wiring": scenario.layout.wiring,
        "layout.rows": scenario.layout.rows,
        "users.weights": snapshot.uplink_budget.weights.tolist(),  # as they were before any fault
        "channel.model": "file",
        "channel.carrier_ghz": scenario.channel.carrier_ghz if sets_overhead else None,
        "channel.training_samples": None if scenario.samples.reuse else scenario.samples.training,
    }


def _without_own_formats(world: World) -> World:
    """Puts the exact wire format in place of the user's own, whose copy in a run is never run."""
    own = world.scenario.fronthaul.own_formats
    for key, name in own.items():
        warn(f"The exported scenario has {key} = {EXACT} in place of your {name}. The precoders are the same.")
    return replace(world, scenario=world.scenario.changed(dict.fromkeys(own, EXACT)))


def _wired_txs(site: Site) -> str:
    """The table of TXs with each one's parent, as CSV."""
    assert site.txs_m is not None
    rows: list[list[Any]] = [["stripe", "order", "x", "y", "z", "parent"]]
    for stripe, (tree, span) in enumerate(zip(site.trees, site.spans, strict=True)):
        for tx, (position, parent) in enumerate(zip(site.txs_m[span].tolist(), tree.parents, strict=True)):
            rows.append([stripe, tx, *position, "master" if parent == MASTER else parent])
    return csv_text(rows)


def _with_schemes(world: World, run: Reader, given: Sequence[SchemeSpec]) -> World:
    """The world with the run's built-in schemes, and with those of the user's that were passed again."""
    specs = {name: spec for name in run.scenario.schemes if (spec := built_in_spec(run, name))}
    for spec in given:
        if spec.name not in run.scenario.schemes:
            raise InputError(f"{run.folder} has no scheme {spec.name}. {suggest(spec.name, run.scenario.schemes)}")
        specs[spec.name] = spec
    if left_out := [name for name in run.scenario.schemes if name not in specs]:
        warn(f"The precoders of {', '.join(left_out)} are left out. To save them, pass that again with --scheme.")
    parameters = dict(run.scenario.parameters)
    loaded = {name: with_parameters(specs[name], parameters) for name in run.scenario.schemes if name in specs}
    world = ready(replace(world, scenario=replace(world.scenario, schemes=tuple(loaded)), loaded=loaded))
    for change in changed_sources(run, world):
        raise InputError(f"{run.folder}: {change}. Pass the one that the run was made with.")
    return world
