"""Mb/s and the load follow the band, the carrier and the pilots, as in 5G NR."""

import numpy as np
import pytest

import stripenet
from helpers import world
from stripenet.analysis.costs.throughput import highest_mbps
from stripenet.scenario.loading import load_scenario

SMALL = {"drops": 1, "schemes": "bidirectional", "power.constraints": "sum"}


def band(ghz, mhz, **fronthaul):
    return {"channel.carrier_ghz": ghz, "channel.bandwidth_mhz": mhz, "fronthaul": fronthaul}


@pytest.mark.parametrize(
    ("keys", "subcarriers", "symbols_per_s"),
    [
        (band(3.5, 10), 24 * 12, 28_000),
        (band(3.5, 45), 119 * 12, 28_000),
        (band(24.24, 100), 273 * 12, 28_000),
        (band(24.25, 100), 66 * 12, 112_000),
        (band(28, 400), 264 * 12, 112_000),
        (band(3.5, 200), 546 * 12, 28_000),
        (band(3.5, 22), 56 * 12, 28_000),
        (band(60, 2000), 1320 * 12, 112_000),
        (band(3.5, 20, subcarriers=600), 600, 28_000),
        (band(28, 100, subcarriers=792), 792, 112_000),
        (band(28, 100, subcarriers=3276), 3276, 28_000),
        (band(3.5, 20, symbols_per_s=14_000), 102 * 12, 14_000),
        (band(3.5, 100, symbols_per_s=56_000), 136 * 12, 56_000),
    ],
)
def test_the_subcarriers_fill_the_band(keys, subcarriers, symbols_per_s):
    made = world("tiny", keys)
    assert (made.scenario.fronthaul.subcarriers, made.scenario.fronthaul.symbols_per_s) == (subcarriers, symbols_per_s)
    assert not made.warnings


@pytest.mark.slow
def test_a_wider_band_never_has_fewer_subcarriers():
    counts = [load_scenario("tiny", band(3.5, mhz)).fronthaul.subcarriers for mhz in np.arange(0.5, 120, 0.25)]
    assert counts == sorted(counts)


@pytest.mark.parametrize(("ghz", "mhz", "peak_mbps"), [(4.9, 20, 82), (4.9, 100, 438), (28, 400, 1616)])
def test_the_peak_and_the_load_follow_the_band(ghz, mhz, peak_mbps, run):
    result = run("tiny", SMALL | band(ghz, mhz) | {"power.per_tx_mw": 1e4, "users.count": 1})
    assert result.mbps("bidirectional").item() == pytest.approx(peak_mbps, abs=0.5)
    uses_per_s = result.scenario["fronthaul.subcarriers"] * result.scenario["fronthaul.symbols_per_s"]
    assert 0.85 * mhz < uses_per_s / 1e6 < mhz
    bytes_per_use = 16 + 50 / 12
    assert result.summary()["fronthaul"][0]["down_gbps"] == pytest.approx(8 * bytes_per_use * uses_per_s / 1e9)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (band(3.5, 20, subcarriers=3276), "are wider than channel.bandwidth_mhz = 20"),
        (band(3.5, 100, subcarriers=612), "fill under half of channel.bandwidth_mhz = 100"),
        (band(3.5, 100, symbols_per_s=14_000), "subcarriers = 3276 at fronthaul.symbols_per_s = 14000 fill under half"),
        (band(3.5, 0.1), "are wider than channel.bandwidth_mhz = 0.1"),
        (band(3.5, 1, block_subcarriers=48), "subcarriers = 48 .* are wider"),
        ({"users.count": 200, "estimation.method": "pilots"}, "200 pilots leave no room .* estimation.pilots"),
        ({"users.weights": [4, 1, 1], "power.fairness": "max-min"}, "users.weights only start the search"),
    ],
)
def test_keys_that_would_mislead_earn_a_warning(keys, words, run):
    with pytest.warns(stripenet.StripenetWarning, match=words):
        run("tiny", keys | {"drops": 1, "schemes": "mr", "samples": {"training": 30, "evaluation": 30}})


def test_pilots_cost_their_share_on_top_of_the_standards_overhead(run):
    perfect, estimated = run("tiny", SMALL), run("tiny", SMALL | {"estimation": {"method": "pilots", "pilot_mw": 10}})
    assert estimated.mbps("bidirectional").mean() < perfect.mbps("bidirectional").mean()
    for link in ("downlink", "uplink"):
        with_pilots = highest_mbps(load_scenario("tiny", {"estimation.method": "pilots"}), link)
        assert with_pilots == pytest.approx(highest_mbps(load_scenario("tiny"), link) * (1 - 3 / 168))
    overruled = load_scenario("tiny", {"estimation.method": "pilots", "throughput.overhead": 0.14})
    assert highest_mbps(overruled, "downlink") == highest_mbps(load_scenario("tiny"), "downlink")


def test_the_uplink_of_millimetre_waves_has_its_own_overhead():
    expected_mbps = 8 * 948 / 1024 * 264 * 12 * 0.112 * 0.90 * 0.25
    assert highest_mbps(load_scenario("tiny", band(28, 400)), "uplink") == pytest.approx(expected_mbps)


def test_an_exported_drop_keeps_its_mbps(run, recwarn):
    result = run("tiny", SMALL | band(28, 400) | {"power.per_tx_mw": 100})
    again = run(stripenet.export(result, "drop.npz", drop=0).with_suffix(".toml"))
    np.testing.assert_array_equal(again.mbps("bidirectional"), result.mbps("bidirectional"))
    assert not [warning for warning in recwarn if "channel." in str(warning.message)]
