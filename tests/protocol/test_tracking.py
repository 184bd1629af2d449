"""Tracking together with power control, and with messages per block."""

import numpy as np
import pytest

SITE = {"drops": 1, "users.count": 4, "layout.txs_per_stripe": 5, "samples": {"training": 200, "evaluation": 200}}


@pytest.mark.slow
@pytest.mark.parametrize("power", [{"fairness": "max-min"}, {"constraints": "per-tx-optimal"}], ids=str)
def test_power_control_keeps_the_rates_while_nobody_moves(power, run):
    keys = SITE | {"schemes": ["local", "obe"], "motion": {"steps": 3, "forgetting": 0.3}}
    result = run("tiny", keys | {"power": {"constraints": "sum", "max_rounds": 12} | power})
    for scheme in keys["schemes"]:
        how = scheme, power.get("constraints", "sum")
        tracked, fresh = result.rates(*how, by_step=True), result.ideal_rates(*how, by_step=True)
        np.testing.assert_allclose(tracked[:, 0], fresh[:, 0], atol=1e-9)
        np.testing.assert_allclose(tracked.min(axis=2), fresh.min(axis=2), atol=0.15)


def test_with_hardly_any_memory_power_control_is_that_of_each_step(run):
    keys = {"drops": 1, "schemes": "local", "power": {"fairness": "max-min", "constraints": "per-tx-optimal"}}
    keys |= {"power.max_rounds": 5, "motion": {"steps": 2, "speed_m_s": 9, "forgetting": 1 - 1e-9}}
    result = run("tiny", keys)
    how = "local", "per-tx-optimal"
    np.testing.assert_allclose(result.rates(*how), result.ideal_rates(*how), atol=1e-6)


def test_a_matrix_that_is_shared_in_each_block_is_not_tracked(run):
    motion = {"speed_m_s": 5, "steps": 3, "forgetting": 0.5}
    result = run("tiny", {"drops": 1, "schemes": ["gram", "full-csit"], "motion": motion})
    np.testing.assert_allclose(result.rates("gram", by_step=True), result.rates("full-csit", by_step=True), atol=1e-9)


def test_central_tracks_the_statistic_that_it_makes_of_the_estimates(run):
    keys = {"drops": 2, "schemes": "central", "users.count": 5, "motion": {"steps": 4, "training": 1}}
    tracked, forgetful = (run("tiny", keys | {"motion.forgetting": share}) for share in (0.05, 1))
    losses = [(each.ideal_rates("central") - each.rates("central")).mean() for each in (tracked, forgetful)]
    assert losses[0] < losses[1] / 2
