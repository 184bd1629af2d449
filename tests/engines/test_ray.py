"""A Ray that stripenet starts, and one that the calling program runs."""

import os
import signal
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
import pytest
import ray
from packaging.version import Version

import stripenet
from helpers import LONG_RUN_DROPS, Command, assert_same_results, query, ray_has_tokens, validate, wait_for
from known_answers import check_ring_authors, check_two_stripes
from stripenet.engines.memory_needs import Sizes
from stripenet.engines.ray import actor_engine, tasks
from stripenet.engines.ray.actors.fleet import Fleet
from stripenet.engines.ray.cluster.connection import Cluster
from timelines import check_timeline

pytestmark = pytest.mark.ray
LONG = "run", "tiny", "--no-report", "--out", "r", "--set", f"drops={LONG_RUN_DROPS}"
FORKED, STOCK = {}, {"STRIPENET_FORK": "0"}
STARTS = pytest.param(FORKED, id="forked"), pytest.param(STOCK, id="stock", marks=pytest.mark.slow)
both_starts = pytest.mark.parametrize("start", STARTS)


@pytest.fixture
def short_folder():
    """For Ray's sockets, whose paths would not fit into pytest's folders."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        yield Path(folder)


@pytest.mark.slow
@pytest.mark.oldest_ray
@both_starts
def test_a_private_ray_stays_on_loopback_is_quiet_and_is_gone_afterwards(start, run, cli, short_folder):
    environment = {"HOME": str(Path.cwd()), "RAY_TMPDIR": str(short_folder), **start}
    command = Command("run", "tiny", "--out", "r", "--set", "drops=24", environment=environment)
    addresses, programs, modes = set(), set(), set()
    while command.process.poll() is None:
        time.sleep(0.05)
        with suppress(FileNotFoundError):
            modes |= {path.stat().st_mode & 0o777 for path in short_folder.iterdir()}
        for process in command.offspring():
            with suppress(psutil.Error):
                programs.add(" ".join(process.cmdline()[:3]))
                addresses |= {end.ip for link in process.net_connections() for end in (link.laddr, link.raddr) if end}
    assert command.finish() == 0
    assert not command.offspring()
    assert modes == {0o700}
    assert not any(short_folder.iterdir())
    assert any("raylet" in program for program in programs)
    assert not any("dashboard.py" in program for program in programs)
    assert any("fork_server.py" in program for program in programs) == (start is FORKED and sys.platform == "linux")
    assert addresses and addresses <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert command.remarks() == []
    assert ("too old for token authentication" in command.stderr) != ray_has_tokens()
    assert command.stdout.startswith("tiny: 24 drops of 6 TXs in 2 stripes and 3 RXs, on 8 Ray actors")
    assert query("r", "SELECT count(*), count(DISTINCT pid) FROM placement") == [(8, 8)]
    assert not Path(".ray").exists()
    assert_same_results("r", run("tiny", {"drops": 24}).folder)
    check_timeline(cli("trace", "r", "--format", "perfetto").out, stripenet.trace("r", "message"))


@pytest.mark.oldest_ray
@both_starts
@pytest.mark.slow
def test_a_dead_tx_and_a_dead_master_are_replaced(start, undisturbed):
    command, finished = Command(*LONG, environment=start), 0
    for node in ("tx-0-1", "master-1"):
        wait_for(lambda finished=finished: command.finished_drops() > finished)
        command.offspring()
        deployments = len(query("r", "SELECT * FROM deployments"))
        os.kill(command.pid_of(node), signal.SIGKILL)
        wait_for(lambda deployments=deployments: len(query("r", "SELECT * FROM deployments")) > deployments)
        finished = command.finished_drops()
    assert command.finish() == 0
    assert "tx-0-1 died" in command.stderr
    assert "master-1 died" in command.stderr
    assert not command.offspring()
    assert_same_results("r", undisturbed)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_run_outlives_the_process_that_forks_its_workers(undisturbed):
    command = Command(*LONG, "--nodes-per-actor", 2)
    wait_for(command.finished_drops)
    server = psutil.Process(command.pid_of("tx-0-1")).parent()
    assert "fork_server.py" in " ".join(server.cmdline())
    command.offspring()
    server.kill()
    assert command.finish() == 0
    assert "Replacing what was lost" in command.stderr
    assert not command.offspring()
    assert_same_results("r", undisturbed)


@pytest.mark.parametrize(
    ("stop", "status", "start"),
    [
        pytest.param(signal.SIGINT, 130, FORKED, id="Ctrl-C"),
        pytest.param(signal.SIGTERM, 130, FORKED, id="kill", marks=pytest.mark.slow),
        pytest.param(signal.SIGKILL, -9, FORKED, id="kill -9", marks=pytest.mark.oldest_ray),
        pytest.param(signal.SIGKILL, -9, STOCK, id="kill -9, stock", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_stopped_driver_leaves_no_process_and_can_be_resumed(stop, status, start, run, undisturbed, short_folder):
    environment = start | {"RAY_TMPDIR": str(short_folder)}
    command = Command(*LONG, "--nodes-per-actor", 4, environment=environment, start_new_session=True)
    wait_for(command.finished_drops)
    assert len(command.offspring()) > 4
    (os.killpg if stop == signal.SIGINT else os.kill)(command.process.pid, stop)  # Ctrl-C goes to the whole group
    assert command.finish() == status
    assert all(line.startswith(("Interrupted", "The finished")) for line in command.remarks())
    wait_for(lambda: not command.offspring(), 30)
    assert not any(short_folder.iterdir())
    assert not stripenet.load("r").finished
    run("tiny", {"drops": LONG_RUN_DROPS}, out="r", resume=True)
    assert_same_results("r", undisturbed)


@pytest.mark.parametrize(
    ("service", "engine"),
    [("raylet", "--nodes-per-actor=4"), pytest.param("gcs_server", "--jobs=1", marks=pytest.mark.slow)],
)
@pytest.mark.slow
def test_a_run_ends_when_a_service_of_its_ray_dies_and_says_how_to_go_on(service, engine, short_folder):
    command = Command(*LONG, "--set", "drops=9999", engine, environment={"RAY_TMPDIR": str(short_folder)})
    wait_for(command.finished_drops)
    (process,) = (child for child in psutil.Process(command.process.pid).children() if child.name() == service)
    command.offspring()
    process.kill()
    assert command.finish(30) != 0
    assert f"Ray's {service} has died" in command.stderr or "Interrupted by Ray" in command.stderr
    assert "--resume" in command.stderr
    wait_for(lambda: not command.offspring(), 30)
    assert all(f"Ray's logs are in {logs}" in command.stderr for logs in short_folder.iterdir())
    assert len(stripenet.load("r").drops)


@pytest.fixture(scope="class")
def callers_ray(request):
    with pytest.MonkeyPatch.context() as patch, Cluster(None, float("inf")) as cluster:
        for name, value in getattr(request, "param", FORKED).items():
            patch.setenv(name, value)
        patch.setattr("ray._private.services.start_api_server", lambda *_, **__: pytest.fail("Ray's API server"))
        cluster.open()
        yield
        assert ray.is_initialized()  # stripenet left it running
    assert not ray.is_initialized()


@pytest.fixture
def on_ray(run):
    return partial(run, runtime="ray")


@pytest.mark.usefixtures("callers_ray")
class TestInTheCallersRay:
    def test_known_answers(self, on_ray, monkeypatch):
        # In a crowd, the actors give back their frames' memory.
        monkeypatch.setattr("stripenet.engines.ray.actors.fleet._CROWD", 0)
        check_two_stripes(on_ray)
        check_ring_authors(partial(on_ray, nodes_per_actor=8))

    @pytest.mark.slow
    def test_everything_at_once_equals_the_local_runtime_and_the_solver(self, on_ray, run):
        keys = {
            "drops": 2,
            "power": {"constraints": ["per-tx", "per-tx-optimal"], "fairness": "max-min", "max_rounds": 4},
        }
        coarse = keys | {"fronthaul": {"format": "bfp8", "matrix_format": "bfp10"}}
        assert_same_results(on_ray("workshop", coarse, nodes_per_actor=6).folder, run("workshop", coarse).folder)
        assert validate("workshop", keys, runtime="ray", nodes_per_actor=11).passed

    def test_packing_is_chosen_said_and_recorded(self, on_ray, run):
        with pytest.warns(stripenet.StripenetWarning, match="Packing 4 nodes per actor"):
            result = on_ray("tiny", memory_gb=0.3)
        assert (result.summary()["nodes_per_actor"], result.summary()["actors"]) == (4, 2)
        assert_same_results(result.folder, run("tiny").folder)

    def test_the_points_of_a_sweep_share_their_actors(self, run):
        sweep = stripenet.sweep("tiny", {"users.count": [2, 4]}, nodes_per_actor=4, report=False, progress=False)
        assert query(sweep.runs[0], "SELECT pid FROM placement") == query(sweep.runs[1], "SELECT pid FROM placement")
        assert_same_results(sweep.runs[1], run("tiny", {"users.count": 4}).folder)

    @pytest.mark.slow
    def test_a_hung_job_ends_the_run(self, monkeypatch):
        monkeypatch.setattr(tasks, "_CPU_PATIENCE_S", 2)
        monkeypatch.setattr(tasks, "_HANG_S", 1)
        monkeypatch.setattr(tasks, "_HANG_FACTOR", 2)
        finished = []
        with Cluster(None, float("inf")) as cluster, pytest.raises(stripenet.RunError, match="A job hangs"):
            work = [("drops", "shared", seconds) for seconds in (0, 600)]
            finished.extend(tasks.spread(cluster, lambda _, seconds: (yield time.sleep(seconds)), work, 2))
        assert finished == [("drops", None)]


@pytest.mark.usefixtures("callers_ray")
@pytest.mark.parametrize("callers_ray", STARTS, indirect=True)
class TestFailuresInTheCallersRay:
    def sabotage(self, monkeypatch, action, times=1):
        """Do something to the actor of tx-1-2, once the actors are ready."""
        start, done = Fleet.start, []

        def sabotaged(fleet, *arguments):
            start(fleet, *arguments)
            if len(done) < times:
                group = fleet.group_of["tx-1-2"]
                done.append(fleet._pids[group])
                action(fleet.actors[group], done[-1])

        monkeypatch.setattr(Fleet, "start", sabotaged)
        return done

    @pytest.mark.oldest_ray
    @pytest.mark.slow
    def test_a_hung_actor_is_named_and_replaced(self, on_ray, run, monkeypatch):
        monkeypatch.setattr(Sizes, "patience_s", 3)
        (pids) = self.sabotage(monkeypatch, lambda _, pid: os.kill(pid, signal.SIGSTOP))
        with pytest.warns(stripenet.StripenetWarning, match="^tx-1-2 hung"):
            result = on_ray("tiny", nodes_per_actor=3)
        assert_same_results(result.folder, run("tiny").folder)
        if Version(ray.__version__) >= Version("2.52"):  # older ones only ask an actor to end
            wait_for(lambda: not psutil.pid_exists(pids[0]), 60)

    @pytest.mark.slow
    def test_recovery_is_bounded(self, on_ray, monkeypatch):
        pids = self.sabotage(monkeypatch, lambda _, pid: os.kill(pid, signal.SIGKILL), times=99)
        with pytest.raises(stripenet.RunError, match="tx-1-2 died, after 3 recoveries"):
            on_ray("tiny", nodes_per_actor=4)
        assert len(pids) == actor_engine._MAX_RECOVERIES + 1

    def test_an_exception_in_a_node_ends_the_run_with_its_name_and_cause(self, on_ray, monkeypatch):
        def break_node(actor):
            actor._host._nodes["tx-1-2"].handle = lambda _: 1 / 0

        self.sabotage(monkeypatch, lambda actor, _: ray.get(actor.__ray_call__.remote(break_node)))
        with pytest.raises(stripenet.RunError, match=r"^tx-1-2 failed with ZeroDivisionError: division by zero"):
            on_ray("tiny", nodes_per_actor=4)
