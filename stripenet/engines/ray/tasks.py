"""Runs independent pieces of work as Ray tasks, and notices a task that is lost or hangs."""

import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from stripenet.common.errors import RunError
from stripenet.engines.ray.cluster.connection import Cluster
from stripenet.engines.ray.cluster.session import last_line
from stripenet.engines.ray.cluster.waiting import check_services, is_running, wait

_RETRIES = 3
_CPU_PATIENCE_S = 10
# A task hangs if it is silent for this long, and also for this many times as long as any other with its key.
_HANG_S = 60
_HANG_FACTOR = 20
_Key = TypeVar("_Key")
_Result = TypeVar("_Result")


def spread(
    cluster: Cluster, function: Callable[..., Iterator[_Result]], work: Iterable[tuple[_Key, Any, Any]], jobs: int
) -> Iterator[tuple[_Key, _Result]]:
    """For each (key, shared, own), yield the key with each item of function(shared, own), with `jobs` running at once.

    `shared` is sent to each machine once for as long as it stays the same object.
    """
    options = {"num_cpus": 1, "max_retries": _RETRIES, "scheduling_strategy": "SPREAD", **cluster.options()}
    options["_generator_backpressure_num_objects"] = 2  # a job waits while its results are being stored
    task = ray.remote(function).options(**options)
    _await_a_cpu()
    remaining = iter(work)
    running: dict[Any, tuple[_Key, float]] = {}  # each task's key, and when it was last heard of
    longest_s: dict[_Key, float] = {}
    last_shared = stored = None
    try:
        while True:
            for key, shared, own in islice(remaining, jobs - len(running)):
                if shared is not last_shared:
                    last_shared = shared
                    stored = ray.put(shared)
                running[task.remote(stored, own)] = key, time.monotonic()
            if not running:
                return
            ready = wait(list(running), _CPU_PATIENCE_S)
            if not ready:
                if not longest_s:  # no job has answered yet, so perhaps none can start
                    cluster.check_threads(1)
                _check_alive(running.values(), longest_s)
                continue
            call = ready[0]
            key, since = running.pop(call)
            item = next(call, None)
            if item is not None:
                longest_s[key] = max(time.monotonic() - since, longest_s.get(key, 0))
                running[call] = key, since  # so that it is cancelled if the caller stops here
                yield key, ray.get(item)
                running[call] = key, time.monotonic()
    except RayTaskError as error:
        raise error.cause if isinstance(error.cause, RunError) else RunError(str(error.cause)) from error
    except RayError as error:
        cluster.check_threads(1)
        check_services()
        raise RunError(f"A job was lost more than {_RETRIES} times ({last_line(error)}).") from error
    finally:
        if is_running():
            for call in running:
                ray.cancel(call, force=True)


def _check_alive(running: Iterable[tuple[_Key, float]], longest_s: dict[_Key, float]) -> None:
    if ray.cluster_resources().get("CPU", 0) < 1:
        raise RunError("The Ray cluster has lost every machine with a CPU.")
    for key, since in running:
        if key in longest_s and time.monotonic() - since > max(_HANG_S, _HANG_FACTOR * longest_s[key]):
            raise RunError(f"A job hangs: it has taken over {_HANG_FACTOR} times as long as any like it.")


def _await_a_cpu() -> None:
    deadline = time.monotonic() + _CPU_PATIENCE_S
    while ray.available_resources().get("CPU", 0) < 1:
        if time.monotonic() > deadline:
            raise RunError("The Ray cluster has no free CPU for --jobs. Wait for its other work, or add machines.")
        time.sleep(0.2)
