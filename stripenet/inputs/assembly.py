"""Builds a World: reads the user's files, lets them settle the sizes, and checks that all agrees."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stripenet.common.errors import InputError
from stripenet.inputs import diagnostics
from stripenet.inputs.active_checks import check_active_count, check_some_drop_serves, with_all_active
from stripenet.inputs.channel_files.channel_reader import ChannelReader
from stripenet.inputs.channel_files.conventions import ReadingOptions
from stripenet.inputs.channel_files.opening import given_arrays, open_channel_file
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.limits import check_limits
from stripenet.inputs.motion_checks import check_motion
from stripenet.inputs.site.fault_names import settle_faults
from stripenet.inputs.site.placing import Placed, place_rxs, place_stripes
from stripenet.inputs.site.serving import settle_service
from stripenet.radio.site import Site
from stripenet.radio.world import World
from stripenet.scenario.checks import doubtful_values
from stripenet.scenario.schema import Scenario
from stripenet.scenario.unused_keys import unused_key_warnings


def assemble(
    scenario: Scenario,
    arrays: Mapping[str, Any] | Path | None = None,
    options: ReadingOptions | None = None,
    placed: Placed | None = None,
) -> World:
    """The World of a scenario. `arrays` stands in for the channel file, and `placed` for the tables."""
    options = options or ReadingOptions()
    if isinstance(arrays, Path):
        scenario = scenario.changed({"channel.path": str(arrays)})
        arrays = None
    draft = WorldDraft(scenario)
    if arrays is not None:
        draft.file = given_arrays(scenario.channel, arrays)
    elif scenario.channel.from_file:
        draft.file = open_channel_file(draft, options)
    reader = ChannelReader(draft, draft.file, options) if draft.file else None
    if reader:
        reader.settle_sizes()
    site, serving_in_table = placed or place_rxs(draft, place_stripes(draft), options.follows_logs)
    if reader:
        reader.follow_rows()
    serving_in_file = reader.serving(site, serving_in_table is not None) if reader else None
    serving = settle_service(draft, site, serving_in_table if serving_in_file is None else serving_in_file)
    if reader:
        reader.mention_unread()
    check_active_count(draft)
    _check_rx_lists(draft)
    _check_angles(draft, site)
    check_motion(draft.scenario, site)
    settle_faults(draft, site)
    as_built = _as_built(draft.scenario, site)
    check_limits(as_built, serving)
    world = World(draft.scenario, site, draft.gains, draft.file_setups, serving, routes=draft.routes)
    without_faults = replace(world, scenario=draft.scenario.changed({"faults": Scenario.faults}))
    _find_unreachable(draft, with_all_active(without_faults))
    check_some_drop_serves(without_faults)
    has_own_positions = bool(draft.scenario.layout.path) or site.rxs_m is not None
    if has_own_positions and not draft.file:
        draft.warnings += diagnostics.site_warnings(draft.scenario, site, with_all_active(world).drop(0).gain)
    warnings = dict.fromkeys(draft.warnings + unused_key_warnings(as_built) + doubtful_values(draft.scenario))
    return replace(world, notes=tuple(draft.notes), warnings=tuple(warnings))


def _as_built(scenario: Scenario, site: Site) -> Scenario:
    """The scenario with the stripes that are left of its grid, which an outline may have cut."""
    return scenario.changed({"layout.stripes": len(site.lengths), "layout.txs_per_stripe": site.lengths})


def _check_rx_lists(draft: WorldDraft) -> None:
    users, estimation = draft.scenario.users, draft.scenario.estimation
    for key, values in (
        ("users.weights", users.weights),
        ("estimation.assignment", estimation.assignment),
    ):
        if isinstance(values, tuple) and len(values) != users.count:
            raise InputError(f"{key} has {len(values)} entries for {users.count} RXs. Give one for each.")
    pilots = draft.scenario.pilots
    if isinstance(estimation.assignment, tuple) and max(estimation.assignment) >= pilots:
        raise InputError(
            f"estimation.assignment must number the {pilots} pilots from 0 to {pilots - 1}. "
            "For more, set estimation.pilots."
        )


def _check_angles(draft: WorldDraft, site: Site) -> None:
    channel = draft.scenario.channel
    needed = channel.los_phase == "geometric" or channel.angular_spread_deg is not None
    if needed and channel.model == "gains" and (site.txs_m is None or site.rxs_m is None):
        raise InputError(
            "channel.los_phase and channel.angular_spread_deg need angles. With a gains file, also give "
            "the positions in layout.path and users.path."
        )


def _find_unreachable(draft: WorldDraft, world: World) -> None:
    """Warns of RXs that no serving stripe reaches, and refuses a drop in which no RX with a weight is reached."""
    if draft.gains is None and world.serving is None:
        return
    unreachable: set[int] = set()
    setups = 1 if draft.gains is None else len(draft.file_setups or draft.gains)
    for index in range(min(setups, draft.scenario.drops)):
        snapshot = world.drop(index)
        if not snapshot.weights.any():
            raise InputError(f"In drop {index} no RX has both a weight and a channel from a serving stripe.")
        unreachable.update(np.flatnonzero(~snapshot.reachable).tolist())
    if unreachable:
        draft.warnings.append(
            f"RX {', '.join(map(str, sorted(unreachable)))}: an all-zero channel from the serving stripes, or no "
            "serving stripe. The rate is 0, and the other RXs share the power."
        )
