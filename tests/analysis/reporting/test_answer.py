"""The sentences that end a summary are true, and the settings that they advise do what they promise."""

import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

import stripenet
from stripenet.analysis.reporting.assumptions import assumptions
from stripenet.analysis.reporting.wording import for_reading
from stripenet.cli.printing import print_summary
from stripenet.common.readable import brief
from stripenet.scenario.schema import Scenario

QUICK = {"drops": 1, "samples.training": 20, "samples.evaluation": 20}
FAST_CABLE = {"fronthaul.line_rate_gbps": 100}


def answer_of(result, against=None):
    return " ".join(result.summary(against)["answer"])


def advised(result, opening):
    """The settings in the sentence that opens with these words."""
    (sentence,) = [sentence for sentence in result.summary()["answer"] if sentence.startswith(opening)]
    settings = re.findall(r"--set ([\w.]+)=(\w+)", sentence)
    return {key: int(value) if value.isdigit() else value for key, value in settings}


def test_tiny_ends_on_its_answer_and_fits_one_screen(run, capsys, monkeypatch):
    result = run("tiny")
    summary = result.summary() | {"folder": "runs/tiny", "runtime": "ray", "actors": 8}
    for row in summary["fronthaul"]:  # as actors measure them
        row |= {"idle_hop_us": 1234.5, "idle_latency_us": 12345.6}
    monkeypatch.setenv("COLUMNS", "100")
    print_summary(summary, as_json=False)
    out = capsys.readouterr().out
    lines = out.splitlines()
    assert len(lines) <= 38  # the progress takes two more
    assert max(map(len, lines)) <= 100
    assert "12.3" in out
    assert " ".join(out.split()).endswith(f"{answer_of(result)} Saved in runs/tiny")

    best, second, third = (result.mbps(name, "per-tx").mean() for name in ("bidirectional", "unidirectional", "local"))
    ranking = f"{best:.0f} Mb/s with bidirectional, {second:.0f} with unidirectional and {third:.0f} with local."
    assert summary["answer"][0].endswith(ranking)
    assert "The 25 Gb/s cable is overloaded: its busiest hop needs 38.3 Gb/s." in summary["answer"]
    assert f"only 65% of those Mb/s: {best * 178 / 273:.0f} with bidirectional" in answer_of(result)
    cable = for_reading(summary).popitem()[1][0]
    assert (cable["Gb/s from the master"], cable["Gb/s to the master"]) == ("38.3", "<0.001")
    assert result._repr_html_().index("overloaded: its busiest") < result._repr_html_().index("<table>")


@pytest.mark.parametrize(
    ("keys", "opening"),
    [
        ({}, "To fit the present cable"),
        ({"fronthaul.latency_budget_us": 30}, "To carry it all in time"),  # 40 Gb/s would carry it, but late
        ({"fronthaul.latency_budget_us": 2}, "No Ethernet meets the budget"),
    ],
)
def test_the_advice_mends_the_cable(keys, opening, run):
    keys = QUICK | {"schemes": "bidirectional"} | keys
    mended = run("tiny", keys | advised(run("tiny", keys), opening)).summary()
    assert mended["fronthaul_problems"] == []
    assert "carries it all in time" in mended["answer"][-1]


def test_a_format_that_fits_but_is_late_says_so(run):
    keys = QUICK | {"schemes": "local,bidirectional", "fronthaul.latency_budget_us": 40}
    slow = run("tiny", keys)
    assert "and leaves bidirectional late." in answer_of(slow)
    narrowed = answer_of(run("tiny", keys | advised(slow, "To fit")))
    assert "carries local in time. It is late with bidirectional" in narrowed


@pytest.mark.parametrize("line_rate_gbps", [4, 25])  # at the first, only a fitN fits
@pytest.mark.parametrize(("budget_us", "is_late"), [(20, True), (100, False)])
def test_an_advised_fit_format_says_whether_it_is_late(line_rate_gbps, budget_us, is_late, run):
    cable = {"fronthaul.line_rate_gbps": line_rate_gbps, "fronthaul.latency_budget_us": budget_us}
    keys = QUICK | {"schemes": "balanced"} | cable
    advice = run("tiny", keys).summary()["answer"][-1]
    fitted = run("tiny", keys | {"fronthaul.format": re.search(r"fit\d+", advice)[0]})
    assert ("cable is late" in answer_of(fitted)) == is_late
    assert ("leaves balanced late" in advice) == is_late


@pytest.mark.slow
def test_some_schemes_overloaded_and_others_late(run):
    keys = {"schemes": "local,bidirectional,central,full-csit", "layout.antennas": 4, "links": "downlink,uplink"}
    result = run("tiny", QUICK | keys | {"fronthaul.line_rate_gbps": 40, "fronthaul.latency_budget_us": 40})
    text = answer_of(result)
    assert "carries local in time. It is overloaded with central" in text
    assert "It is late with bidirectional" in text
    assert f"bounds on what they would deliver: {result.mbps('full-csit', 'per-tx').mean():.0f} Mb/s" in text
    for link, power in (("downlink", "per-tx"), ("uplink", "sum")):
        rows = [row for row in result.summary()["rates"] if (row["link"], row["power"]) == (link, power)]
        gets = {row["scheme"]: row["mean_mbps"] * row["cable_share"] for row in rows if row["source"] == "protocol"}
        assert re.search(rf"on the {link} it delivers only [^.]*{gets['central']:.0f}( Mb/s)? with central", text)


@pytest.mark.slow
def test_equal_schemes_and_too_few_drops(run):
    alone = answer_of(run("tiny", QUICK | FAST_CABLE | {"layout.txs_per_stripe": 1}))
    assert "local, unidirectional and bidirectional are equal" in alone
    assert "too few" not in alone
    assert "One drop is too few to tell these schemes apart" in answer_of(run("tiny", QUICK))


@pytest.mark.parametrize(("other", "is_sure"), [("bidirectional", True), ("local-mmse", False)])
def test_the_order_is_sure_when_a_paired_test_says_so(other, is_sure):
    keys = QUICK | {"drops": 5, "schemes": ["local", other], "channel.rician_k": 0.3}
    result = stripenet.solve("tiny", overrides=keys, report=False, progress=False)
    means = [result.mbps(name, "per-tx").mean(axis=1) for name in ("local", other)]
    assert (stats.ttest_rel(*means).pvalue < 0.05) == is_sure
    assert ("5 drops are too few" not in answer_of(result)) == is_sure
    assert "bounds from the solver" in answer_of(result)
    if is_sure:
        gain = (result.achieved_rates(other, "per-tx") - result.achieved_rates("local", "per-tx")).mean()
        assert f"Against local on the same drops, {other} gains {gain:.2f} ±" in answer_of(result, "local")
        assert f"local loses {gain:.2f} ±" in answer_of(result, other)


def test_outage_and_losses(run):
    result = run("tiny", QUICK | {"drops": 4, "schemes": "local", "faults.tx_failure": 0.5})
    outage = (result.mbps("local", "per-tx") == 0).mean()
    lost = 1 - result.achieved_rates("local", "per-tx").mean() / result.ideal_rates("local", "per-tx").mean()
    assert f"With local, {outage:.0%} of the RXs get nothing" in answer_of(result)
    assert f"cost local {lost:.0%} of its ideal rate" in answer_of(result)


def test_rxs_that_take_turns(run):
    result = run("tiny", QUICK | {"schemes": "local", "users.count": 12, "users.active": 3})
    summary, mean = result.summary(), result.mbps("local", "per-tx").mean()
    assert f"an active RX gets on average {mean:.0f} Mb/s" in summary["answer"][0]
    assert "If all 12 take turns, each gets 25% of the time" in answer_of(result)
    assert for_reading(summary)["Downlink per active RX"][1]["mean Mb/s if all take turns"] == f"{mean / 4:.0f}"
    assert "always active" not in summary["assumptions"]
    assert "always active" in assumptions(Scenario(), [], has_cable=True)


def test_an_unfinished_run_says_so_first(run):
    result = run("tiny", QUICK | {"drops": 2, "schemes": "local"})
    for drop, opening in ((1, "This run is unfinished, with 1 of its 2 drops."), (0, "This run has no finished drop")):
        with closing(sqlite3.connect(result.folder / "run.db")) as db, db:
            having = "SELECT t.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE c.name = 'drop'"
            for (table,) in db.execute(f"{having} AND t.type = 'table'").fetchall():
                db.execute(f'DELETE FROM {table} WHERE "drop" = ?', [drop])
        assert answer_of(result).startswith(opening)


@pytest.mark.parametrize(
    ("keys", "lifted"),
    [
        ({"estimation.method": "pilots"}, ["perfect estimates"]),
        ({"motion.speed_m_s": 3, "estimation.delay_ms": 1}, ["perfect estimates", "standing still"]),
        ({"motion.steps": 2, "users.path": "routes.csv"}, ["standing still"]),
        ({"hardware.phase_drift_deg": 5}, ["perfect calibration", "and hardware"]),
        ({"hardware.peak_db": 3}, ["and hardware"]),
        ({"fronthaul.matrix_format": "bfp9"}, ["no rounding"]),
        ({"faults.frame_loss": 0.1}, ["no faults"]),
        ({"faults.cuts": ("tx-0-0",)}, ["no faults"]),
        ({"links": ("uplink",)}, ["75% of the time"]),
        ({"motion.steps": 2}, []),
    ],
)
def test_only_what_holds_is_assumed(keys, lifted):
    usual = ["perfect estimates", "perfect calibration", "and hardware", "no rounding", "no faults", "standing still"]
    line = assumptions(Scenario().changed(keys), [], has_cable=True)
    assert [words for words in [*usual, "75% of the time"] if words not in line] == lifted
    assert set(re.findall(r"\((.+?)\)", line)) <= set(Scenario().as_keys())


def test_a_channel_files_estimates_are_not_called_perfect(run):
    generator = np.random.default_rng(0)
    channels, errors = generator.normal(size=(2, 40, 3, 6, 1)) + 1j * generator.normal(size=(2, 40, 3, 6, 1))
    np.savez("exact.npz", H=channels)
    np.savez("estimated.npz", H=channels, H_hat=channels + errors / 10)
    keys = {"drops": 1, "schemes": "local", "channel.model": "file", "users.serving_stripes": 2}
    for name, is_perfect in (("exact.npz", True), ("estimated.npz", False)):
        line = run("tiny", keys | {"channel.path": name}).summary()["assumptions"]
        assert ("perfect estimates" in line) == is_perfect


def test_figures_have_three_digits_at_most():
    values = [38.28, 0.534, 9.8e-6, 0.0, 999.7, 14430.2]
    assert list(map(brief, values)) == ["38.3", "0.53", "<0.001", "0", "1,000", "14,430"]


def test_those_who_get_nothing_are_counted_among_the_active(run):
    keys = QUICK | {"schemes": "local", "users.count": 30, "users.active": 10, "power.per_tx_mw": 0.01}
    assert "of the active RXs get nothing" in answer_of(run("tiny", keys))


def test_a_link_with_no_time_is_not_blamed_on_its_rates(run):
    text = answer_of(run("tiny", QUICK | {"links": "downlink,uplink", "throughput.downlink_share": 1}))
    assert "The uplink has no time" in text
    assert "lowest rate" not in text
