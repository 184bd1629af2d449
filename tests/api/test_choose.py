"""`choose` on real runs."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import gaussian, interrupted_at_drop, query
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.choice_figure import choice_figure
from stripenet.api.studies.choice.measures import measures_of

POWER = "power.per_tx_mw"
OVER = {POWER: [0.001, 0.01, 1, 10, 100]}
CHEAP = {
    "schemes": "local,unidirectional",
    "power.constraints": "sum",
    "samples": {"training": 20, "evaluation": 20, "symbols": 1},
    "fronthaul.line_rate_gbps": 100,
    "drops": 8,
}
NEED = "mean_achieved_rate>=3.3"  # `local` never gets there, and `unidirectional` needs 1 mW


def choose(over=OVER, overrides=None, **options):
    defaults = {"need": NEED, "least": POWER, "report": False, "progress": False}
    return stripenet.choose("tiny", over, overrides=CHEAP | (overrides or {}), **defaults | options)


@pytest.fixture(scope="module", autouse=True)
def no_pictures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(style, "embedded", lambda figure: "")
        patch.setattr(style, "save", lambda *_: None)
        yield


@pytest.fixture(scope="module")
def choice(tmp_path_factory):
    return choose(out=tmp_path_factory.mktemp("choice"), report=True)


def outcome(choice):
    return [choice.table[name].tolist() for name in ("verdict", "drops", "run")]


def test_it_chooses_the_cheapest_and_stops_the_rest_early(choice):
    assert [(row[POWER], row["scheme"]) for row in (choice.chosen, choice.runner_up)] == [
        (1, "unidirectional"),
        (10, "unidirectional"),
    ]
    assert choice.nearest_miss is None
    assert [len(stripenet.load(choice.folder / f"point-00{point}").drops) for point in (0, 4)] == [4, 2]
    assert query(choice.folder / "point-002", 'SELECT DISTINCT "drop" FROM messages') == [(0,), (1,)]
    rows = list(csv.DictReader((choice.folder / "sweep.csv").read_text("utf-8").splitlines()))
    assert [row["run"] for row in rows if row["verdict"] == "chosen"] == [choice.chosen["run"]]
    for shown in ((choice.folder / "report.html").read_text("utf-8"), choice._repr_html_()):
        assert "choose unidirectional under sum power" in shown


def test_its_numbers_come_from_fresh_drops_which_its_scenario_repeats(choice, run):
    raced = stripenet.load(choice.folder / "point-002").rates("unidirectional")
    again = run(choice.scenario_file)
    assert (again.scenario["schemes"], again.scenario["power.constraints"]) == (("unidirectional",), ("sum",))
    assert again.rates("unidirectional").mean() == choice.chosen["mean_achieved_rate"]
    assert not np.isin(raced, again.rates("unidirectional")).any()
    (margin,) = choice.summary()["margins"]
    assert margin["margin"] == pytest.approx(choice.chosen["mean_achieved_rate"] - 3.3)
    assert 3.3 < margin["at_worst"] < choice.chosen["mean_achieved_rate_low"]


def test_every_number_of_sweep_csv_can_be_asked_for(choice):
    numbers = {name for name, column in choice.table.items() if column.dtype.kind in "if"}
    assert {name for name in numbers if not name.endswith(("_low", "_high"))} == {"drops", *measures_of([{POWER: 1}])}


def test_the_plot_marks_the_front_and_the_choice(choice):
    (axes,) = choice_figure(choice.summary()).axes
    (front,) = (line.get_xydata() for line in axes.lines if line.get_drawstyle() == "steps-post")
    cost, rate = choice.table[POWER], choice.table["mean_achieved_rate"]
    unbeaten = [[x, y] for x, y in zip(cost, rate, strict=True) if not ((cost <= x) & (rate > y)).any()]
    assert front.tolist() == unbeaten
    ring = max(axes.lines, key=lambda line: line.get_markersize())
    assert ring.get_xydata().tolist() == [[1, choice.chosen["mean_achieved_rate"]]]


@pytest.mark.slow
def test_the_plot_leaves_off_the_front_what_misses_a_need_on_the_uplink_or_by_a_strict_sign(choice):
    def front(summary):
        return [line for line in choice_figure(summary).axes[0].lines if line.get_drawstyle() == "steps-post"]

    summary, row = choice.summary(), choice.chosen
    assert not front(summary | {"rows": [row, row | {"link": "uplink", "utilisation": 2}]})
    assert not front(summary | {"needs": [{"column": "txs", "sign": "<", "limit": row["txs"]}]})


@pytest.mark.slow
def test_a_resumed_choice_is_the_unbroken_one(choice):
    with interrupted_at_drop(5):
        choose(out="c")
    resumed = choose(out="c", resume=True)
    assert outcome(resumed) == outcome(choice)
    np.testing.assert_equal(resumed.chosen, choice.chosen)
    with pytest.raises(stripenet.InputError, match=r"users\.count was 3"):
        choose(overrides={"users.count": 2}, out="c", resume=True)


@pytest.mark.ray
@pytest.mark.slow
def test_jobs_make_the_same_choice(choice):
    assert outcome(choose(jobs=2)) == outcome(choice)


@pytest.mark.slow
def test_what_it_chooses_meets_the_need_on_many_other_drops(run):
    keys = {"schemes": "unidirectional", "energy.preset": "ngo"}
    over = {"layout.txs_per_stripe": [1, 2, 3, 5, 8]}
    found = choose(over, keys, need=["p5_mbps>=120", "modelled_latency_us<=100"], least="watts")
    (truth,) = run(found.scenario_file, {"seed": 99, "drops": 150, "samples.traced_drops": 1}).summary()["rates"]
    assert truth["p5_mbps"] >= 120
    assert found.chosen["layout.txs_per_stripe"] < 8


@pytest.mark.slow
def test_an_overloaded_link_never_qualifies_and_the_nearest_miss_shows(cli):
    arguments = ["choose", "tiny", "--over", "fronthaul.line_rate_gbps=10,25", "--least", "fronthaul.line_rate_gbps"]
    arguments += ["--set", "schemes=local", "--set", "power.constraints=sum", "--set", "drops=2", "--out", "c"]
    status, out, _ = cli(*arguments)
    assert status == 0
    assert "none of 2 designs" in out
    assert "utilisation <= 1" in out
    found = json.loads(cli(*arguments, "--resume", "--json").out, parse_constant=pytest.fail)
    assert (found["chosen"], found["scenario_file"]) == (None, None)
    assert found["nearest_miss"]["fronthaul.line_rate_gbps"] == 25


def test_a_scheme_with_no_cable_meets_no_need_of_latency():
    keys = {"schemes": "local,full-csit", "drops": 2}
    found = choose({POWER: [1]}, keys, need="modelled_latency_us<100", least=None, most="mean_rate")
    assert found.chosen["scheme"] == "local"
    assert "modelled_latency_us is empty for full-csit" in found._repr_html_()


@pytest.mark.slow
def test_a_need_holds_on_both_links():
    keys = {"schemes": "unidirectional", "links": "downlink,uplink", "drops": 2}
    found = choose({"power.per_rx_mw": [1e-5, 10]}, keys, least="power.per_rx_mw", need="mean_rate>=1")
    assert (found.chosen["power.per_rx_mw"], found.chosen["link"]) == (10, "downlink")
    assert [margin["link"] for margin in found.summary()["margins"]] == ["downlink", "uplink"]


@pytest.mark.slow
def test_a_channel_file_is_judged_on_its_own_drops_and_says_so():
    np.savez("h.npz", H=gaussian(np.random.default_rng(0), 40, 2, 6, 1))
    keys = {"channel": {"model": "file", "path": "h.npz"}, "layout.stripes": 2, "schemes": "local", "users.count": 2}
    options = {"need": "p5_rate>=1", "least": POWER, "report": False, "progress": False}
    with pytest.warns(stripenet.StripenetWarning, match="no fresh drops"):
        found = stripenet.choose(keys | {"fronthaul.line_rate_gbps": 100}, {POWER: [0.001, 10, 100]}, **options)
    assert (found.chosen[POWER], found.chosen["drops"]) == (10, 1)


@pytest.mark.slow
def test_a_channel_file_whose_rxs_take_turns_is_confirmed_on_other_groups():
    np.savez("h.npz", H=gaussian(np.random.default_rng(0), 40, 8, 6, 1))
    keys = {"channel": {"model": "file", "path": "h.npz"}, "layout.stripes": 2, "schemes": "local", "drops": 4}
    keys |= {"users": {"count": 8, "active": 2}, "fronthaul.line_rate_gbps": 100}
    options = {"need": "mean_rate>=1", "least": POWER, "report": False, "progress": False}
    found = stripenet.choose(keys, {POWER: [0.001, 10, 100]}, **options)
    assert found.summary()["confirmed_on_fresh_drops"]
    assert (found.chosen[POWER], found.chosen["drops"]) == (10, 30)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--need p5_mbps --least txs", "in quotes"),
        ("--need p5_mbs>=1 --least txs", "Did you mean p5_mbps?"),
        ("--need p5_mbps>=1Mb/s --least txs", "no unit"),
        ("--need p5_mbps>=nan --least txs", "one number"),
        ("--need p5_mbps>=1", "one goal"),
        ("--least txs --most p5_mbps", "one goal"),
        ("--least scheme", "no column"),
        ("--least watts", "energy.preset"),
        ("--least price", "[prices]"),
        ("--need price<=5 --least txs", "[prices]"),
        ("--least txs --over seed=1,2", "share their drops"),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(arguments, message, cli):
    status, _, err = cli("choose", "tiny", "--over", "layout.antennas=1,2", *arguments.split())
    assert (status, message in err, list(Path().iterdir())) == (2, True, [])


@pytest.mark.slow
def test_a_need_on_the_measured_rate_is_judged_on_every_drop():
    keys = {"samples.traced_drops": 1, "schemes": "local", "drops": 4}
    chosen = choose({POWER: [1]}, keys, need=(), least=None, most="mean_measured_rate").chosen
    assert chosen["mean_measured_rate"] > 0


def test_a_link_that_carries_nothing_meets_a_limit_on_its_load():
    chosen = choose({POWER: [1]}, {"schemes": "local", "drops": 2}, need="across_gbps<=1").chosen
    assert chosen["across_gbps"] == 0


def test_watts_need_a_preset_even_if_its_keys_are_set():
    with pytest.raises(stripenet.InputError, match=r"energy\.preset"):
        choose(overrides={"energy.node_w": 1}, least="watts")


@pytest.mark.slow
def test_candidates_are_counted_whichever_links_they_have():
    over = {"links": [["uplink"], ["downlink", "uplink"]]}
    keys = {"schemes": "local", "power.constraints": ["sum", "per-tx"], "drops": 2}
    assert "of 3 designs" in choose(over, keys, need=(), least="txs")._repr_html_()


@pytest.mark.slow
def test_a_resumed_choice_gives_a_scenario_with_its_new_keys_and_keeps_the_old_one():
    def scenario_file(preset, **options):
        keys = {"schemes": "local", "drops": 2, "energy.preset": preset}
        return choose({POWER: [1]}, keys, need=(), least="watts", out="choice", **options).scenario_file

    first = scenario_file("ngo")
    assert scenario_file("ngo", resume=True) == first
    assert '"o-ran"' in scenario_file("o-ran", resume=True).read_text()
    assert '"ngo"' in first.read_text()
