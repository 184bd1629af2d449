"""A run keeps the defaults that it was made with, and says once what a later release has corrected."""

import csv
import shutil

import numpy as np
import pytest

import stripenet
from helpers import CASES, world
from stripenet.scenario.loading import load_scenario
from stripenet.store.corrections import correction_notice

NARROW = CASES / "format-3" / "narrow.toml"
QUIET = {"runtime": "local", "report": False, "progress": False}


@pytest.fixture
def old_sweep():
    return shutil.copytree(NARROW.with_suffix(""), "old")


def corrections(said):
    return [str(warning.message) for warning in said if "An earlier release" in str(warning.message)]


def test_a_sweep_says_once_that_its_subcarriers_do_not_suit_its_band(old_sweep, recwarn):
    table = stripenet.load(old_sweep).table
    (text,) = corrections(recwarn)
    assert "subcarriers that do not suit its band" in text
    assert table["down_gbps"] == pytest.approx(8 * (16 + 50 / 12) * 3276 * 28_000 / 1e9)


@pytest.mark.slow
def test_it_resumes_with_those_subcarriers(old_sweep, recwarn):
    over, points = {"power.per_tx_mw": [1, 2]}, ["point-000", "point-001"]
    stored = [stripenet.load(f"old/{point}").rates("mr")[0] for point in points]
    recwarn.clear()
    resumed = stripenet.sweep(NARROW, over, overrides={"drops": 2}, out=old_sweep, resume=True, **QUIET)
    assert len(corrections(recwarn)) == 1
    fresh = stripenet.sweep(NARROW, over, overrides={"drops": 2}, out="new", **QUIET)
    np.testing.assert_allclose(resumed.table["mean_mbps"] / fresh.table["mean_mbps"], 3276 / 612)
    assert len(corrections(recwarn)) == 1
    for point, first_drop in zip(points, stored, strict=True):
        old, new = (stripenet.load(f"{folder}/{point}").rates("mr") for folder in ("old", "new"))
        np.testing.assert_array_equal(old, [first_drop, new[1]])
        # The stored drop may come from another kind of processor, which rounds the last bit differently.
        np.testing.assert_allclose(first_drop, new[0], rtol=0, atol=1e-12)


def test_other_subcarriers_need_a_new_run(old_sweep, run):
    with pytest.raises(stripenet.InputError, match=r"fronthaul\.subcarriers was 3276, and is now 612"):
        run(NARROW, {"fronthaul.subcarriers": 612, "drops": 2}, out="old/point-000", resume=True)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, None),
        ({"faults.cuts": "tx-0-1"}, "radiate the silent TXs' power"),
        ({"faults.cuts": "tx-0-1", "faults.retrain": True}, None),
        ({"estimation.method": "pilots"}, "Its Mb/s are corrected"),
        ({"estimation.method": "pilots", "throughput.overhead": 0.2}, None),
        ({"motion.steps": 2, "energy.preset": "o-ran"}, "Its percentiles and watts are corrected"),
    ],
)
def test_only_a_run_that_is_affected_says_so(keys, words):
    scenario = load_scenario("tiny", keys)
    text = correction_notice(scenario, 3, {})
    assert words in text if words else text is None
    assert correction_notice(scenario, 4, {}) is None


def test_the_rows_tell_where_each_rx_stood_and_what_it_sent(run):
    keys = {"drops": 2, "schemes": "local", "links": ["downlink", "uplink"], "motion": {"steps": 2, "speed_m_s": 10}}
    result = run("tiny", keys | {"power": {"per_rx_mw": 100, "fairness": "max-min", "constraints": "sum"}})
    with (result.folder / "rates.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[-6:] == ["achieved_rate", "mcs", "mbps", "x_m", "y_m", "rx_mw"]
    assert {row["rx_mw"] for row in rows if row["link"] == "downlink"} == {""}
    uplink = [row for row in rows if row["link"] == "uplink"]
    rx_mw = np.array([row["rx_mw"] for row in uplink], float).reshape(4, 3)
    np.testing.assert_allclose(rx_mw.max(axis=1), 100)
    assert (rx_mw.min(axis=1) < 99).all()
    places_m = np.array([(row["x_m"], row["y_m"]) for row in uplink], float).reshape(2, 2, 3, 2)
    walks = [[snapshot.rxs_m[:, :2] for snapshot in world("tiny", keys).walk(drop)] for drop in range(2)]
    np.testing.assert_array_equal(places_m, walks)
