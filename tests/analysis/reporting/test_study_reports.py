"""`report` on the folder of a sweep or of a choice."""

import json
import shutil
from pathlib import Path

import pytest

import stripenet
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.table_cells import mbps_text
from stripenet.store.kept_choice import kept_choice

TWO = {"schemes": "local,unidirectional", "power.constraints": "sum", "drops": 2}
OPTIONS = {"overrides": TWO, "runtime": "local", "progress": False}
OVER = {"power.per_tx_mw": [1, 10]}


@pytest.fixture(autouse=True)
def saved(monkeypatch):
    """The figures that were saved, with no time spent on rendering them."""
    names = []
    monkeypatch.setattr(style, "embedded", lambda figure: "")
    monkeypatch.setattr(style, "save", lambda figure, folder, name: names.append((folder.name, name)))
    return names


@pytest.mark.slow
def test_a_sweeps_page_is_written_again_with_its_differences_or_with_others(cli, saved):
    sweep = stripenet.sweep("tiny", OVER, against="local", out="s", **OPTIONS)
    page = Path("s/report.html")
    first = page.read_text("utf-8")
    page.unlink()
    saved.clear()
    assert Path(cli("report", "s").out.strip()).read_text("utf-8") == first
    assert not saved

    turned = stripenet.report(sweep, out="turned.html", figures="paper", against="unidirectional").read_text("utf-8")
    gain = sweep.table["mean_difference"][1]
    assert f"{gain:+.2f} ±" in first
    assert f"{-gain:+.2f} ±" in turned
    assert saved == [("paper", "sweep")] * 2

    run = sweep.runs[0]
    refusals = {"side by side": [run], "--set is for runs": ["--set", "fronthaul.hop_m=1"]}
    for message, arguments in (refusals | {"no such scheme": ["--against", "mr"]}).items():
        status, _, err = cli("report", "s", *arguments)
        assert (status, message in err) == (2, True)

    shutil.rmtree(run)
    assert cli("report", "s").status == 0
    assert "missing in 1 of 2 points" in page.read_text("utf-8")
    shutil.rmtree(sweep.runs[1])
    assert "no drop is finished" in cli("report", "s").err


@pytest.mark.slow
def test_a_sweeps_page_opens_on_each_schemes_range_the_cable_and_what_all_points_assume():
    over = {"hardware.phase_error_deg": [0, 30], "fronthaul.line_rate_gbps": [1, 100]}
    table = stripenet.sweep("tiny", over, out="s", **OPTIONS).table
    opening = Path("s/report.html").read_text("utf-8").partition("<h2>The pictures")[0]
    mbps = table["mean_mbps"][table["scheme"] == "local"]
    assert f"{mbps_text(mbps[-1])} to {mbps_text(mbps[0])} Mb/s with local" in opening
    assert "the most at hardware.phase_error_deg = 0" in opening
    assert "the least at hardware.phase_error_deg = 30" in opening
    assert "At 2 of 4 points, the cable is overloaded or late" in opening
    assert "perfect estimates" in opening
    assert "perfect calibration" not in opening


@pytest.mark.slow
def test_a_choices_page_is_written_again_wherever_its_folder_is(cli, saved):
    keys = TWO | {"fronthaul.line_rate_gbps": 100}
    stripenet.choose("tiny", OVER, need="down_gbps<=100", least="txs", out="c", **OPTIONS | {"overrides": keys})
    first = Path("c/report.html").read_text("utf-8")
    Path("c").rename("moved")
    assert stripenet.report("moved", out="again.html", figures="paper").read_text("utf-8") == first
    assert saved[-1] == ("paper", "choice")
    assert "is a choice" in cli("report", "moved", "--against", "local").err

    Path("moved/choice.json").write_text('{"format_version": 4, "choice": {}}')
    assert "damaged" in cli("report", "moved").err
    Path("moved/choice.json").unlink()
    assert "--resume" in cli("report", "moved").err
    assert Path("moved/report.html").read_text("utf-8") == first


@pytest.mark.slow
def test_a_sweep_over_the_active_rxs_says_what_each_gets_in_turns():
    stripenet.sweep("tiny", {"users.active": [1, 3]}, out="s", **OPTIONS)
    assert "each gets 33.3% to 100% of the time" in Path("s/report.html").read_text("utf-8")
    stripenet.sweep("tiny", OVER, out="all", **OPTIONS)
    assert "take turns" not in Path("all/report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_choice_under_conditions_is_written_again_and_says_that_rxs_take_turns(cli):
    keys = {"schemes": "local", "users.count": 8, "users.active": 1, "fronthaul.line_rate_gbps": 100, "drops": 4}
    options = OPTIONS | {"overrides": TWO | keys | {"samples.training": 30, "samples.evaluation": 30}}
    under = {"users.active": [2]}
    stripenet.choose("tiny", OVER, under=under, need="mean_mbps>=1", least="power.per_tx_mw", out="c", **options)
    page = Path("c/report.html")
    first = page.read_text("utf-8")
    assert "The least margin is under users.active = 2" in first
    assert "The choice under each condition" in first
    assert "each gets 12.5% to 25% of the time" in first
    page.unlink()
    assert cli("report", "c").status == 0
    assert page.read_text("utf-8") == first


def test_a_kept_choice_is_strict_json_and_loses_no_number():
    keys = TWO | {"fronthaul.line_rate_gbps": 1}  # an overloaded cable has an infinite latency
    choice = stripenet.choose("tiny", OVER, least="txs", out="c", report=False, **OPTIONS | {"overrides": keys})
    json.loads(Path("c/choice.json").read_bytes(), parse_constant=pytest.fail)
    found = json.dumps(choice.summary(), default=lambda number: number.item())
    assert "NaN" in found
    assert "Infinity" in found
    assert json.dumps(kept_choice(Path("c"))) == found


@pytest.mark.slow
def test_a_choice_says_which_needs_no_condition_was_held_to():
    options = OPTIONS | {"overrides": TWO | {"fronthaul.line_rate_gbps": 100, "prices.tx": 1}}
    asked = {"need": ["price<=10", "down_gbps<=100"], "least": "txs"}
    stripenet.choose("tiny", OVER, under={"users.active": [2]}, out="c", **asked, **options)
    assert "under no condition: price &lt;= 10." in Path("c/report.html").read_text("utf-8")
    with pytest.raises(stripenet.InputError, match=r"prices\.tx is no condition"):
        stripenet.choose("tiny", OVER, under={"prices.tx": [100]}, out="dear", **asked, **options)


def test_a_sweeps_answer_names_an_outline_whole():
    outlines = [[[0, 0], [40, 0], [40, 20], [0, 20]], [[0, 0], [40, 0], [0, 20]]]
    stripenet.sweep("tiny", {"layout.outline_m": outlines}, out="s", **OPTIONS)
    assert "at layout.outline_m = [[0.0, 0.0], [40.0, 0.0], [0.0, 20.0]]" in Path("s/report.html").read_text("utf-8")
