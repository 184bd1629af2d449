"""A real Ray cluster of several nodes on loopback, which the command joins with --address."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import ray
from ray._raylet import GcsClient
from ray.cluster_utils import Cluster

import stripenet
from helpers import LONG_RUN_DROPS, ROOT, Command, alive, assert_same_results, query, ray_has_tokens, wait_for
from own_schemes import learned_lab
from stripenet.engines.ray.cluster import connection as our_cluster
from stripenet.engines.ray.cluster import internals
from timelines import check_timeline

pytestmark = pytest.mark.ray
RUN = "run", "tiny", "--no-report", "--out", "r"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with head(tmp_path_factory.mktemp("decoy")) as cluster:
        cluster.second = cluster.grow()
        yield cluster


@contextmanager
def head(decoy, **options):
    # The workers find a stripenet that cannot be imported, so only a shipped one can work.
    (decoy / "stripenet.py").write_text("raise ImportError('not installed here')")
    with ExitStack() as stack:
        for context in (internals.on_loopback, internals.without_api_server, internals.own_token):
            stack.enter_context(context())
        cluster = Cluster()
        stack.callback(cluster.shutdown)
        cluster.grow = lambda **options: add_node(cluster, decoy, **options)
        cluster.grow(include_dashboard=False, **options)
        yield cluster


def add_node(cluster, decoy, **options):
    with internals.environment(PYTHONPATH=os.pathsep.join([str(decoy), *sys.path])):
        return cluster.add_node(**options)


def pids(folder="r"):
    return [pid for (pid,) in query(folder, "SELECT DISTINCT pid FROM placement")]


@pytest.mark.oldest_ray
@pytest.mark.slow
def test_stripes_are_spread_over_the_machines_and_give_the_local_rates(cluster, run):
    command = Command(*RUN, "--address", cluster.address, "--set", "schemes=local,bidirectional,gram")
    assert command.finish() == 0, command.stderr
    assert command.remarks() == []
    assert command.stdout.startswith("tiny: ")
    assert ("too old for token authentication" in command.stderr) != ray_has_tokens()
    machine_of = dict(query("r", "SELECT node, machine FROM placement"))
    stripes = [{machine for node, machine in machine_of.items() if node.split("-")[1] == stripe} for stripe in "01"]
    assert len(stripes[0]) == len(stripes[1]) == 1
    assert stripes[0] != stripes[1]
    assert_same_results("r", run("tiny", {"schemes": "local,bidirectional,gram"}).folder)
    hops, gram = stripenet.trace("r", "hop"), stripenet.trace("r", "hop", scheme="gram")
    assert ((hops["clock_error_us"] > 0) == (hops["direction"] == "across")).all()
    assert ((gram["idle_clock_error_us"] > 0) == (gram["direction"] == "across")).all()
    assert (gram["idle_latency_us"] + gram["idle_clock_error_us"] > 0).all()
    wait_for(lambda: not any(map(alive, pids())), 30)


@pytest.mark.oldest_ray
@pytest.mark.slow
def test_jobs_spread_drops_and_sweep_points(cluster, run, cli):
    sweep = (
        "sweep",
        "tiny",
        "--over",
        "seed=1,2",
        "--set",
        "drops=12",
        "--jobs",
        2,
        "--no-report",
        "--out",
        "s",
    )
    command = Command(*sweep, environment={"RAY_ADDRESS": cluster.address})
    assert command.finish() == 0, command.stderr
    for point, seed in (("s/point-000", 1), ("s/point-001", 2)):
        assert_same_results(point, run("tiny", {"seed": seed, "drops": 12}).folder)
    assert len({row for point in "01" for row in query(f"s/point-00{point}", "SELECT worker FROM drops")}) > 1
    check_timeline(cli("trace", "s/point-000", "--format", "perfetto").out, stripenet.trace("s/point-000", "message"))


@pytest.mark.parametrize("options", [("--nodes-per-actor", "4"), ("--jobs", "2")], ids=["actors", "jobs"])
@pytest.mark.slow
def test_a_package_and_its_weights_reach_workers_that_cannot_see_them(options, cluster, run):
    """These workers share the driver's disk, so the files go once the command has read them."""
    keys = {"schemes": learned_lab(), "fronthaul.format": shutil.copy(ROOT / "tests/laws/half.py", "lab")}
    local = run("tiny", keys)
    program = (
        "import shutil, stripenet.cli.main as cli, stripenet.api.studies.running as running;"
        "running.introduce = lambda *_: shutil.rmtree('lab'); cli.main()"
    )
    arguments = *RUN, *(f"--set={key}={value}" for key, value in keys.items()), "--address", cluster.address, *options
    ended = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True, timeout=150)
    assert ended.returncode == 0, ended.stderr
    assert not Path("lab").exists()
    assert_same_results("r", local.folder)


@pytest.mark.skipif(not ray_has_tokens(), reason="this Ray has no tokens")
@pytest.mark.slow
def test_a_wrong_token_is_explained(cluster):
    command = Command(*RUN, "--address", cluster.address, environment={"RAY_AUTH_TOKEN": "0" * 64})
    assert command.finish(30) == 1
    assert command.stderr.startswith("Error: The Ray cluster")
    assert "RAY_AUTH_TOKEN" in command.stderr


@pytest.mark.oldest_ray
@pytest.mark.slow
def test_a_cluster_on_another_ray_is_named_with_both_versions(cluster):
    store, place = GcsClient(cluster.address), {"key": b"CLUSTER_METADATA", "namespace": b"cluster"}
    truth = store.internal_kv_get(**place)
    other = json.dumps(json.loads(truth) | {"ray_version": "2.50.1"}).encode()
    store.internal_kv_put(value=other, overwrite=True, **place)
    try:
        command = Command(*RUN, "--address", cluster.address)
        assert command.finish(30) == 1
    finally:
        store.internal_kv_put(value=truth, overwrite=True, **place)
    assert "has Ray 2.50.1 on" in command.stderr
    assert f"this program has Ray {ray.__version__} on" in command.stderr
    assert 'pip install "ray==2.50.1"' in command.stderr


@pytest.mark.slow
def test_a_cluster_that_is_too_small_is_refused(cluster):
    command = Command("run", "factory", "--out", "r", "--address", cluster.address, "--memory-gb", 1.5)
    assert command.finish(30) == 2
    assert "Too little memory" in command.stderr
    assert not command.out.exists()


@pytest.mark.parametrize("listening", [False, True], ids=["a closed port", "a port that is not Ray"])
@pytest.mark.slow
def test_an_unreachable_cluster_is_reported_within_30_s(listening, cluster):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        command = Command(*RUN, "--address", address)
        assert command.finish(30) == 1
    assert command.stderr.startswith("Error: ")
    assert address in command.stderr


@pytest.mark.slow
def test_a_dead_machine_is_replaced(cluster, undisturbed):
    command = Command(*RUN, "--address", cluster.address, "--set", f"drops={LONG_RUN_DROPS}", "--nodes-per-actor", 2)
    wait_for(command.finished_drops)
    cluster.remove_node(cluster.second, allow_graceful=False)
    assert command.finish() == 0, command.stderr
    assert "Replacing what was lost" in command.stderr
    assert [line for line in command.remarks() if not line.startswith("Warning")] == []
    used = query("r", "SELECT count(DISTINCT machine) FROM placement GROUP BY deployment ORDER BY deployment")
    assert (used[0], used[-1]) == ((2,), (1,))
    assert_same_results("r", undisturbed)
    wait_for(lambda: not any(map(alive, pids())), 30)


@pytest.mark.slow
def test_a_head_with_no_cpu_is_asked_for_workers(tmp_path_factory, monkeypatch, run):
    def wanted():
        """What an autoscaler would see."""
        load = GcsClient(cluster.address).get_all_resource_usage().resource_usage_data.resource_load_by_shape
        return [dict(demand.shape) for demand in load.resource_demands]

    with head(tmp_path_factory.mktemp("decoy"), num_cpus=0) as cluster:
        monkeypatch.setattr(our_cluster, "_AUTOSCALER_PATIENCE_S", 1)
        with pytest.raises(stripenet.InputError, match="no machine with a CPU came within 1 s"):
            run("tiny", runtime="ray", address=cluster.address)
        wait_for(lambda: not wanted())

        command = Command(*RUN, "--address", cluster.address, "--nodes-per-actor", 4)
        assert wait_for(wanted) == [{"CPU": 1}]
        worker = cluster.grow()
        assert command.finish() == 0, command.stderr
    assert "waiting up to 300 s" in command.stderr
    assert query("r", "SELECT DISTINCT machine FROM placement") == [(worker.node_id,)]
    assert_same_results("r", run("tiny").folder)
