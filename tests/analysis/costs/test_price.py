"""`price`: what an installation costs at the prices of [prices]."""

import math
from pathlib import Path

import numpy as np
import pytest

import stripenet

PRICES = {"tx": 100, "antenna": 7, "master": 1000, "cable_per_m": 2, "link_per_gbps": 0.5}
SITE = {"drops": 1, "samples.training": 30, "samples.evaluation": 30, "power.constraints": ["sum"]}
SITE |= {"layout": {"stripes": 3, "txs_per_stripe": 4, "antennas": 2, "area_m": [40, 30]}, "users.serving_stripes": 3}
SITE |= {"fronthaul.line_rate_gbps": 10}
# A stripe has a hop of 5 m and three of 10 m, and the masters stand 10 m apart.
STRIPES = 12 * 100 + 24 * 7 + 3 * 1000 + 3 * 35 * 2 + 12 * 10 * 0.5
BETWEEN_MASTERS = 20 * 2 + 2 * 10 * 0.5


def prices(made):
    return [row["price"] for row in made.summary()["rates"]]


def test_the_price_is_that_of_a_calculation_by_hand(run):
    made = run("tiny", SITE | {"prices": PRICES, "schemes": ["mr", "gram", "full-csit"]})
    assert prices(made) == pytest.approx([STRIPES, STRIPES + BETWEEN_MASTERS, math.nan], nan_ok=True)
    assert "price" in made._repr_html_()


def test_there_is_no_price_without_prices_and_an_omitted_part_is_free(run):
    assert np.isnan(prices(run("tiny", SITE))).all()
    assert prices(run("tiny", SITE | {"prices.master": 5, "schemes": "mr"})) == [15]
    assert prices(run("tiny", SITE | {"prices.master": 0, "schemes": "mr"})) == [0]


@pytest.mark.parametrize("retrain", [False, True])
@pytest.mark.parametrize("cuts", [["tx-0-0"], ["tx-0-0", "tx-1-0"], ["tx-0-0", "tx-1-0", "tx-2-0"]])
def test_faults_do_not_lower_the_price(run, cuts, retrain):
    made = run("tiny", SITE | {"prices": PRICES, "schemes": "gram", "faults": {"cuts": cuts, "retrain": retrain}})
    assert prices(made) == pytest.approx([STRIPES + BETWEEN_MASTERS])


def test_masters_that_share_an_rx_only_at_the_start_of_its_walk_are_joined_too(run):
    Path("walk.csv").write_text("rx,t,x,y\na,0,20,10\na,0.1,20,20\n")
    keys = {"users.path": "walk.csv", "users.count": 1, "users.serving_stripes": 2, "users.service": "closest"}
    made = run("tiny", SITE | keys | {"prices": PRICES, "schemes": "unidirectional", "motion.steps": 2})
    assert prices(made) == pytest.approx([STRIPES + BETWEEN_MASTERS])


def test_cable_of_unknown_length_has_no_price(run):
    np.savez("gains.npz", gain_db=np.random.default_rng(0).uniform(0, 10, (3, 4)))
    keys = {"layout": {"stripes": 2, "txs_per_stripe": 2}, "drops": 1, "schemes": "mr", "power.constraints": "sum"}
    keys |= {"channel": {"model": "gains", "path": "gains.npz", "scale": "normalised"}, "prices.tx": 3}
    assert prices(run(keys, {})) == [12]
    unknown = run(keys, {"prices.cable_per_m": 2})
    assert np.isnan(prices(unknown)).all()
    assert any("fronthaul.hop_m" in note for note in unknown.summary()["cost_notes"])
    assert prices(run(keys, {"prices.cable_per_m": 2, "fronthaul.hop_m": 5})) == [52]


@pytest.mark.slow
def test_a_stored_run_takes_other_prices(run):
    keys = SITE | {"schemes": "mr"}
    made = run("tiny", keys)
    page = stripenet.report(made, out="priced.html", overrides={"prices.tx": 71})
    assert ">852<" in page.read_text("utf-8")
    assert prices(run("tiny", keys | {"prices.tx": 71}, out=made.folder, resume=True)) == [852]


@pytest.mark.slow
def test_choose_finds_the_cheapest_design():
    keys = {"drops": 4, "schemes": "mr", "power.constraints": "sum", "prices": {"tx": 10, "antenna": 1}}
    keys |= {"layout.stripes": 2, "fronthaul.line_rate_gbps": 400}
    over = {"layout.txs_per_stripe": [2, 3], "layout.antennas": [1, 8]}
    options = {"runtime": "local", "report": False, "progress": False}
    chosen = stripenet.choose("tiny", over, need="price>=61", least="price", overrides=keys, **options).chosen
    assert (chosen["layout.txs_per_stripe"], chosen["layout.antennas"]) == (3, 1)
    assert list(chosen)[-1] == "price"
