"""Trees small enough to work out on paper, and what the summary and the figures say of them."""

import math

import numpy as np
import pytest

import stripenet
from cable_simulation import cables_of
from helpers import gaussian
from invented_logs import logged, rewrite
from stripenet.analysis.fronthaul.trace import Trace
from stripenet.analysis.reporting.figures import cable_figures
from stripenet.analysis.reporting.figures.floor_figure import floor_plan
from stripenet.analysis.reporting.figures.looks import looks_of
from stripenet.analysis.reporting.figures.sweep_figure import sweep_figure
from stripenet.analysis.reporting.wording import for_reading
from stripenet.store.reader import Reader

QUICK = {"drops": 1, "schemes": "local", "power.constraints": "sum", "samples": {"training": 30, "evaluation": 2}}
# The TXs are at x = 5, 15, 25 and 35 m.
ROW = QUICK | {"layout": {"stripes": 1, "txs_per_stripe": 4, "area_m": [40, 10]}, "users.serving_stripes": 1}
# A burst is one frame, and each of its bytes takes 1 µs on a hop. Nothing else takes time.
BARE = {"subcarriers": 1, "block_subcarriers": 1, "symbols_per_s": 100, "line_rate_gbps": 0.008}
BARE |= {"header_bytes": 0, "processing_us": 0, "cable_ns_per_m": 0}
FORK = [2, 0, -1, 2]  # the master feeds TX 2, which feeds TX 3 and, through TX 0, TX 1


@pytest.fixture
def forked(run):
    """Going up, the short branch is the slow one. Going down, the long one is."""
    folder, cables = run(ROW | {"fronthaul": BARE}).folder, cables_of(0, FORK)
    log = [logged("mine", "data", "b", hop[::-1], 1, size) for hop, size in zip(cables, [2, 1, 4, 50], strict=True)]
    log += [logged("mine", "data", "u", hop, 1, size) for hop, size in zip(cables, [7, 6, 20, 10], strict=True)]
    rewrite(folder, {"mine": [("b", "up", "block"), ("u", "down", "use")]}, log, [FORK])
    return folder


def test_a_join_waits_for_its_slowest_child_and_a_stripe_for_its_slowest_path(forked):
    assert stripenet.trace(forked)["modelled_latency_us"] == pytest.approx([(50 + 4) + (20 + 7 + 6)])
    hops = stripenet.trace(forked, "hop")
    assert list(hops["direction"]) == ["down"] * 4 + ["up"] * 4
    assert list(hops["dst"][:4]) == list(hops["src"][4:]) == [f"tx-0-{position}" for position in range(4)]
    assert hops["modelled_latency_us"] == pytest.approx([7, 6, 20, 10, 2, 1, 4, 50])
    np.testing.assert_allclose(hops["centralized_gbps"][:4] / hops["centralized_gbps"][1], [2, 1, 4, 1])


def test_one_overloaded_branch_leaves_the_stripe_without_a_latency(forked):
    slow = {"fronthaul.line_rate_gbps": 3e-5, "fronthaul.block_symbols": 1}
    hops = stripenet.trace(forked, "hop", overrides=slow)
    assert list(hops["src"][np.isinf(hops["modelled_latency_us"])]) == ["tx-0-3"]
    assert stripenet.trace(forked, overrides=slow)["modelled_latency_us"] == [math.inf]


def test_the_figures_follow_the_slowest_path(forked):
    with Reader(forked) as run:
        trace = Trace(run)
        looks = looks_of(["mine"])
        load = cable_figures.hop_loads(run, trace.models, trace.by_hop(), looks).axes[0].lines[0]
        latency = cable_figures.latencies(run, trace.models, trace.idle, looks).axes[0].lines[0]
    np.testing.assert_allclose(load.get_xydata(), [[0, 20 * 8e-7], [1, 7 * 8e-7], [2, 6 * 8e-7]])
    np.testing.assert_allclose(latency.get_xydata(), [[0, 74], [1, 81], [2, 87]])


@pytest.mark.parametrize(("wiring", "metres"), [("chain", 35), ("middle", 30), ("star", 40)])
def test_the_metres_of_cable(wiring, metres, run):
    result = run(ROW | {"layout.wiring": wiring})
    assert result.summary()["cable_m"] == pytest.approx(metres)
    assert run(ROW | {"layout.wiring": wiring, "fronthaul.hop_m": 3}).summary()["cable_m"] == 12


def test_the_cable_is_in_the_summary_unless_its_length_is_a_guess(run, cli):
    options = "tiny", "--runtime", "local", "--no-report", "--set", "drops=1", "--set", "schemes=local"
    assert "on 20 m of cable" in cli("run", *options, "--set", "layout.area_m=[12,12]").out
    unplaced = run(
        {"layout.stripes": 1, "schemes": "local"}, channels=9 * gaussian(np.random.default_rng(0), 60, 1, 2, 1)
    )
    assert math.isnan(unplaced.summary()["cable_m"])


@pytest.mark.parametrize(
    ("wiring", "starts_m", "cut_m"),
    [("chain", [0, 5, 15, 25], (2.5, 5)), ("middle", [15, 20, 20, 25], (10, 5)), ("star", [20] * 4, (12.5, 3.95))],
)
def test_the_floor_plan_draws_each_cable_from_its_parent_and_the_cut_on_it(wiring, starts_m, cut_m, run):
    with Reader(run(ROW | {"layout.wiring": wiring, "faults.cuts": "tx-0-0"}).folder) as stored:
        cables, *_, cut = floor_plan(stored).axes[0].lines
    x = cables.get_xdata()
    gaps = np.flatnonzero(np.isnan(x))
    assert x[np.r_[0, gaps[:-1] + 1]] == pytest.approx(starts_m)
    assert x[gaps - 1] == pytest.approx([5, 15, 25, 35])
    assert cut.get_xydata()[0] == pytest.approx(cut_m)
    assert (cables.get_xydata() == cut.get_xydata()[0]).all(axis=1).any() == (wiring == "star")  # the bow's middle


@pytest.mark.slow
def test_a_sweep_over_the_wiring_plots_rate_busiest_link_latency_and_cable():
    over, keys = {"layout.wiring": ["chain", "star"]}, {"schemes": "central", "fronthaul.line_rate_gbps": 400}
    table = stripenet.sweep(ROW, over, overrides=keys, runtime="local", report=False, progress=False).table
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    assert table["cable_m"] == pytest.approx([35, 40])
    panels = sweep_figure(list(over), rows).axes
    for axes, column in zip(panels, ("mean_achieved_rate", "down_gbps", "modelled_latency_us", "cable_m"), strict=True):
        np.testing.assert_array_equal(axes.lines[0].get_ydata(), table[column])
    overloaded = sweep_figure(list(over), [row | {"modelled_latency_us": math.inf} for row in rows])
    assert len(overloaded.axes) == 3


@pytest.mark.parametrize(
    ("wiring", "keys"),
    [
        ("chain", {"users.serving_stripes": 1, "layout.antennas": 2}),
        ("middle", {"users.serving_stripes": 1, "fronthaul.subspace": "exact", "links": "uplink"}),
        ("middle", {"estimation.known": "all", "fronthaul.format": "bfp9", "fronthaul.matrix_format": "bfp7"}),
        ("star", {"users.serving_stripes": 1, "links": "downlink", "motion": {"speed_m_s": 99, "steps": 3}}),
    ],
)
def test_centralized_gbps_is_what_central_sends(wiring, keys, run):
    site = {"drops": 3, "schemes": "central", "links": ["downlink", "uplink"], "users.count": 5}
    result = run("tiny", QUICK | site | {"layout.wiring": wiring, "layout.txs_per_stripe": 5} | keys)
    for drop in (None, 0, 1, 2):
        hops = stripenet.trace(result, "hop", phase="data", drop=drop)
        np.testing.assert_allclose(hops["centralized_gbps"], hops["load_gbps"], rtol=1e-12)
    stripes = stripenet.trace(result, phase="data")
    np.testing.assert_allclose(stripes["centralized_up_gbps"], stripes["up_gbps"], rtol=1e-12)


def test_the_links_between_masters_show_in_the_load_and_the_advice(run, cli):
    """With a block for each channel use, a 3 × 3 matrix outweighs the vectors."""
    cable = {"block_subcarriers": 1, "block_symbols": 1, "line_rate_gbps": 50}
    result = run("tiny", QUICK | {"schemes": "gram,local", "fronthaul": cable})
    gram, local = result.summary()["fronthaul"]
    assert gram["across_gbps"] == pytest.approx((72 + 50) * 8 * 3276 * 28_000 / 1e9, rel=1e-3)
    assert math.isnan(local["across_gbps"])
    (advice,) = result.summary()["fronthaul_problems"]
    assert advice.startswith("gram: 8 hops overloaded, 2 of them between masters, with up to 89.5")
    assert "fronthaul.line_rate_gbps=100" in advice
    assert "across" in cli("trace", result.folder).out
    assert "Gb/s between masters" in for_reading(result.summary()).popitem()[1][0]
