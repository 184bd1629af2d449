"""A private Ray on a machine unlike ours, its forked workers, and Rays that its hooks do not fit."""

import math
import os
import random
import stat
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import ray

import stripenet
from helpers import Command, alive, assert_same_results, ray_has_tokens, wait_for, world
from stripenet.engines.memory_needs import sizes
from stripenet.engines.ray.actors import placement
from stripenet.engines.ray.cluster import connection as cluster_module
from stripenet.engines.ray.cluster import private_ray, scratch
from stripenet.engines.ray.cluster.connection import Cluster
from stripenet.engines.ray.cluster.internals import forking, patching

forks = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
with_tokens = pytest.mark.skipif(not ray_has_tokens(), reason="this Ray has no tokens")


def new_actors(count):
    class Obedient:  # defined in here, so that it travels by value
        def do(self, function):
            return function()

    return [ray.remote(num_cpus=0)(Obedient).remote() for _ in range(count)]


def ask(actors, function):
    return ray.get([actor.do.remote(function) for actor in actors], timeout=90)


def raylet():
    (found,) = (child for child in psutil.Process().children() if child.name() == "raylet" and alive(child.pid))
    return found


@pytest.fixture(scope="class")
def unusual_machine(tmp_path_factory):
    """24 cores, a batch system's long TMPDIR, and tokens switched off for the sake of some cluster."""
    long_folder = tmp_path_factory.mktemp("scratch") / ("x" * 62)
    long_folder.mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TMPDIR", str(long_folder))
        patch.setenv("RAY_AUTH_MODE", "disabled")
        patch.setattr("os.cpu_count", lambda: 24)
        patch.setattr("ray._private.utils.get_num_cpus", lambda *_, **__: 24)
        with Cluster(None, math.inf, preload=("colorsys", "no_such_module")) as cluster:
            cluster.open()
            yield
        assert (os.environ["RAY_AUTH_MODE"], os.environ["TMPDIR"]) == ("disabled", str(long_folder))


@pytest.fixture(scope="class")
def actors(unusual_machine):
    return new_actors(4)


@pytest.mark.ray
@pytest.mark.oldest_ray
@pytest.mark.usefixtures("unusual_machine")
class TestOnAnUnusualMachine:
    @forks
    def test_it_starts_no_worker_for_each_core(self):
        assert ray.cluster_resources()["CPU"] == 2
        (server,) = (child for child in psutil.Process().children() if "fork_server.py" in " ".join(child.cmdline()))
        assert len(wait_for(server.children)) <= 2

    @pytest.mark.slow
    def test_a_run_works_with_the_long_tmpdir(self, run):
        assert_same_results(run("tiny", runtime="ray").folder, run("tiny").folder)

    @with_tokens
    def test_it_turns_away_a_program_without_its_token(self, monkeypatch):
        monkeypatch.delenv("RAY_AUTH_TOKEN")
        address = ray.get_runtime_context().gcs_address
        command = Command("run", "tiny", "--address", address, environment={"RAY_AUTH_MODE": "disabled"})
        assert command.finish(60) == 1
        assert "wants its token" in command.stderr

    @with_tokens
    def test_its_workers_demand_the_token_too(self, actors):
        def demands_token():
            return ray._raylet.get_authentication_mode() == ray._raylet.AuthenticationMode.TOKEN

        assert all(ask(actors, demands_token))

    @forks
    def test_each_actor_is_a_process_forked_with_the_modules_named(self, actors):
        pids = ask(actors, os.getpid)
        assert len(set(pids)) == len(actors)
        assert all("fork_server.py" in " ".join(psutil.Process(pid).parent().cmdline()) for pid in pids)
        assert all(ask(actors, lambda: "colorsys" in sys.modules))

    def test_workers_share_no_random_state(self, actors):
        def draw():
            legacy = np.random.random()  # noqa: NPY002
            return random.random(), legacy, np.random.default_rng().random(), ray.ObjectRef.from_random().hex()

        for draws in zip(*ask(actors, draw), strict=True):
            assert len(set(draws)) == len(actors)

    @forks
    def test_only_this_user_reaches_the_socket(self, actors):
        server = psutil.Process(ask(actors, os.getppid)[0])
        (path,) = {link.laddr for link in server.net_connections("unix")}
        folder = Path(path).parent.stat()
        assert (stat.S_IMODE(folder.st_mode), folder.st_uid) == (0o700, os.getuid())
        assert not server.net_connections("inet")
        if Path("/proc/self/uid_map").read_text().split() == ["0", "0", str(2**32 - 1)] and os.getuid() == 0:
            as_nobody = f"import os, socket; os.setuid(65534); socket.socket(socket.AF_UNIX).connect({path!r})"
            refusal = subprocess.run([sys.executable, "-c", as_nobody], capture_output=True, text=True).stderr
            assert "PermissionError: [Errno 13]" in refusal

    @pytest.mark.slow
    @forks
    def test_an_idle_worker_sleeps(self, actors):
        """Ray's own wakes its main thread 100 times a second."""
        worker = psutil.Process(ask(actors, os.getpid)[0])
        before = worker.num_ctx_switches().voluntary
        time.sleep(1)
        assert worker.num_ctx_switches().voluntary - before < 10

    def test_the_object_store_lets_go_of_what_actors_have_sent_each_other(self, actors):
        """Workers that do not poll must still free what they own."""

        def send(receiver=actors[1]):
            for _ in range(5):
                parcel = np.ones(10**6)
                assert ray.get(receiver.do.remote(parcel.sum)) == 10**6

        def stored():
            return ray.cluster_resources()["object_store_memory"] - ray.available_resources()["object_store_memory"]

        ask(actors[:1], send)
        marker = ray.put(np.ones(10**5))  # so that a report from before the parcels does not count
        wait_for(lambda: 8e5 <= stored() < 1e6, 30)
        del marker

    @pytest.mark.slow
    @forks
    def test_once_the_server_is_dead_ray_starts_the_workers(self, actors):
        pids, server = ask(actors, os.getpid), psutil.Process(ask(actors, os.getppid)[0])
        orphans = server.children()
        server.kill()
        wait_for(lambda: not any(alive(pid) for pid in [*pids, *(orphan.pid for orphan in orphans)]), 30)
        assert ask(new_actors(1), os.getppid) == [raylet().pid]


@pytest.mark.ray
@pytest.mark.slow
@pytest.mark.parametrize("misfit", ["a part is gone", "it is newer than any tested"])
def test_a_ray_that_a_convenience_does_not_fit_still_runs(misfit, run, monkeypatch):
    if misfit == "a part is gone":
        monkeypatch.setattr(forking, "_NEEDED", ["_private.utils:gone"])
    else:
        monkeypatch.setattr(patching, "ray_version", lambda: (2, 999))
    with Cluster(None, math.inf) as cluster:
        cluster.open()
        assert (ask(new_actors(1), os.getppid) == [raylet().pid]) == (
            misfit == "a part is gone" or not forking.can_fork()
        )
        assert any("agent" in " ".join(child.cmdline()).lower() for child in raylet().children())
        assert_same_results(run("tiny", runtime="ray", nodes_per_actor=4).folder, run("tiny").folder)


@pytest.mark.oldest_ray
@pytest.mark.parametrize(
    ("part", "stand_in", "danger"),
    [
        ("ray._private.node.Node.start_api_server", None, "API server"),
        ("ray._private.node.Node.start_head_processes", lambda _: None, "API server"),
        ("ray._private.ray_constants.ENABLE_RAY_CLUSTER", None, "loopback"),
        ("ray.util.get_node_ip_address", lambda: "192.0.2.1", "loopback"),
        pytest.param("ray._raylet.AuthenticationTokenLoader", None, "token", marks=with_tokens),
    ],
)
def test_a_ray_that_cannot_be_kept_private_is_not_started(part, stand_in, danger, run, monkeypatch):
    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("Ray was started"))
    if stand_in:
        monkeypatch.setattr(part, stand_in)
    else:
        monkeypatch.delattr(part)
    before = dict(os.environ)
    with pytest.raises(stripenet.RunError, match=f"{danger}.*so it does not start it.*--runtime local"):
        run("tiny", runtime="ray")
    assert os.environ == before


@forks
def test_the_longest_tmpdir_that_fits_a_socket_is_used(monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as base:
        parent = Path(f"{base}/".ljust(35, "x"))
        monkeypatch.setenv("RAY_TMPDIR", str(parent))
        folder = scratch.new_folder()
        assert (folder.parent, len(str(folder))) == (parent, 107 - 68)


def test_a_missing_part_is_left_alone():
    with patching.replaced("_private.node:Node.gone", 1), patching.replaced("_private.gone:gone", 1):
        assert not hasattr(ray._private.node.Node, "gone")


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_other_systems_do_not_fork(platform, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    assert private_ray.costs()[1] == placement.ACTOR_BYTES


@pytest.mark.parametrize(("switch", "one_each"), [pytest.param("", True, marks=forks), ("0", False)])
def test_a_laptop_with_5_gb_free_gets_an_actor_per_node_if_it_forks(switch, one_each, monkeypatch):
    monkeypatch.setenv("STRIPENET_FORK", switch)
    monkeypatch.setattr(cluster_module, "available_bytes", lambda: 5e9)
    warehouse = world("warehouse")
    with Cluster(None, math.inf) as cluster:
        plan = placement.plan(warehouse.site.lengths, cluster.machines(), sizes(warehouse).on_actors(), None)
    assert (len(plan.machine_of) == 105) == one_each
