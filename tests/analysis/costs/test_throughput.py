"""From the achieved rate to an MCS and Mb/s."""

import csv
import json

import numpy as np
import pytest

import stripenet
from helpers import ROOT
from stripenet.analysis.costs.throughput import mbps_at, mcs_at, mcs_table
from stripenet.analysis.reporting.figures.map_figure import throughput_map
from stripenet.analysis.reporting.summary import summarise
from stripenet.scenario.schema import Scenario
from stripenet.store.reader import Reader

USES_PER_S = 3276 * 28_000
SMALL = {"drops": 2, "schemes": ["local"], "samples.training": 30, "samples.evaluation": 30}


def test_the_table_is_that_of_the_standard_and_its_thresholds_those_of_a_real_code():
    rows = json.loads((ROOT / "stripenet/analysis/costs/mcs_table.json").read_text())["table"]
    least_rate, bits_per_use = mcs_table()
    # Spectral efficiencies as TS 38.214 prints them.
    np.testing.assert_allclose(bits_per_use[[0, 5, 11, 20, 27]], [0.2344, 1.4766, 2.7305, 5.3320, 7.4063], atol=1e-4)
    assert len(rows) == 28
    assert (np.diff(least_rate) > 0).all()
    assert (np.diff(bits_per_use) > 0).all()
    above_shannon_db = 10 * np.log10((2**least_rate - 1) / (2**bits_per_use - 1))
    assert above_shannon_db.min() > 1
    assert above_shannon_db.max() < 3.3
    for row in rows:  # each lies between an SNR at which over 10% of 60 blocks failed, and one at which they did not
        failing = max(float(snr_db) for snr_db, errors in row["errors"].items() if errors > 6)
        assert failing <= row["snr_db"] <= failing + 0.1 + 1e-9


def test_an_rx_gets_the_highest_mcs_that_it_reaches():
    threshold = mcs_table().least_rate[16]
    rates = np.array([0, threshold - 1e-9, threshold, 20, np.nan])
    np.testing.assert_array_equal(mcs_at(rates), [-1, 15, 16, 27, np.nan])
    bits_per_use = np.array([0, 6 * 666, 6 * 719, 8 * 948, np.nan]) / 1024
    np.testing.assert_allclose(mbps_at(rates, Scenario(), "downlink"), bits_per_use * USES_PER_S * 0.86 * 0.75 / 1e6)


@pytest.mark.parametrize(
    ("keys", "link", "share"),
    [
        ({}, "uplink", 0.92 * 0.25),
        ({"throughput.downlink_share": 1}, "downlink", 0.86),
        ({"estimation.method": "pilots", "estimation.pilots": 21}, "downlink", 0.86 * (1 - 21 / 168) * 0.75),
        ({"estimation.method": "pilots", "throughput.overhead": 0}, "uplink", 0.25),
    ],
)
def test_overhead_and_the_share_of_time(keys, link, share):
    assert mbps_at(np.array(20.0), Scenario().changed(keys), link) == pytest.approx(7.40625 * USES_PER_S * share / 1e6)


@pytest.mark.slow
def test_every_output_has_the_same_mbps_from_what_was_achieved_at_each_step(run):
    keys = {"motion.steps": 3, "motion.speed_m_s": 30, "hardware.phase_error_deg": 30, "links": ["downlink", "uplink"]}
    made = run("tiny", SMALL | keys)
    by_step = mbps_at(made.achieved_rates("local", by_step=True), Scenario(), "downlink")
    assert not np.allclose(by_step.mean(axis=1), mbps_at(made.achieved_rates("local"), Scenario(), "downlink"))
    assert by_step.mean() < mbps_at(made.rates("local", by_step=True), Scenario(), "downlink").mean()
    np.testing.assert_array_equal(made.mbps("local", by_step=True), by_step)
    np.testing.assert_allclose(made.mbps("local"), by_step.mean(axis=1))

    with (made.folder / "rates.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[13:16] == ["achieved_rate", "mcs", "mbps"]
    for link in ("downlink", "uplink"):
        own = [row for row in rows if (row["link"], row["power"]) == (link, "sum")]
        assert [float(row["mbps"]) for row in own] == made.mbps("local", link=link, by_step=True).ravel().tolist()
        assert [int(row["mcs"]) for row in own] == [mcs_at(np.array(float(row["achieved_rate"]))) for row in own]
    with np.load(stripenet.export(made, "results.npz")) as saved:
        np.testing.assert_array_equal(saved["mbps_local_downlink_sum"], made.mbps("local"))
        assert saved["rates_mbps"].tolist() == [float(row["mbps"]) for row in rows]
    first = made.summary()["rates"][0]
    assert first["mean_mbps_low"] < first["mean_mbps"] == pytest.approx(by_step.mean())
    assert first["p5_mbps"] == pytest.approx(np.percentile(by_step, 5))


def test_the_summary_says_when_more_sinr_buys_nothing(run):
    loud = run("tiny", SMALL | {"users.count": 1, "channel.rician_k": 1e6, "power.per_tx_mw": 100}).summary()
    assert loud["cost_notes"] == ["5G's top rate, 438 Mb/s, caps 100% of the RXs under local."]
    assert run("tiny", SMALL | {"power.per_tx_mw": 1e-4}).summary()["cost_notes"] == []


def test_a_rate_that_is_not_known_has_no_mbps():
    made = stripenet.solve("tiny", overrides=SMALL | {"faults.frame_loss": 0.1}, report=False, progress=False)
    assert np.isnan(made.mbps("local")).all()
    assert np.isnan(made.summary()["rates"][0]["highest_mcs_share"])
    assert (made.folder / "rates.csv").read_text().splitlines()[1].split(",")[13:16] == ["", "", ""]


def test_the_map_shows_the_weak_corner_where_it_is(run):
    keys = {"users.positions_m": [[15, 5], [15, 15], [300, 150]], "channel.shadowing_db": 0}
    made = run("tiny", SMALL | keys)
    with Reader(made.folder) as stored:
        dots = throughput_map(stored, summarise(stored)["rates"]).axes[0].collections[0]
    np.testing.assert_array_equal(dots.get_offsets(), keys["users.positions_m"])
    np.testing.assert_allclose(dots.get_array(), made.mbps("local", power="per-tx").mean(axis=0))
    assert dots.get_array().argmin() == 2


@pytest.mark.slow
def test_the_map_shows_the_answers_constraint_and_each_link_on_its_own_scale(run):
    keys = {"schemes": "local", "links": ["downlink", "uplink"], "power.constraints": ["sum", "per-tx"], "drops": 1}
    made = run("tiny", SMALL | keys)
    with Reader(made.folder) as stored:
        down, up, *_ = throughput_map(stored, summarise(stored)["rates"]).axes
    assert down.get_title().startswith("local, downlink, per-tx power")
    for axes, mbps in ((down, made.mbps("local", power="per-tx")), (up, made.mbps("local", link="uplink"))):
        assert axes.collections[0].get_clim() == pytest.approx((mbps.min(), mbps.max()))
