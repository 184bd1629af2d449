"""--precision adds drops until the intervals are narrow enough."""

import os

import pytest

import stripenet
from helpers import assert_same_results, interrupted_at_drop
from stripenet.analysis.reporting.figures import style
from stripenet.common import progress

CHEAP = {
    "schemes": "local,unidirectional",
    "power.constraints": "sum",
    "samples": {"training": 20, "evaluation": 20, "symbols": 1},
    "drops": 400,
}
PRECISION = 0.3


def widest(rows, name):
    ends = [(f"{of}_{name}", f"{of}_{name}_{end}") for of in ("mean", "p5") for end in ("low", "high")]
    return max(abs(row[end] - row[estimate]) for row in rows for estimate, end in ends)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    options = {"runtime": "local", "report": False, "progress": False, "out": tmp_path_factory.mktemp("precise")}
    return stripenet.run("tiny", overrides=CHEAP, precision=PRECISION, **options)


def test_it_stops_as_a_finished_run_once_every_interval_is_narrow_enough(unbroken):
    assert unbroken.finished
    assert 20 < len(unbroken.drops) == unbroken.scenario["drops"] < 400
    assert PRECISION / 2 < widest(unbroken.summary()["rates"], "achieved_rate") <= PRECISION


def test_the_solver_stops_at_the_same_drop(unbroken):
    solved = stripenet.solve("tiny", overrides=CHEAP, precision=PRECISION, report=False, progress=False)
    assert len(solved.drops) == len(unbroken.drops)


@pytest.mark.ray
@pytest.mark.slow
@pytest.mark.parametrize("options", [{"jobs": 2}, {"runtime": "ray", "nodes_per_actor": 4}], ids=["jobs", "actors"])
def test_ray_stops_at_the_same_drop(options, unbroken, run):
    assert_same_results(run("tiny", CHEAP, precision=PRECISION, **options).folder, unbroken.folder)


@pytest.mark.slow
def test_a_resumed_run_stops_at_the_same_drop(unbroken, run):
    with interrupted_at_drop(23):
        run("tiny", CHEAP, precision=PRECISION, out="r")
    for _ in range(2):
        assert_same_results(run("tiny", CHEAP, precision=PRECISION, out="r", resume=True).folder, unbroken.folder)


def test_against_a_scheme_it_is_the_differences_that_count(run):
    twins = CHEAP | {"layout.txs_per_stripe": 1}  # on such stripes the two schemes are one
    summary = run("tiny", twins, precision=0.01, against="local").summary()
    assert summary["drops"] == 20
    assert widest(summary["differences"], "difference") < 0.01 < widest(summary["rates"], "rate")


@pytest.mark.parametrize(("drops", "advice"), [(1, "20 or more"), (4, r"about [\d,]+, with --resume")])
def test_too_few_drops_get_a_warning(drops, advice, run):
    with pytest.warns(stripenet.StripenetWarning, match=f"--precision 0.01 .* Raise drops to {advice}"):
        assert len(run("tiny", CHEAP | {"drops": drops}, precision=0.01).drops) == drops


@pytest.mark.slow
def test_each_point_of_a_sweep_stops_by_itself(monkeypatch):
    monkeypatch.setattr(style, "save", lambda *_: None)
    options = {"overrides": CHEAP | {"drops": 24}, "runtime": "local", "report": False, "progress": False}
    sweep = stripenet.sweep("tiny", {"power.per_tx_mw": [1e-5, 1]}, precision=0.05, **options)
    assert [len(stripenet.load(folder).drops) for folder in sweep.runs] == [20, 24]


def test_a_long_study_in_one_process_says_once_that_jobs_would_help(cli, monkeypatch):
    arguments = "run", "tiny", "--runtime", "local", "--no-report", "--set", "schemes=local"
    monkeypatch.setattr(os, "cpu_count", lambda: 3)
    assert "--jobs" not in cli(*arguments).err
    monkeypatch.setattr(progress, "_LONG_S", 0)
    assert cli(*arguments).err.count("--jobs 3") == 1
    assert "--jobs" not in cli(*arguments, "--set", "drops=1").err
