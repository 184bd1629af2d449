"""Shows a stored run on another cable, or at other costs. Its bytes and its rates must stay as they are."""

from collections.abc import Mapping
from typing import Any

from stripenet.common.errors import InputError
from stripenet.scenario.checks import check_together
from stripenet.scenario.keys import checked_value, flattened, known_key
from stripenet.scenario.schema import COST_KEYS, Scenario
from stripenet.store.reader import Reader

_NAMES = (
    "line_rate_gbps hop_m cable_ns_per_m processing_us header_bytes vectors_per_frame mtu_bytes subcarriers "
    "symbols_per_s block_subcarriers block_symbols refresh_ms latency_budget_us"
)
LINK_KEYS = tuple(f"fronthaul.{name}" for name in _NAMES.split())


def recable(run: Reader, overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """Changes the scenario that this reader shows, and nothing on disk. Returns what the changed keys were."""
    if overrides is None:
        return {}
    if not isinstance(overrides, Mapping) or not all(isinstance(key, str) for key in overrides):
        raise InputError('overrides must map keys to values, as in {"fronthaul.line_rate_gbps": 100}.')
    stored = run.scenario.as_keys()
    tied = _tied_to_results(run.scenario)
    values: dict[str, Any] = {}
    for written, value in flattened(overrides):
        key = known_key(written, "--set")
        if key in values:
            raise InputError(f"--set: {key} is given twice. Keep one.")
        if key not in LINK_KEYS + COST_KEYS:
            raise InputError(
                f"--set: {key} is not a key of the link model alone, so it needs a new run. "
                f"A stored run takes these keys of [fronthaul]: {', '.join(_NAMES.split())}. "
                "It also takes those of [throughput], [energy] and [prices]."
            )
        values[key] = checked_value(key, value, "--set")
        if key in tied and values[key] != stored[key]:
            raise InputError(f"--set: in {run.folder}, {key} also {tied[key]}. It needs a new run.")
    check_together(Scenario().changed({key: stored[key] for key in LINK_KEYS} | values), "--set")
    has_preset = (stored | values)["energy.preset"] is not None
    for key in values:
        overrides_preset = key.startswith("energy.") and key != "energy.preset"
        if overrides_preset and not has_preset:
            raise InputError(f"--set: {key} overrides a preset, and {run.folder} has none. Set energy.preset too.")
    run.scenario = run.scenario.changed(values)
    return {key: stored[key] for key, value in values.items() if value != stored[key]}


def _tied_to_results(scenario: Scenario) -> dict[str, str]:
    """The keys of the link model that this run's rates depend on, and how."""
    ties = {}
    if scenario.motion.steps > 1 and scenario.motion.speed_m_s > 0:
        ties["refresh_ms"] = "sets how far the RXs walk in each of motion.steps"
    if scenario.faults.frame_loss > 0:
        ties["vectors_per_frame"] = ties["mtu_bytes"] = "sets what faults.frame_loss loses"
    if scenario.estimation.method == "pilots":
        ties["block_subcarriers"] = ties["block_symbols"] = "sets the pilots' share of a block"
    return {f"fronthaul.{name}": how for name, how in ties.items()}
