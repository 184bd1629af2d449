"""Wherever Mb/s are shown for a design that is overloaded or late, what its cable delivers stands beside them."""

import csv
import math

import pytest

import stripenet
from stripenet.analysis.reporting.choice_wording import choice_for_reading, choice_headline, choice_notes
from stripenet.analysis.reporting.figures.choice_figure import choice_figure
from stripenet.analysis.reporting.figures.map_figure import throughput_map
from stripenet.analysis.reporting.figures.sweep_figure import sweep_figure
from stripenet.analysis.reporting.sweep_rows import rows_of
from stripenet.analysis.reporting.wording import for_reading, sweep_for_reading
from stripenet.store.reader import Reader

QUICK = {"drops": 2, "samples.training": 20, "samples.evaluation": 20, "power.constraints": ["sum"]}
QUICK |= {"schemes": ["local", "full-csit"]}
OPTIONS = {"runtime": "local", "report": False, "progress": False}
NEWEST = ["outage_share", "cable_share", "sum_mbps", "across_m", "price"]
COSTS = "Downlink Mb/s per RX, and what the whole network takes"
BESIDE = "this cable delivers, mean / 5th percentile"


def header(folder):
    with (folder / "sweep.csv").open(encoding="utf-8") as file:
        return next(csv.reader(file))


def test_a_runs_summary_and_its_map(run):
    slow, fast = (run("tiny", QUICK | {"fronthaul.line_rate_gbps": gbps}) for gbps in (1, 100))
    summary = slow.summary()
    local, _ = summary["rates"]
    share = 7 * 12 / 3276  # a block takes 0.14 Gb/s
    assert list(local)[-6:] == ["highest_mcs_share", *NEWEST]
    assert local["sum_mbps"] == pytest.approx(slow.mbps("local").sum(axis=1).mean())
    cell = f"{share * local['mean_mbps']:.1f} / {share * local['p5_mbps']:.1f}"
    assert [row[BESIDE] for row in for_reading(summary)[COSTS]] == [cell, "–"]
    assert for_reading(summary)[COSTS][0]["on this share of the band"] == "2.56%"
    assert cell in slow._repr_html_()
    assert BESIDE not in for_reading(fast.summary())[COSTS][0]
    with Reader(slow.folder) as stored:
        protocol, solver, _ = throughput_map(stored, summary["rates"]).axes
    assert "This cable delivers 2.56% of these Mb/s" in protocol.get_title()
    assert "cable" not in solver.get_title()


def test_a_report_on_another_cable_shows_what_that_one_delivers(run):
    made = run("tiny", QUICK | {"fronthaul.line_rate_gbps": 100})
    page = stripenet.report(made, overrides={"fronthaul.line_rate_gbps": 1})
    assert ">2.56%<" in page.read_text("utf-8")


def test_a_sweeps_table_and_figure():
    key = "fronthaul.line_rate_gbps"
    sweep = stripenet.sweep("tiny", {key: [1, 100]}, overrides=QUICK, against="local", **OPTIONS)
    assert header(sweep.folder)[-6:] == ["p5_difference_high", *NEWEST]
    rows, share = rows_of(sweep.table), 7 * 12 / 3276
    table, _ = sweep_for_reading([key], rows).values()
    p5, mean = rows[0]["p5_mbps"], rows[0]["mean_mbps"]
    expected = [share * p5, math.nan, p5, math.nan]
    assert [row["delivered_p5_mbps"] for row in table] == pytest.approx(expected, nan_ok=True)
    panels = {axes.get_title(): axes for axes in sweep_figure([key], rows).axes}
    assert panels["What this cable delivers"].lines[0].get_ydata() == pytest.approx([share * mean, mean])
    assert "What this cable delivers" not in [axes.get_title() for axes in sweep_figure([key], rows[2:]).axes]


def test_choose_names_the_new_columns_and_says_what_a_late_choice_delivers():
    keys = QUICK | {"drops": 8, "schemes": ["local"], "fronthaul.latency_budget_us": 25, "energy.preset": "ngo"}
    over = {"fronthaul.line_rate_gbps": [40, 400]}

    def choose(*needs):
        return stripenet.choose("tiny", over, need=needs, least="fronthaul.line_rate_gbps", overrides=keys, **OPTIONS)

    assert choose("cable_share>=1", "across_m<=100").chosen["fronthaul.line_rate_gbps"] == 400
    late = choose("sum_mbps>=10")
    row, summary = late.chosen, late.summary()
    delivered = row["sum_mbps"] * row["cable_share"]
    assert 0 < row["cable_share"] < 1
    assert header(late.folder)[-6:] == ["verdict", *NEWEST]
    assert f"delivers {delivered:.4g} of its {row['sum_mbps']:.4g} Mb/s" in choice_headline(summary)
    designs, margins, watts = choice_for_reading(summary).values()
    assert designs[0]["delivered_sum_mbps"] == delivered
    assert margins[0]["this cable delivers"] == pytest.approx(delivered)
    (marks,) = [line for line in choice_figure(summary).axes[0].lines if line.get_marker() == "_"]
    assert list(marks.get_ydata()) == [delivered]
    assert f"({summary['watts_by_term'][0]['link_w'] / row['watts']:.0%})" in watts[0]["links"]
    assert "Ngo's figure for the users' bits" in choice_notes(summary)[-1]


def test_the_summary_shows_the_watts_by_term(run):
    summary = run("tiny", QUICK | {"energy.preset": "ngo"}).summary()
    (terms,) = summary["watts_by_term"]
    assert terms["fixed_w"] == pytest.approx(6 * 0.2 + 8 * 0.825)
    assert terms["link_w"] == pytest.approx(6 * 38.28 * 0.25, rel=1e-3)
    (row,) = for_reading(summary)["Downlink watts of the whole network, by term"]
    assert (row["fixed"], row["computing"], row["links"]) == ("7.8 (12%)", "0 (0%)", "57.42 (88%)")
    assert "Ngo's figure for the users' bits" in summary["cost_notes"][-1]
    assert run("tiny", QUICK).summary()["watts_by_term"] == []
