"""`choose` under conditions, for one link, and where its answer could mislead."""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import interrupted_at_drop
from stripenet.analysis.reporting.choice_wording import choice_for_reading, choice_headline, choice_notes
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.choice_figure import choice_figure

TXS = "layout.txs_per_stripe"
CHEAP = {
    "schemes": "bidirectional",
    "power.constraints": "sum",
    "samples": {"training": 20, "evaluation": 20, "symbols": 1},
    "fronthaul.line_rate_gbps": 100,
    "drops": 4,
}
CUTS = {"faults.cuts": ["tx-0-5", "none", "tx-1-0"]}
SURVIVING = {"energy.preset": "ngo", "faults.retrain": True}


def choose(over, overrides=None, **options):
    options = {"least": "txs", "report": False, "progress": False} | options
    keys = {key: value for key, value in CHEAP.items() if key not in over} | (overrides or {})
    return stripenet.choose("tiny", over, overrides=keys, **options)


def survivor(**options):
    return choose({TXS: [2, 6]}, SURVIVING, **{"under": CUTS, "need": "mean_rate>=2.4", "least": "watts"} | options)


@pytest.fixture(scope="module", autouse=True)
def no_pictures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(style, "save", lambda *_: None)
        yield


@pytest.fixture(scope="module")
def choice(tmp_path_factory):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "faults.retrain has no effect")  # the cuts give it one
        return survivor(out=tmp_path_factory.mktemp("choice"))


@pytest.mark.slow
def test_the_needs_hold_under_every_cut_and_the_costs_are_those_of_the_intact_network(choice, run):
    with pytest.warns(stripenet.StripenetWarning, match="faults.retrain has no effect"):
        assert survivor(under=None).chosen[TXS] == 2
    assert choice.chosen[TXS] == 6
    intact = run(choice.scenario_file)
    assert intact.scenario["faults.cuts"] == ()
    assert intact.summary()["rates"][0]["watts"] == choice.chosen["watts"]

    summary = choice.summary()
    assert summary["conditions"] == ["faults.cuts = tx-0-5", "faults.cuts = tx-1-0"]  # `none` is as written
    tightest = summary["tightest"]
    cut = run(choice.scenario_file, {"faults.cuts": "tx-1-0", "drops": tightest["drops"]})
    assert tightest["value"] == pytest.approx(cut.rates("bidirectional").mean())
    assert tightest["value"] == min(margin["value"] for margin in summary["margins"])
    assert choice.chosen["tightest_mean_rate"] == tightest["value"] < choice.chosen["mean_rate"]
    assert choice.chosen["tightest_drops"] == tightest["drops"]
    assert "proven" not in choice_headline(summary | {"undecided": 0})
    assert "least watts of those that are proven" in choice_headline(summary | {"undecided": 1})
    assert "The least margin is under faults.cuts = tx-1-0" in choice_headline(summary)
    assert stripenet.load(choice.folder).points == [{TXS: 2}, {TXS: 6}]


@pytest.mark.parametrize("width_in", [style.PAGE_IN, style.COLUMN_IN])
def test_the_plot_labels_the_choice_and_its_rival_at_their_tightest(choice, width_in):
    with style.styled(width_in):
        figure = choice_figure(choice.summary())
        figure.draw_without_rendering()
    chosen, rival = figure.axes[0].texts
    assert chosen.get_text() == "chosen: bidirectional\ntxs_per_stripe = 6"
    assert chosen.xy == (choice.chosen["watts"], choice.chosen["tightest_mean_rate"])
    assert rival.get_text().endswith("= 2")
    assert not chosen.get_bbox_patch().get_window_extent().overlaps(rival.get_bbox_patch().get_window_extent())


@pytest.mark.slow
def test_it_resumes_even_under_other_conditions(choice):
    with interrupted_at_drop(9):
        survivor(out="c")
    np.testing.assert_equal(survivor(out="c", resume=True).summary()["margins"], choice.summary()["margins"])
    other = survivor(out="c", resume=True, under={"faults.cuts": ["tx-1-0", "tx-1-4"]}).summary()
    np.testing.assert_equal(other["tightest"], choice.summary()["tightest"])


@pytest.mark.slow
def test_conditions_combine_and_a_limit_on_a_cost_is_for_the_scenario_as_written():
    under = {"users.count": [2, 12], "hardware.phase_error_deg": [0, 5]}
    over = {"fronthaul.line_rate_gbps": [50, 400]}
    found = choose(over, {"users.count": 2}, under=under, need="txs<=6", least="fronthaul.line_rate_gbps")
    assert found.chosen["fronthaul.line_rate_gbps"] == 400  # the crowd overloads the other
    assert len(found.summary()["conditions"]) == 3
    assert [margin["condition"] for margin in found.summary()["margins"]] == ["as written"]


@pytest.mark.slow
def test_a_fault_in_over_is_a_condition_and_keeps_its_column():
    with pytest.warns(stripenet.StripenetWarning, match="taken as --under"):
        found = choose({"faults.cuts": ["tx-0-0", "tx-1-0"]}, need="utilisation<=1")
    assert len(found.summary()["conditions"]) == 2
    assert next(iter(found.chosen.items())) == ("faults.cuts", "[]")
    assert "A sweep" in stripenet.load(found.folder)._repr_html_()


@pytest.mark.slow
def test_a_folder_whose_points_are_faults_resumes():
    """Earlier releases stored a choice over faults just as a sweep."""
    over = {"faults.cuts": ["tx-0-0", "tx-1-0"], TXS: [2, 3]}
    keys = CHEAP | {"samples.traced_drops": 2}
    old = stripenet.sweep("tiny", over, overrides=keys, out="c", runtime="local", report=False, progress=False)
    with pytest.warns(stripenet.StripenetWarning, match="taken as --under"):
        found = choose(over, need="utilisation<=1", out="c", resume=True)
    assert (found.chosen[TXS], len(found.summary()["conditions"])) == (2, 2)
    assert stripenet.load("c").points == old.points
    assert not list(Path("c").glob("*under*"))


@pytest.mark.slow
def test_a_fault_that_is_the_goal_stays_a_design():
    found = choose({"faults.tx_failure": [0, 0.5]}, least=None, most="faults.tx_failure")
    assert (found.chosen["faults.tx_failure"], found.summary()["conditions"]) == (0.5, [])


@pytest.mark.slow
def test_a_design_that_lacks_the_tx_of_a_cut_is_cut_at_its_nearest():
    summary = choose({TXS: [2, 6]}, under={"faults.cuts": ["tx-1-5"]}).summary()
    assert summary["conditions"] == ["faults.cuts = tx-1-1"]
    assert "tx-1-5 is missing at 1 of the 2 points" in choice_notes(summary)[0]


@pytest.mark.slow
def test_a_need_and_a_goal_for_one_link():
    over, keys = {"power.per_rx_mw": [1e-5, 10]}, {"links": "downlink,uplink"}
    cheapest = {"least": "power.per_rx_mw"}
    assert choose(over, keys, need="downlink.mean_rate>=1", **cheapest).chosen["power.per_rx_mw"] == 1e-5
    found = choose(over, keys, need="Uplink.mean_rate>=1", **cheapest)
    assert (found.chosen["power.per_rx_mw"], [row["link"] for row in found.summary()["margins"]]) == (10, ["uplink"])
    best = choose(over, keys, least=None, most="uplink.mean_mbps").chosen
    assert (best["power.per_rx_mw"], best["link"]) == (10, "uplink")


@pytest.mark.slow
def test_a_late_choice_is_called_late_and_the_best_in_time_is_named():
    summary = choose({TXS: [1, 6]}, {"fronthaul.processing_us": 20}, least=None, most="txs").summary()
    assert summary["late"]["latency_us"] == summary["chosen"]["modelled_latency_us"] > 100
    assert summary["alternatives"]["best_in_time"]["modelled_latency_us"] <= 100
    assert "But it is late" in choice_headline(summary)
    assert f"in time is bidirectional under sum power, {TXS} = 1" in choice_headline(summary)


@pytest.mark.parametrize(("gbps", "words"), [(100, "The best protocol is bidirectional"), (1, "No protocol is shown")])
def test_a_solvers_scheme_is_called_a_bound(gbps, words):
    keys = {"schemes": "bidirectional,full-csit", "fronthaul.line_rate_gbps": gbps}
    summary = choose({TXS: [3]}, keys, least=None, most="mean_rate").summary()
    assert "full-csit is a solver's bound" in choice_headline(summary)
    assert words in choice_headline(summary)


@pytest.mark.slow
@pytest.mark.parametrize("subspace", ["exact", "full"])
def test_a_load_is_never_called_a_bound_and_one_that_varies_says_so(subspace):
    keys = {"layout.stripes": 6, "users": {"count": 16, "serving_stripes": 2}, "estimation.known": "served"}
    keys |= {"fronthaul.subspace": subspace, "fronthaul.format": "bfp16"}
    summary = choose({TXS: [4]}, keys, need="modelled_latency_us<=100").summary()
    (margin,) = choice_for_reading(summary)["Margins of the choice"]
    assert (math.isnan(margin["at worst"]), margin["drops"]) == (True, 4)
    assert any("highest seen in 4 drops" in note for note in choice_notes(summary)) == (subspace == "exact")


@pytest.mark.slow
def test_it_says_that_no_drops_can_rule_out_every_outage():
    summary = choose({TXS: [3]}, {"users.count": 1}, need="outage_share<=0").summary()
    assert (summary["chosen"], summary["nearest_miss"]["outage_share"]) == (None, 0)
    assert "cannot rule out a rare fault" in choice_notes(summary)[0]


@pytest.mark.slow
@pytest.mark.parametrize(("loss", "blocks"), [(0.001, 3000), (0.2, None)])
def test_it_says_when_a_drop_is_too_short_to_lose_frames(loss, blocks):
    summary = choose({TXS: [1]}, {"faults.frame_loss": loss}, need="mean_mbps>=0").summary()
    assert (summary["unseen_losses"] or {}).get("evaluation") == blocks
    assert ("cannot tell" in choice_headline(summary)) == bool(blocks)


@pytest.mark.slow
def test_the_command_needs_no_over(cli):
    keys = ["--set", "schemes=local", "--set", "drops=2", "--set", "fronthaul.line_rate_gbps=100", "--no-report"]
    out = cli("choose", "tiny", "--under", "faults.cuts=none,tx-0-1", "--least", "txs", "--json", *keys).out
    assert json.loads(out, parse_constant=pytest.fail)["conditions"] == ["faults.cuts = tx-0-1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--under faults.cuts=tx-7-0", "no design has tx-7-0"),
        ("--under faults.cuts=north", "--under faults.cuts = north, with layout.antennas = 1: "),
        ("--under layout.antennas=4", "both --over and --under"),
        ("--under schemes=local", "part of a design"),
        ("--under seed=1,2", "--under: choose cannot take seed"),
        ("--under users.cont=3", "--under: unknown key"),
        ("--under users.count", "--under users.count: write KEY=VALUE"),
        ("--need uplink.p5_mbps>=1", "uplink.p5_mbps needs the uplink"),
        ("--need up.p5_mbps>=1", "up is no link"),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(arguments, message, cli):
    status, _, err = cli("choose", "tiny", "--over", "layout.antennas=1,2", "--least", "txs", *arguments.split())
    assert (status, list(Path().iterdir())) == (2, [])
    assert message in err
