"""What the RXs send on the uplink."""

import numpy as np
import pytest

from helpers import query, validate
from own_schemes import BOTH_LINKS


@pytest.mark.parametrize("fairness", ["weights", "max-min", "sum-rate"])
def test_a_lone_rx_sends_its_limit(fairness, run):
    keys = BOTH_LINKS | {"schemes": "mr", "layout.stripes": 1, "samples.reuse": True, "power.fairness": fairness}
    result = run(keys, {"power.per_rx_mw": 100}, channels=np.full((30, 1, 4, 1), 3 + 0j))
    assert result.rates("mr", link="uplink").item() == pytest.approx(np.log2(1 + 100 * 9 * 4))
    assert result.rates("mr").item() == pytest.approx(np.log2(1 + 9 * 4**2))


def test_the_rx_of_the_largest_weight_sends_the_limit_and_the_downlink_keeps_its_own(run):
    keys = BOTH_LINKS | {"drops": 1, "users.weights": [1, 2, 5]}
    limited, usual = run("tiny", keys | {"power.per_rx_mw": 30}), run("tiny", keys)
    alike = run("tiny", keys | {"power.per_tx_mw": 30 * 8 / 5 / 6})
    for rates in ("rates", "measured_rates"):
        up, down = ({"scheme": "bidirectional", "link": link} for link in ("uplink", "downlink"))
        np.testing.assert_allclose(getattr(limited, rates)(**up), getattr(alike, rates)(**up), atol=1e-9)
        np.testing.assert_array_equal(getattr(limited, rates)(**down), getattr(usual, rates)(**down))
    carried = "SELECT DISTINCT power, kind FROM messages WHERE phase = 'data' AND kind IN ('u', 'z') ORDER BY 1"
    assert query(limited.folder, carried) == [("per-rx", "z"), ("sum", "u")]


def test_the_solver_agrees_under_power_control():
    keys = {
        "drops": 1,
        "power": {"per_rx_mw": 0.1, "fairness": "max-min"},
        "samples": {"training": 30, "evaluation": 30},
    }
    assert validate("tiny", BOTH_LINKS | keys).passed


@pytest.mark.parametrize("links", [["uplink"], ["downlink", "uplink"]])
def test_cutting_a_stripe_that_serves_nobody_changes_no_rx_power(links, run):
    keys = {"drops": 4, "schemes": "unidirectional", "links": links, "power.per_tx_mw": 0.01}
    keys |= {"layout": {"area_m": [30, 200], "stripes": 2, "txs_per_stripe": 3}}
    keys |= {"users": {"positions_m": [[5, 50], [25, 52]], "serving_stripes": 1}}
    cut = run(keys, {"faults": {"cuts": ["tx-1-0"], "retrain": True}}).achieved_rates("unidirectional", link="uplink")
    np.testing.assert_allclose(cut, run(keys).rates("unidirectional", link="uplink"), atol=1e-9)
    assert cut.mean() == pytest.approx(2.55, abs=0.005)
