import math
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import stripenet
from stripenet.analysis.reporting.intervals import p5_interval, student_t
from stripenet.analysis.reporting.wording import details_for_reading
from stripenet.cli.printing import print_summary


@pytest.mark.parametrize("degrees", [1, 2, 3, 4, 9, 30, 999])
def test_students_t_is_scipys(degrees):
    assert student_t(degrees) == pytest.approx(stats.t.ppf(0.975, degrees), rel=1e-9)
    for risk in (0.2, 0.01, 1e-5):
        assert student_t(degrees, 1 - 2 * risk) == pytest.approx(stats.t.isf(risk, degrees), rel=1e-9)


def test_the_percentiles_interval_is_that_of_a_bootstrap_over_drops():
    generator = np.random.default_rng(0)
    rates = generator.normal(5, 1, (60, 1)) + generator.normal(0, 0.5, (60, 10))
    resampled = np.percentile(rates[generator.integers(60, size=(3000, 60))], 5, axis=(1, 2))
    assert p5_interval(rates) == pytest.approx(np.percentile(resampled, [2.5, 97.5]), abs=0.06)
    assert all(map(math.isnan, p5_interval(rates[:1])))


def test_the_other_rates_show_when_the_run_has_them(run):
    result = run("tiny", {"drops": 1, "schemes": "local"})
    for ergodic, net, shown in [
        (None, None, {}),
        (7, None, {"ergodic": "7.00"}),
        (7, 2, {"ergodic": "7.00", "net": "2.00"}),
    ]:
        with closing(sqlite3.connect(result.folder / "run.db")) as db, db:
            db.execute("UPDATE rates SET ergodic_rate = ?, net_rate = ?", (ergodic, net))
        (row, _), *_ = details_for_reading(result.summary()).values()
        assert {name: row[f"{name}, b/s/Hz"] for name in ("ergodic", "net") if f"{name}, b/s/Hz" in row} == shown


@pytest.mark.parametrize("columns", [64, 80])
def test_tables_fit_the_terminal_and_lose_no_cell(columns, run, cli, capsys, monkeypatch):
    everything = {"links": ["downlink", "uplink"], "power.constraints": ["sum", "per-tx-optimal"]}
    result = run("tiny", everything | {"drops": 2, "schemes": "bidirectional", "power.max_rounds": 2})

    def shown():
        print_summary(result.summary(), as_json=False)
        summary = capsys.readouterr().out.partition("Saved in")[0]
        return summary + "".join(cli("trace", result.folder, "--by", by).out for by in ("hop", "stripe", "kind"))

    monkeypatch.setenv("COLUMNS", "1000")
    wide = shown()
    monkeypatch.setenv("COLUMNS", str(columns))
    narrow = shown()
    assert max(map(len, narrow.splitlines())) <= columns < max(map(len, wide.splitlines()))
    assert {word for word in wide.split() if word.strip("-")} <= set(narrow.split())
    assert "(s)" not in wide


def test_one_of_a_thing_is_singular(run, cli):
    sizes = ["drops=1", "layout.stripes=1", "layout.txs_per_stripe=1", "users.count=1", "users.serving_stripes=1"]
    settings = [word for size in [*sizes, "fronthaul.line_rate_gbps=1"] for word in ("--set", size)]
    out = cli("run", "tiny", "--runtime", "local", "--no-report", *settings).out
    assert out.startswith("tiny: 1 drop of 1 TX in 1 stripe and 1 RX, in one process")
    (folder,) = Path("runs").iterdir()
    assert "1 hop overloaded" in cli("trace", folder).out


def test_coarse_formats_come_with_a_word_on_real_encoders(run):
    def notes(**cable):
        return " ".join(run("tiny", {"drops": 1, "schemes": "local", "fronthaul": cable}).summary()["fronthaul_notes"])

    assert "fronthaul.rounding=truncate" in notes(format="bfp9")
    assert "bfp9 truncated" in notes(format="bfp9", rounding="truncate")
    assert notes(format="bfp16") == ""


@pytest.mark.slow
def test_a_summary_loads_neither_scipy_nor_matplotlib(run):
    code = "import stripenet, sys; stripenet.load(sys.argv[1]).summary(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, run("tiny").folder], text=True).split()
    assert stripenet.__name__ in loaded
    assert not {"scipy", "matplotlib"} & set(loaded)
