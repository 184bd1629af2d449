"""Users' schemes, imperfections and the subspace give the same results on actors and in jobs."""

import os
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import stripenet
from finite_support import check_forked
from helpers import assert_same_results, query
from own_schemes import BOTH_LINKS, assert_twins, printed, write
from stripenet.contract.catalogue import BUILT_IN
from stripenet.engines.ray import job_engine
from stripenet.engines.ray.actors.fleet import Fleet
from stripenet.engines.ray.cluster.connection import Cluster

pytestmark = pytest.mark.ray
SMALL = {"drops": 2, "samples": {"training": 40, "evaluation": 30}}


@pytest.fixture(scope="module", autouse=True)
def one_ray():
    with Cluster(None, float("inf"), preload=("stripenet.engines.ray.job_engine",)) as cluster:
        cluster.open()
        yield


@pytest.fixture
def on_ray(run):
    return partial(run, runtime="ray")


def assert_idle_latency_covers_the_data(folder):
    hops = "SELECT DISTINCT scheme, power, kind, src, dst FROM {} ORDER BY 1, 2, 3, 4, 5".format
    assert query(folder, hops("idle_hops")) == query(folder, hops("messages WHERE phase = 'data'"))
    assert query(folder, "SELECT min(0 < latency_us AND latency_us <= arrival_us) FROM idle_hops") == [(1,)]
    for row in stripenet.load(folder).summary()["fronthaul"]:
        assert np.fmax(row["idle_latency_us"], row["idle_uplink_latency_us"]) > 0


def test_a_tree_reaches_the_least_squares_optimum_on_actors(on_ray):
    assert check_forked(on_ray).summary()["actors"] == 6


@pytest.mark.slow
def test_each_printed_scheme_gives_the_same_rates_and_bytes_on_actors(on_ray, run, cli):
    files = [printed(cli, name) for name in BUILT_IN]
    keys = SMALL | BOTH_LINKS | {"schemes": [*BUILT_IN, *files]}
    result = on_ray("tiny", keys)
    for name, file in zip(BUILT_IN, files, strict=True):
        assert_twins(result.folder, name, Path(file).stem)
    assert_idle_latency_covers_the_data(result.folder)
    assert_same_results(result.folder, run("tiny", keys).folder)


@pytest.mark.parametrize("where", [{"runtime": "ray", "nodes_per_actor": 4}, {"jobs": 2}], ids=str)
def test_workers_need_neither_the_files_nor_the_notebook(where, run, cli):
    text = cli("schemes", "mr").out
    notebook = {"__name__": "__main__"}
    exec(text.replace("MaximumRatio", "Typed"), notebook)
    vanish = "import os\nif os.path.exists(__file__): os.remove(__file__)\n"
    write("lab/part.py", vanish + text)
    write("lab/gone.py", vanish + "from part import MaximumRatio\nclass Gone(MaximumRatio): ...")
    result = run("tiny", SMALL | {"schemes": ["mr", "lab/gone.py", notebook["Typed"]]}, **where)
    assert not list(Path("lab").iterdir())
    for name in ("gone", "Typed"):
        np.testing.assert_array_equal(result.measured_rates(name), result.measured_rates("mr"))


@pytest.mark.parametrize("where", [{"runtime": "ray", "nodes_per_actor": 4}, {"jobs": 1}], ids=str)
def test_a_mistake_that_shows_late_still_names_its_line_and_node(where, run, cli):
    text = cli("schemes", "mr").out.replace(
        "return master.targets @ symbols", "return master.targets @ symbols * [1, 1][master.stripe]"
    )
    line = text[: text.index("[1, 1]")].count("\n") + 1
    with pytest.raises(stripenet.RunError, match=rf"late\.py, line {line}: at master-2, .*IndexError") as caught:
        run("tiny", SMALL | {"schemes": write("late.py", text), "layout.stripes": 3}, **where)
    assert not hasattr(caught.value, "__notes__")


@pytest.mark.parametrize("retrain", [False, True])
@pytest.mark.slow
def test_every_imperfection_in_a_subspace(retrain, on_ray, run):
    keys = SMALL | BOTH_LINKS | {"motion.steps": 3, "fronthaul.subspace": "exact", "users.serving_stripes": 1}
    keys |= {"layout.txs_per_stripe": 3, "users.count": 9, "power.constraints": ["per-tx", "per-tx-lowered"]}
    keys |= {"faults": {"dead_txs": ["tx-0-1"], "cuts": ["tx-1-0", "tx-2-2"], "frame_loss": 0.05, "retrain": retrain}}
    ours, local = on_ray("night-shift", keys, nodes_per_actor=1 + retrain), run("night-shift", keys)
    assert_same_results(ours.folder, local.folder)
    assert_idle_latency_covers_the_data(ours.folder)
    lost = "SELECT scheme, power, src, dst, step, sum(lost_items) FROM messages GROUP BY 1, 2, 3, 4, 5"
    assert query(ours.folder, lost) == query(local.folder, lost)


@pytest.mark.parametrize("nodes_per_actor", [1, 3])
@pytest.mark.slow
def test_the_same_actors_serve_any_wiring(nodes_per_actor, run):
    keys = SMALL | BOTH_LINKS | {"schemes": ["local", "gram", "central"], "layout.txs_per_stripe": 4}
    wirings, options = ["star", "middle"], {"nodes_per_actor": nodes_per_actor, "report": False, "progress": False}
    sweep = stripenet.sweep("tiny", {"layout.wiring": wirings}, overrides=keys, **options)
    for wiring, folder in zip(wirings, sweep.runs, strict=True):
        assert_same_results(folder, run("tiny", keys | {"layout.wiring": wiring}).folder)
        assert_idle_latency_covers_the_data(folder)


def test_a_run_resumed_after_its_traced_drops_times_its_idle_stripes_though_an_actor_dies(on_ray, run, monkeypatch):
    relay, killed = Fleet.relay, []

    def relay_and_kill(fleet, *arguments):
        relay(fleet, *arguments)
        if not killed:
            killed.extend(placed.pid for placed in fleet.placements() if placed.node == "tx-1-2")
            os.kill(killed[0], signal.SIGKILL)

    monkeypatch.setattr(Fleet, "relay", relay_and_kill)
    keys = SMALL | {"samples.traced_drops": 1}
    with pytest.warns(stripenet.StripenetWarning, match="tx-1-2 died"):
        resumed = on_ray("tiny", keys | {"drops": 3}, out=run("tiny", keys).folder, resume=True, nodes_per_actor=2)
    assert_idle_latency_covers_the_data(resumed.folder)
    assert_same_results(resumed.folder, run("tiny", keys | {"drops": 3}).folder)


def test_a_job_hands_in_a_walk_in_parts(run, monkeypatch):
    monkeypatch.setattr(job_engine, "_ROWS_AT_ONCE", 150)
    keys = SMALL | {"motion": {"steps": 5, "speed_m_s": 1}}
    assert_same_results(run("tiny", keys, jobs=2).folder, run("tiny", keys).folder)


def test_whole_stripes_can_share_an_actor_and_draw_their_own_channels(on_ray, run, monkeypatch):
    monkeypatch.setattr("stripenet.engines.ray.actors.placement._MOST_PER_CPU", 0)
    keys = SMALL | BOTH_LINKS | {"layout.stripes": 6, "users.count": 9, "fronthaul.subspace": "exact"}
    with monkeypatch.context() as in_the_driver:
        in_the_driver.setattr(
            "stripenet.radio.randomness.RandomStreams.gaussian", lambda *_: pytest.fail("it drew a channel")
        )
        result = on_ray("tiny", keys, nodes_per_actor=12)
    assert result.summary()["actors"] == 2
    assert_same_results(result.folder, run("tiny", keys).folder)
