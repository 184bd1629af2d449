"""--against, a sweep opened again, and what a notebook shows."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import stripenet
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.intervals import estimates, paired_estimates

TWO = {"schemes": "local,unidirectional", "power.constraints": "sum"}
QUIET = {"runtime": "local", "report": False, "progress": False}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(style, "embedded", lambda figure: "")
    monkeypatch.setattr(style, "save", lambda *_: None)


def test_the_percentiles_are_paired_drop_by_drop():
    generator = np.random.default_rng(1)
    baseline = generator.normal(5, 1, (60, 1)) + generator.normal(0, 0.5, (60, 10))
    better = baseline + generator.normal(0.5, 0.1, baseline.shape)
    found, alone = paired_estimates("gap", better, baseline), estimates("rate", better)
    picks = generator.integers(60, size=(2000, 60))
    resampled = np.percentile(better[picks], 5, axis=(1, 2)) - np.percentile(baseline[picks], 5, axis=(1, 2))
    assert found["p5_gap"] == np.percentile(better, 5) - np.percentile(baseline, 5)
    assert [found["p5_gap_low"], found["p5_gap_high"]] == pytest.approx(np.percentile(resampled, [2.5, 97.5]), abs=0.02)
    assert found["p5_gap_high"] - found["p5_gap_low"] < (alone["p5_rate_high"] - alone["p5_rate_low"]) / 2


@pytest.mark.slow
def test_differences_are_of_the_achieved_rate_on_each_link_and_constraint(run, cli):
    keys = {"schemes": "local,bidirectional", "links": "downlink,uplink", "hardware.phase_error_deg": 10}
    result = run("tiny", keys, against="local")
    rows = [row for row in result.summary()["differences"] if row["scheme"] != "local"]
    assert len(rows) == 3
    for row in rows:
        ours, theirs = (result.achieved_rates(name, row["power"], row["link"]) for name in ("bidirectional", "local"))
        interval = stats.ttest_rel(ours.mean(axis=1), theirs.mean(axis=1)).confidence_interval()
        assert (row["mean_difference_low"], row["mean_difference_high"]) == pytest.approx(interval)
    assert stripenet.load(result).summary()["differences"] == result.summary()["differences"]
    page = Path(cli("report", result.folder).out.strip()).read_text("utf-8")
    assert all(f"{row['mean_difference']:+.2f} ±" in page for row in rows)
    turned = Path(cli("report", result.folder, "--against", "bidirectional").out.strip()).read_text("utf-8")
    assert all(f"{-row['mean_difference']:+.2f} ±" in turned for row in rows)


def test_a_resumed_run_keeps_its_against_until_it_is_given_another():
    def against_after(drops, **arguments):
        stripenet.solve("tiny", overrides=TWO | {"drops": drops}, out="r", report=False, progress=False, **arguments)
        return {row["against"] for row in stripenet.load("r").summary()["differences"]}

    assert against_after(1) == set()
    assert against_after(1, resume=True, against="local") == {"local"}
    assert against_after(2, resume=True) == {"local"}
    assert against_after(2, resume=True, against="unidirectional") == {"unidirectional"}


def test_the_solver_prints_the_same_differences(cli, run):
    row = run("tiny", against="local").summary()["differences"][-1]
    out = cli("solve", "tiny", "--no-report", "--against", "local").out
    assert "less that of local on the same drops" in out
    assert f"{row['p5_difference']:+.2f} ({row['p5_difference_low']:+.2f} to " in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run tiny --against locl", "Did you mean local?"),
        ("solve tiny --against local --set schemes=local", "no other scheme"),
        ("sweep tiny --against local --over schemes=[local,mr],[mr,obe]", "no such scheme"),
        ("run tiny --precision 0", "positive number"),
        ("run tiny --precision nan", "positive number"),
    ],
)
def test_a_bad_study_option_is_refused_before_anything_is_written(arguments, message, cli):
    status, _, err = cli(*arguments.split(), "--runtime", "local")
    assert (status, message in err, list(Path().iterdir())) == (2, True, [])


@pytest.mark.slow
def test_a_sweep_opens_again_with_its_differences():
    over = {"layout.area_m": [[30, 20], [60, 20]]}
    made = stripenet.sweep("tiny", over, overrides=TWO, against="local", out="s", **QUIET)
    opened = stripenet.load(made)
    assert (opened.points, opened.runs) == (made.points, [run.absolute() for run in made.runs])
    np.testing.assert_equal(opened.table, made.table)
    assert "p5_difference_low,p5_difference_high,outage_share" in Path("s/sweep.csv").read_text("utf-8").split()[0]
    rates = made.table["mean_achieved_rate"].reshape(2, 2)
    np.testing.assert_allclose(made.table["mean_difference"], (rates - rates[:, :1]).ravel())
    turned = stripenet.load("s", against="unidirectional").table["mean_difference"]
    np.testing.assert_allclose(turned[::2], -made.table["mean_difference"][1::2])

    shutil.rmtree(made.runs[1])
    with pytest.warns(stripenet.StripenetWarning, match="missing in 1 of 2 points"):
        assert set(stripenet.load("s").table["run"]) == {"point-000"}
    for points in ([], [3], "text", [{"drops": 1}, {}]):
        Path("s/sweep.json").write_text(json.dumps({"format_version": 2, "points": points}))
        with pytest.raises(stripenet.InputError, match="damaged"):
            stripenet.load("s")


def test_a_notebook_shows_the_summary_and_runs_no_script():
    sweep = stripenet.sweep("tiny", {"name": ["<script>"]}, overrides=TWO, **QUIET)
    for shown in (sweep, stripenet.load(sweep.runs[0])):
        html = shown._repr_html_()
        assert f"<td>{sweep.table['mean_mbps'][1]:.0f} ±" in html
        assert "&lt;script&gt;" in html
        assert "<script" not in html
