"""A caller's threads, and Ray's habit of starting by itself."""

import math
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import ray
from ray._private import auto_init_hook

import stripenet
from helpers import assert_same_results, world
from stripenet.common.progress import Progress
from stripenet.engines.engine import Options, Work
from stripenet.engines.open_engine import open_engine
from stripenet.engines.ray.actors.fleet import Fleet
from stripenet.engines.ray.cluster.connection import Cluster


class StockStart(BaseException):
    """Ray tried to start by itself."""


@pytest.fixture(autouse=True)
def starts(monkeypatch):
    """The addresses of the guarded starts. Any other start is stopped before it does anything."""
    init, addresses = ray.init, []

    def guarded_only(*arguments, **options):
        if not arguments:
            raise StockStart
        addresses.append(arguments[0])
        return init(*arguments, **options)

    monkeypatch.setattr(ray, "init", guarded_only)
    return addresses


@pytest.mark.oldest_ray
def test_ray_cannot_start_by_itself_during_a_run_and_is_as_before_afterwards():
    with Cluster(None, math.inf), pytest.raises(ray.exceptions.RaySystemError, match="not been started"):
        ray.put(1)
    with pytest.raises(StockStart):
        ray.put(1)


def test_a_ray_that_could_start_by_itself_is_refused(run, monkeypatch):
    monkeypatch.delattr(auto_init_hook, "enable_auto_connect")
    with pytest.raises(stripenet.RunError, match=r"from starting by itself.*--runtime local"):
        run("tiny", runtime="ray")


def test_a_thread_waits_for_its_turn_and_gets_it_after_a_failure():
    entered = threading.Event()

    def enter():
        with Cluster(None, math.inf):
            entered.set()

    other = threading.Thread(target=enter, daemon=True)
    with pytest.raises(ZeroDivisionError), Cluster(None, math.inf):
        other.start()
        assert not entered.wait(0.2)
        raise ZeroDivisionError
    other.join(30)
    assert entered.is_set()
    assert auto_init_hook.enable_auto_connect


@pytest.mark.parametrize("options", [Options(), Options(jobs=1)])
def test_events_that_were_left_unread_end_with_their_engine(options, starts):
    with open_engine(options, Progress(False)) as engine:
        events = engine.run([Work(world("tiny"), [0])])
    assert list(events) == []
    assert starts == []


@pytest.mark.ray
@pytest.mark.slow
def test_two_threads_both_get_their_rates(run, starts):
    environment, on_sigterm = dict(os.environ), signal.getsignal(signal.SIGTERM)
    with ThreadPoolExecutor(2) as threads:
        on_actors = threads.submit(run, "tiny", {"seed": 1}, runtime="ray", nodes_per_actor=4)
        in_jobs = threads.submit(run, "tiny", {"seed": 2}, jobs=1)
    assert_same_results(on_actors.result().folder, run("tiny", {"seed": 1}).folder)
    assert_same_results(in_jobs.result().folder, run("tiny", {"seed": 2}).folder)
    assert starts == ["local", "local"]
    assert not ray.is_initialized()
    assert (dict(os.environ), signal.getsignal(signal.SIGTERM)) == (environment, on_sigterm)


@pytest.mark.ray
def test_a_shutdown_under_a_run_is_named_and_starts_no_other_ray(run, starts, monkeypatch):
    start = Fleet.start

    def start_and_shut_down(*arguments):
        start(*arguments)
        ray.shutdown()

    monkeypatch.setattr(Fleet, "start", start_and_shut_down)
    with pytest.raises(stripenet.RunError, match="Ray was shut down during the run"):
        run("tiny", runtime="ray", nodes_per_actor=8)
    assert starts == ["local"]
