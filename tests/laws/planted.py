"""For each law, a fault to put into the product, which that law must catch."""

from itertools import count

import pytest

from laws.book import BrokenLawError, check
from stripenet.analysis.costs import throughput
from stripenet.analysis.costs.operations.dry_run import DryRun
from stripenet.emulation.results import step_result
from stripenet.radio.faults import FrameLoss
from stripenet.radio.outline import Outline
from stripenet.radio.signals import uplink_signal
from stripenet.radio.snapshot import Snapshot
from stripenet.radio.walls import Walls

_CALLS = count(1)


def _scaled(factor, columns, where=lambda scenario, design: True):
    """Some of the rates are wrong by a factor."""
    true_curves = step_result.curves

    def curves(design):
        for curve in true_curves(design):
            wrong = [name for name in columns if getattr(curve, name) is not None]
            struck = where(design.snapshot.scenario, design)
            yield curve._replace(**{name: factor * getattr(curve, name) for name in wrong if struck})

    return "stripenet.emulation.results.step_result.curves", curves


def _halved(where):
    return _scaled(0.5, ["rate", "measured"], where)


def _never_the_same(design, curves=step_result.curves):
    return [curve._replace(rate=curve.rate / next(_CALLS)) for curve in curves(design)]


def _loses_by_the_symbols(loss, hop, turn, blocks, uses, payload_bytes, lost=FrameLoss.lost):
    return lost(loss, hop, turn, blocks, uses, payload_bytes) & (uses != 12)


def _saves_power_after_a_fault(snapshot, design, budget_of=Snapshot.budget_of):
    budget = budget_of(snapshot, design)
    return budget._replace(total_mw=budget.total_mw / (1 + snapshot.damage.silent.sum()))


def _no_overhead(where):
    """The standard's overhead is not deducted."""
    true_uses = throughput._data_uses_per_s

    def uses_per_s(scenario, link):
        return true_uses(scenario, link) / (0.86 if where(scenario) else 1)

    return "stripenet.analysis.costs.throughput._data_uses_per_s", uses_per_s


def _sends_less(symbols, rx_mw):
    return uplink_signal(symbols, 0.99 * rx_mw)


def _counts_twice(*arguments, count=DryRun.count):
    macs, uncounted = count(*arguments)
    return 2 * macs, uncounted


def _walls_add(extra_db, factor=1):
    true_between = Walls.between

    def between(walls, rxs_m, txs_m):
        found = true_between(walls, rxs_m, txs_m)
        return found._replace(loss_db=factor * found.loss_db + extra_db * found.blocked)

    return "stripenet.radio.walls.Walls.between", between


def _walks_on(outline, points_m, headings, distance_m):
    return points_m + distance_m * headings, headings


def _draws_another_way(outline, count, generator, draw=Outline.draw):
    return draw(outline, count + 1, generator)[1:]


_TOO_HIGH = _scaled(20, ["rate", "measured", "ergodic"])
FAULTS = {
    "physics_holds": _TOO_HIGH,
    "physics_holds_after_a_surprise": (
        "stripenet.emulation.results.link_rates.metered_mw",
        lambda reading, designed_mw, *_: designed_mw,
    ),
    "physics_holds_for_a_step_that_is_not_linear": (
        "stripenet.emulation.results.design.Design.backoff_on_air",
        lambda design, constraint, _: design.backoff(constraint),
    ),
    "physics_holds_for_a_strong_uplink_in_few_bits": (
        "stripenet.scenario.schema.Scenario.modulation_of",
        lambda *_: "qpsk",
    ),
    "the_rows_have_the_powers_that_the_rxs_sent": ("stripenet.emulation.air.stripe_air.uplink_signal", _sends_less),
    "no_fault_changes_what_an_rx_sends": ("stripenet.radio.snapshot.Snapshot.budget_of", _saves_power_after_a_fault),
    "the_design_is_achieved_where_nothing_surprises_it": ("stripenet.radio.meter._ROUNDING", -1),
    "the_links_are_dual": ("stripenet.radio.rates.Allocation.downlink_rates", lambda planned, _: 0 * planned.signal),
    "more_symbols_only_steady_the_rates": _halved(lambda scenario, _: scenario.samples.symbols > 500),
    "the_data_bears_out_the_design": _scaled(0.5, ["measured"]),
    "the_symbols_do_not_change_the_share_that_is_lost": (
        "stripenet.radio.faults.FrameLoss.lost",
        _loses_by_the_symbols,
    ),
    "the_exact_subspace_keeps_the_rates": _halved(lambda _, design: design.snapshot.subspace),
    "the_packing_and_the_cable_keep_the_rates": _halved(lambda scenario, _: scenario.fronthaul.mtu_bytes < 9000),
    "a_curve_does_not_depend_on_the_others_or_their_order": _halved(lambda s, design: design.scheme == s.schemes[0]),
    "the_names_of_stripes_change_nothing": _halved(lambda _, design: "east" in design.snapshot.site.labels),
    "nor_does_the_order_of_those_names": (
        "stripenet.inputs.channel_files.channel_reader.ChannelReader.follow_rows",
        lambda _: None,
    ),
    "untraced_drops_keep_their_rates": _halved(lambda scenario, design: not scenario.traces(design.snapshot.index)),
    "only_ratios_of_powers_and_of_weights_count": ("stripenet.radio.propagation.noise_dbm", lambda _: -87.0),
    "a_vanishing_imperfection_changes_nothing": _halved(lambda scenario, _: "e-1" in repr(scenario)),
    "a_loss_too_rare_to_be_drawn_warns": ("stripenet.analysis.reporting.doubts._ENOUGH", 0),
    "a_fault_in_a_stripe_that_serves_nobody_changes_nothing": _halved(lambda _, d: d.snapshot.damage.silent.any()),
    "a_fault_strikes_the_rows_that_it_names": ("stripenet.radio.faults.locate", lambda _: (0, 0)),
    "tracking_the_same_samples_keeps_the_rates": _halved(lambda scenario, _: scenario.motion.tracks),
    "tracking_while_nobody_moves_keeps_the_rates": _halved(lambda scenario, _: scenario.motion.tracks),
    "the_ideal_is_the_rate_with_nothing_wrong": ("stripenet.radio.world.World.ideal", lambda *_: None),
    "the_protocol_equals_the_solver": _halved(lambda _, design: design.source == "solver"),
    "validate_passes": _halved(lambda _, design: design.source == "solver"),
    "central_equals_bidirectional": _halved(lambda _, design: design.scheme == "central"),
    "balanced_equals_unidirectional": _halved(lambda _, design: design.scheme == "balanced"),
    "fewer_entries_shorten_the_vectors_and_keep_the_links_adjoint": (
        "stripenet.schemes.balanced.times",
        lambda matrix, entries: 1.01 * matrix[..., : entries.shape[1]] @ entries[:, : matrix.shape[-1]],
    ),
    "gram_equals_full_csit": _halved(lambda _, design: design.scheme == "gram"),
    "the_wiring_changes_no_rate": _halved(lambda _, design: design.snapshot.site.trees[0].forks),
    "unidirectional_on_a_star_equals_local": _halved(lambda _, design: design.scheme == "local"),
    "a_resumed_run_equals_an_unbroken_one": ("stripenet.emulation.results.step_result.curves", _never_the_same),
    "an_exported_drop_gives_its_rates_again": _halved(lambda scenario, _: scenario.name == "drop"),
    "a_key_changes_some_output_or_warns": ("stripenet.inputs.assembly.unused_key_warnings", lambda _: []),
    "a_key_that_is_said_to_have_no_effect_has_none": (
        "stripenet.inputs.assembly.unused_key_warnings",
        lambda _: ["seed has no effect."],
    ),
    "the_summary_tells_what_happened": ("stripenet.store.reader.Curve.achieved_rate", property(lambda c: c.rate)),
    "any_run_can_be_traced_and_exported": ("stripenet.analysis.fronthaul.trace.Trace.rows", None),
    "every_built_in_scheme_has_its_costs": ("stripenet.analysis.costs.operations.dry_run.DryRun.count", _counts_twice),
    "any_run_has_a_report": (
        "stripenet.analysis.reporting.page.write_report",
        lambda _, page, **__: page.write_text(""),
    ),
    "mbps_never_pass_the_peak_or_the_rate": _no_overhead(lambda _: True),
    "more_pilots_a_narrower_band_or_a_slower_cable_deliver_no_more": _no_overhead(lambda s: s.pilot_share > 0),
    "each_figure_of_the_summary_is_that_of_the_rows": (
        "stripenet.analysis.reporting.cost_rows.mbps_at_every_step",
        throughput.mbps,
    ),
    "a_wall_never_raises_a_gain": _walls_add(0, factor=-1),
    "a_wall_of_no_loss_in_rayleigh_fading_changes_nothing": _walls_add(1),
    "the_rxs_stay_inside_the_outline": ("stripenet.radio.outline.Outline.walk", _walks_on),
    "the_outline_of_the_area_changes_nothing": ("stripenet.radio.outline.Outline.draw", _draws_another_way),
    "a_drop_equals_one_that_lists_only_its_active_rxs": (
        "stripenet.radio.active_rxs.ActiveRxs.entries",
        lambda active, listed: listed if active.numbers is None else listed[: len(active.numbers)],
    ),
    "the_watts_add_up": ("stripenet.analysis.costs.energy.Watts.total", property(lambda watts: sum(watts[1:]))),
    "the_price_is_the_sum_of_its_parts_whatever_fails": ("stripenet.analysis.costs.price.joined_masters", lambda _: []),
}


def catches_its_fault(name, seed, folder):
    """The law's complaint with its fault planted, or None if it does not notice. A mere crash is no catch."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(*FAULTS[name])
        try:
            check(name, seed, folder)
        except BrokenLawError as error:
            if isinstance(error.__cause__, AssertionError) or name == "any_run_can_be_traced_and_exported":
                return str(error)
    return None
