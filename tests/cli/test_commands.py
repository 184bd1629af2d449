import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import stripenet
from helpers import SCHEMES, query

LOCAL = "--runtime", "local", "--no-report"


def read_csv(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_run_writes_rates_at_full_precision_and_marks_the_solvers(cli):
    status, out, err = cli("run", "tiny", *LOCAL, "--set", "schemes=local,full-csit")
    (folder,) = Path("runs").iterdir()
    assert status == 0
    assert "full-csit [solver]" in out
    assert "Drops: 4/4" in err
    rows = read_csv(folder / "rates.csv")
    assert ",".join(rows[0]).startswith(
        "drop,scheme,link,power,rx,rate,measured_rate,mse,source,step,ergodic_rate,net_rate,ideal_rate,achieved_rate"
    )
    assert {(row["scheme"], row["source"], bool(row["measured_rate"])) for row in rows} == {
        ("local", "protocol", True),
        ("full-csit", "solver", False),
    }
    written = [float(row["rate"]) for row in rows if (row["scheme"], row["power"]) == ("local", "per-tx")]
    assert written == stripenet.load(folder).rates("local", "per-tx").ravel().tolist()


def test_the_summary_has_intervals_over_drops(cli):
    summary = json.loads(cli("run", "tiny", *LOCAL, "--set", "drops=12", "--json").out, parse_constant=pytest.fail)
    row, rates = summary["rates"][0], stripenet.load(summary["folder"]).rates("local")
    interval = stats.ttest_1samp(rates.mean(axis=1), 0).confidence_interval()
    assert (row["mean_rate_low"], row["mean_rate_high"]) == pytest.approx(interval)
    assert rates.min() <= row["p5_rate_low"] < row["p5_rate"] == np.percentile(rates, 5) < row["p5_rate_high"]
    assert summary["fronthaul"][2]["down_bytes_per_use"] == pytest.approx(16 * 3)
    assert summary["fronthaul"][2]["up_bytes_per_use"] == pytest.approx(8 * 9 / (12 * 14))


@pytest.mark.slow
def test_solve_gives_the_same_rates_and_no_trace(cli, run):
    assert cli("solve", "tiny", "--out", "solved", *LOCAL).status == 0
    for scheme in SCHEMES:
        np.testing.assert_allclose(stripenet.load("solved").rates(scheme), run("tiny").rates(scheme), rtol=0, atol=1e-9)
    assert query("solved", "SELECT count(*) FROM messages") == [(0,)]
    assert cli("trace", "solved").status == 2


def test_a_printed_scenario_runs(cli):
    assert [line.split()[0] for line in cli("scenarios").out.splitlines()] == [
        "campus",
        "factory",
        "night-shift",
        "plant",
        "ring",
        "tiny",
        "warehouse",
        "workshop",
    ]
    Path("mine.toml").write_text(cli("scenarios", "tiny").out)
    assert cli("run", "mine.toml", *LOCAL).out.startswith("mine: 4 drops of 6 TXs")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run warehous", "Did you mean warehouse?"),
        ("run sub/none.toml", "sub/none.toml: cannot be read"),
        ("run tiny --set users.path=~nobody-here/x", "cannot be read"),
        ("run tiny --set drops", "write KEY=VALUE"),
        ("run tiny --set drop=3", "Did you mean drops?"),
        ("run tiny --resume", "--resume needs --out"),
        ("run tiny --resume --out nowhere", "holds no run.db"),
        ("run tiny --nodes-per-actor 0", "1 or more"),
        ("run tiny --nodes-per-actor 2 --runtime local", "needs actors"),
        ("run tiny --runtime local --address head:6379", "needs Ray"),
        ("run tiny --runtime local --out a-file", "is a file"),
        ("run tiny --runtime local --out a-file/below", "cannot write there"),
        ("run factory --runtime local --memory-gb 1", "Too little memory"),
        ("run tiny --runtime mpi", "Invalid value"),
        ("validate tiny --set schemes=full-csit", "nothing to compare"),
        ("sweep tiny --over seed=1,1", "twice"),
        ("sweep tiny --over seed=", "one or more values"),
        ("sweep tiny --over seed=1,2 --set seed=3", "both set and swept"),
        ("sweep tiny --runtime local --over users.serving_stripes=1,3", "the site has only 2"),
        ("trace nowhere", "no run.db here"),
        ("report nowhere", "no run.db here"),
        ("scenarios tinny", "Did you mean tiny?"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(arguments, message, cli):
    Path("a-file").touch()
    status, out, err = cli(*arguments.split())
    assert (status, out) == (2, "")
    assert message in err
    assert [path.name for path in Path().iterdir()] == ["a-file"]


@pytest.mark.slow
def test_a_sweep_runs_every_point_on_the_same_drops(cli, run):
    over = "--over", "fronthaul.format=complex128,bfp4", "--over", "layout.area_m=[30,20],[60,20]"
    status, out, _ = cli("sweep", "tiny", "--runtime", "local", *over, "--out", "s", "--set", "power.constraints=sum")
    assert status == 0
    assert "bfp4" in out
    rows = [row for row in read_csv("s/sweep.csv") if row["scheme"] == "unidirectional"]
    exact, wide, coarse, _ = rows
    assert [row["run"] for row in rows] == ["point-000", "point-001", "point-002", "point-003"]
    assert exact["mean_rate"] == coarse["mean_rate"] != wide["mean_rate"]
    assert float(exact["mean_rate"]) == run("tiny").rates("unidirectional").mean()
    assert float(coarse["mean_measured_rate"]) < float(exact["mean_measured_rate"]) - 0.05
    assert (float(exact["bytes_per_use"]), float(coarse["bytes_per_use"])) == pytest.approx((48, 3.25))
    assert Path("s/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert Path("s/sweep.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_a_sweep_of_the_refresh_period_shows_the_training_load(cli):
    arguments = "--over", "fronthaul.refresh_ms=1,100", "--set", "schemes=local", "--set", "drops=1", "--out", "s"
    assert "training" in cli("sweep", "tiny", *LOCAL, *arguments).out
    rows = [row for row in read_csv("s/sweep.csv") if row["power"] == "sum"]
    assert [float(row["training_gbps"]) for row in rows] == pytest.approx([8 * (72 + 50) / ms / 1e6 for ms in (1, 100)])
    assert list(rows[0])[list(rows[0]).index("run") :][:2] == ["run", "training_gbps"]


@pytest.mark.slow
def test_a_name_stays_text_in_csv():
    stripenet.sweep("tiny", {"name": ["=1+1", "$\\bad$"]}, runtime="local", out="s", report=False, progress=False)
    assert {row["name"] for row in read_csv("s/sweep.csv")} == {"'=1+1", "$\\bad$"}


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from stripenet.cli.main import invoke; invoke(['--help'])", "numpy ray rich msgspec"),
        ("import stripenet.engines.ray.actors.actor", "scipy matplotlib click rich msgspec stripenet.radio"),
        (
            "import stripenet.engines.ray.actor_engine, stripenet.engines.ray.job_engine",
            "scipy matplotlib h5py msgspec jinja2 pydantic pyarrow",
        ),
    ],
    ids=["help", "an actor", "a job"],
)
def test_imports_stay_light(code, unwanted):
    check = f"{code}; import sys; loaded = set({unwanted.split()}) & set(sys.modules); assert not loaded, loaded"
    subprocess.run([sys.executable, "-c", check], check=True, stdout=subprocess.DEVNULL)


def test_every_public_name_resolves():
    assert all(getattr(stripenet, name).__name__ == name for name in stripenet.__all__)
