"""Laws on powers and rates. `physics.py` also holds every other law's runs to their bounds."""

import numpy as np

from laws.book import ALL_TRACED, EXACT, IDEAL_HARDWARE, NO_LOSS, NO_SILENCE, law, without
from laws.outcome import assert_same
from laws.values import BOTH_LINKS, LINEAR, ONE_BIT, VALUES, some

_LINEAR = {"schemes": some(LINEAR, 2)}


@law()
def physics_holds(combination):
    assert combination.outcome.curves


@law(
    {"schemes": [(ONE_BIT,)], "links": [BOTH_LINKS], "power.per_tx_mw": [0.001, 1.0]},
    {"samples.modulation": [None, "gaussian"]},
)
def physics_holds_for_a_step_that_is_not_linear(combination):
    assert combination.outcome.curves


# Under these schemes the other TXs make up for a dead one, which takes the more power the stronger it was.
@law(
    {"schemes": [("unidirectional", "bidirectional")], "faults.dead_txs": VALUES["faults.dead_txs"]},
    {"layout.stripes": [1, 2], "layout.txs_per_stripe": [3, 4], "users.count": [1, 2], "channel.shadowing_db": [12.0]},
    without("faults.retrain", "faults.cuts", "faults.tx_failure", "hardware.peak_db"),
)
def physics_holds_after_a_surprise(combination):
    assert any(combination.outcome.silent.values())


# The noise is far below the steps of the format, so rounding would take it off QPSK.
@law(
    {"links": [("uplink",)], "users.count": [1, 2], "power.per_rx_mw": [1e3], "fronthaul.format": ["bfp4", "bfp6"]},
    {"schemes": [("bidirectional", "gram")], "layout.antennas": [2], "users.serving_stripes": [1]},
    IDEAL_HARDWARE | NO_LOSS | without("estimation.method", "estimation.delay_ms", "samples.modulation"),
)
def physics_holds_for_a_strong_uplink_in_few_bits(combination):
    assert combination.outcome.curves


@law({"links": [("uplink",), BOTH_LINKS], "power.fairness": VALUES["power.fairness"]}, ALL_TRACED)
def the_rows_have_the_powers_that_the_rxs_sent(combination):
    """`physics.py` compares them with the air. Here power control moves them away from where they start."""
    for label, curve in combination.outcome.curves.items():
        assert np.isnan(curve["rx_mw"]).all() == (label.link == "downlink"), f"{label}: rx_mw is {curve['rx_mw']}"


# With a phase error the solver's schemes send data in the sound run too, so that their RXs can be heard.
@law(
    {"links": [("uplink",), BOTH_LINKS], "faults.cuts": VALUES["faults.cuts"], "hardware.phase_error_deg": [1.0]},
    ALL_TRACED,
)
def no_fault_changes_what_an_rx_sends(combination):
    if combination.keys.get("faults.retrain"):  # power control is free to answer a fault that it knows of
        combination = combination.but({"power.fairness": None})
    struck, sound = combination.outcome, combination.but(dict.fromkeys(NO_SILENCE)).outcome
    for moment, uplinks in struck.rx_mw.items():
        for rx_mw in uplinks:
            usual = sound.rx_mw[moment]
            assert any(np.allclose(rx_mw, other, 1e-6, 0) for other in usual), f"{rx_mw} mW in place of {usual}"


@law(_LINEAR, EXACT, IDEAL_HARDWARE, NO_LOSS, {"faults.retrain": [True]})
def the_design_is_achieved_where_nothing_surprises_it(combination):
    for label, curve in combination.outcome.curves.items():
        assert (curve["achieved_rate"] == curve["rate"]).all(), f"{label}: {curve}"


@law({"links": [BOTH_LINKS], "power.constraints": [("sum",)]}, _LINEAR, without("power.per_rx_mw", "faults.retrain"))
def the_links_are_dual(combination):
    outcome = combination.outcome
    assert_same(outcome.of(link="uplink"), outcome.curves, ["rate", "mse"], link="downlink")
