"""Wherever Mb/s are shown for a design that is overloaded or late, what its cable delivers stands beside them."""

import csv

import pytest

import stripenet
from stripenet.analysis.reporting.choice_wording import choice_for_reading, choice_headline, choice_notes
from stripenet.analysis.reporting.figures.choice_figure import choice_figure
from stripenet.analysis.reporting.figures.map_figure import throughput_map
from stripenet.analysis.reporting.figures.sweep_figure import sweep_figure
from stripenet.analysis.reporting.sweep_rows import rows_of
from stripenet.analysis.reporting.wording import details_for_reading, for_reading, sweep_for_reading
from stripenet.store.reader import Reader

QUICK = {"drops": 2, "samples.training": 20, "samples.evaluation": 20, "power.constraints": ["sum"]}
QUICK |= {"schemes": ["local", "full-csit"]}
OPTIONS = {"runtime": "local", "report": False, "progress": False}
NEWEST = ["outage_share", "cable_share", "sum_mbps", "across_m", "price"]
RATES = "Downlink per RX, with 95% intervals over drops"
BESIDE = "mean Mb/s the cable delivers"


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
    shown, from_solver = for_reading(summary)[RATES]
    assert float(shown[BESIDE]) == round(share * local["mean_mbps"], 1)
    assert float(shown["5th percentile delivered"]) == round(share * local["p5_mbps"], 1)
    assert from_solver[BESIDE] == "–"
    (further, _), *_ = details_for_reading(summary).values()
    assert further["share of the band that the cable carries"] == "2.56%"
    assert f">{shown[BESIDE]}<" in slow._repr_html_()
    assert BESIDE not in for_reading(fast.summary())[RATES][0]
    with Reader(slow.folder) as stored:
        protocol, solver, _ = throughput_map(stored, summary["rates"]).axes
    assert "This cable delivers 2.56% of these Mb/s" in protocol.get_title()
    assert "cable" not in solver.get_title()


def test_a_report_on_another_cable_shows_what_that_one_delivers(run):
    made = run("tiny", QUICK | {"fronthaul.line_rate_gbps": 100})
    page = stripenet.report(made, overrides={"fronthaul.line_rate_gbps": 1})
    delivered = made.mbps("local").mean() * 7 * 12 / 3276
    assert f">{delivered:.1f}<" in page.read_text("utf-8")


@pytest.mark.slow
def test_a_sweeps_table_and_figure():
    key = "fronthaul.line_rate_gbps"
    sweep = stripenet.sweep("tiny", {key: [1, 100]}, overrides=QUICK, against="local", **OPTIONS)
    assert header(sweep.folder)[-6:] == ["p5_difference_high", *NEWEST]
    rows, share = rows_of(sweep.table), 7 * 12 / 3276
    table, *_ = sweep_for_reading([key], rows).values()
    p5, mean = rows[0]["p5_mbps"], rows[0]["mean_mbps"]
    assert [row["5th percentile delivered"] for row in table] == [f"{share * p5:.1f}", "–", f"{p5:.0f}", "–"]
    panels = {axes.get_title(): axes for axes in sweep_figure([key], rows).axes}
    assert panels["What this cable delivers"].lines[0].get_ydata() == pytest.approx([share * mean, mean])
    assert "What this cable delivers" not in [axes.get_title() for axes in sweep_figure([key], rows[2:]).axes]


@pytest.mark.slow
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
    assert for_reading(summary)["Downlink costs of the whole network"][0]["watts"] == f"{terms['watts']:.1f}"
    (row,) = details_for_reading(summary)["Downlink watts of the whole network, by term"]
    assert (row["fixed"], row["computing"], row["links"]) == ("7.8 (12%)", "0 (0%)", "57.4 (88%)")
    assert "Ngo's figure for the users' bits" in summary["cost_notes"][-1]
    assert run("tiny", QUICK).summary()["watts_by_term"] == []
