"""`cable_share`, against the same run shown on narrower bands."""

import math

import pytest

import stripenet

QUICK = {"drops": 1, "samples.training": 20, "samples.evaluation": 10, "power.constraints": ["sum"]}
BOTH_LINKS = {"links": ["downlink", "uplink"]}
SUBCARRIERS, BLOCK = 3276, 12


def fits(made, scheme, subcarriers):
    stripes = stripenet.trace(made, scheme=scheme, overrides={"fronthaul.subcarriers": subcarriers})
    return not stripes["overloaded_hops"].any() and not stripes["over_budget"].any()


def shares(made):
    return [row["cable_share"] for row in made.summary()["rates"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"fronthaul.line_rate_gbps": 1, "fronthaul.latency_budget_us": 1000},
        {"fronthaul.line_rate_gbps": 100, "fronthaul.latency_budget_us": 15},
        {"fronthaul.latency_budget_us": 20} | BOTH_LINKS,
        {"fronthaul.latency_budget_us": 20, "power.per_rx_mw": 1} | BOTH_LINKS,
        {"fronthaul.latency_budget_us": 20, "faults.cuts": "tx-0-1", "fronthaul.block_subcarriers": 200},
        {"fronthaul.line_rate_gbps": 10, "layout.wiring": "star", "layout.stripes": 3, "users.serving_stripes": 2},
    ],
)
def test_the_share_fits_and_one_more_block_does_not(keys, run):
    made = run("tiny", QUICK | {"schemes": ["local", "bidirectional", "gram", "central"]} | keys)
    block = keys.get("fronthaul.block_subcarriers", BLOCK)
    for row in made.summary()["rates"]:
        subcarriers = round(row["cable_share"] * SUBCARRIERS)
        assert 0 < subcarriers < SUBCARRIERS
        assert subcarriers % block == 0
        assert fits(made, row["scheme"], subcarriers)
        assert not fits(made, row["scheme"], subcarriers + block)


def test_no_wider_band_fits_again(run):
    keys = {"schemes": ["bidirectional"], "fronthaul.latency_budget_us": 20, "fronthaul.block_subcarriers": 156}
    made = run("tiny", QUICK | BOTH_LINKS | keys)
    fitting = [width for width in range(156, SUBCARRIERS + 1, 156) if fits(made, "bidirectional", width)]
    assert shares(made) == [max(fitting) / SUBCARRIERS] * 2


def test_an_overloaded_link_carries_what_its_bits_allow(run):
    keys = {"schemes": ["mr"], "fronthaul.line_rate_gbps": 1, "fronthaul.latency_budget_us": 1000}
    block_gbps = 8 * (BLOCK * 3 * 16 + 50) * 28_000 / 1e9  # a frame of 12 vectors for 3 RXs, in every symbol
    assert shares(run("tiny", QUICK | keys)) == [math.floor(1 / block_gbps) * BLOCK / SUBCARRIERS]


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({"fronthaul.line_rate_gbps": 100}, 1),
        ({"fronthaul.line_rate_gbps": 100, "fronthaul.block_subcarriers": 1000}, 1),
        ({"fronthaul.line_rate_gbps": 0.1}, 0),
        ({"fronthaul.processing_us": 1000}, 0),
        ({"fronthaul.line_rate_gbps": 0.9, "fronthaul.refresh_ms": 0.001}, 0),  # training alone takes 0.98 Gb/s
    ],
)
def test_the_ends_of_the_range_and_the_solver(keys, share, run):
    protocol, solver = shares(run("tiny", QUICK | {"schemes": ["local", "full-csit"]} | keys))
    assert protocol == share
    assert math.isnan(solver)


@pytest.mark.slow
def test_the_warehouse_in_eleven_bits_is_in_time_on_about_1500_subcarriers(run):
    made = run("warehouse", QUICK | {"schemes": ["unidirectional", "bidirectional"], "fronthaul.format": "bfp11"})
    assert [round(share * SUBCARRIERS) for share in shares(made)] == [SUBCARRIERS, pytest.approx(1550, abs=50)]
    for subcarriers, latency_us in ((SUBCARRIERS, 157), (1500, 98)):
        stripes = stripenet.trace(made, scheme="bidirectional", overrides={"fronthaul.subcarriers": subcarriers})
        assert stripes["modelled_latency_us"].max() == pytest.approx(latency_us, abs=0.5)
