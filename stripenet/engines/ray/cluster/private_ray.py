"""Starts a Ray of our own, on loopback, that lives as long as one command."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import ray

from stripenet.common.errors import RunError
from stripenet.engines.ray.actors.placement import ACTOR_BYTES
from stripenet.engines.ray.cluster import internals, quotas, scratch, watchdog
from stripenet.engines.ray.cluster.session import RayFailure, init, last_line, warn_of_no_token

# docs/clusters.md has the measurements.
_RAY_BYTES = 0.45e9  # Ray's own processes, and the mailbox
_FORKING_RAY_BYTES = 0.3e9
_FORKED_ACTOR_BYTES = 22e6
_WORKER_MODULES = "numpy.linalg", "numpy.random", "stripenet.engines.ray.actors.actor"
# With no dashboard nobody reads these, and a hundred actors would spend time on gathering them.
_NO_METRICS = {
    "RAY_event_stats": "0",
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_timeline": "0",
}
# Left alone, each of these pools grows with the machine's cores.
_FEW_THREADS = {
    "RAY_num_grpc_internal_threads": "1",
    "RAY_worker_num_grpc_internal_threads": "1",
    "RAY_num_server_call_thread": "1",
    "RAY_core_worker_num_server_call_thread": "1",
    "RAY_gcs_server_rpc_client_thread_num": "1",
    "RAY_gcs_server_rpc_server_thread_num": "1",
    "RAY_object_manager_rpc_threads_num": "2",
}
_FORKING_MARK = "stripenet-forks"


def costs() -> tuple[float, float]:
    """The bytes that this Ray will take by itself, and for each actor."""
    return (_FORKING_RAY_BYTES, _FORKED_ACTOR_BYTES) if _forks() else (_RAY_BYTES, ACTOR_BYTES)


def worker_quotas() -> tuple[quotas.Quota, ...]:
    """The limits on how many workers this Ray can have."""
    return quotas.of_private_ray(_forks())


@contextmanager
def running(jobs: int | None, worker_environment: Mapping[str, str], preload: Sequence[str]) -> Iterator[None]:
    """Runs a private Ray for the length of the block, and leaves no process of it behind."""
    if ray.is_initialized():  # it is not ours to stop
        raise RunError("Another thread started Ray just as this run began. Start Ray first, and then the run.")
    cores = os.cpu_count() or 1
    store_bytes = quotas.store_bytes()
    with _folder() as folder, ExitStack() as stack:
        settings = {"RAY_TMPDIR": str(folder), "RAY_worker_maximum_startup_concurrency": str(cores), **_NO_METRICS}
        stack.enter_context(internals.on_loopback())
        stack.enter_context(internals.without_api_server())
        stack.enter_context(internals.environment(**worker_environment, **settings, **_FEW_THREADS))
        if not _wants_stock_ray():
            stack.enter_context(internals.without_monitors())
        stack.enter_context(internals.own_token())
        if not internals.has_tokens():
            warn_of_no_token("Other users of this machine could run code as you while the run lasts")
        servers = []
        watch = stack.enter_context(watchdog.watching(folder))
        try:
            stack.callback(_stop)
            if _forks():  # its workers are killed first, all at once, which is quicker than Ray's one by one
                servers.append(stack.enter_context(internals.forked_workers([*_WORKER_MODULES, *preload], folder)))
                stack.enter_context(internals.without_agents())
            # Actors take no CPU of Ray's, and Ray starts an idle worker for each CPU that it has.
            resources = {_FORKING_MARK: 1} if _forks() else {}
            init(
                "local",
                include_dashboard=False,
                num_cpus=jobs or min(cores, 2),
                num_gpus=0,
                resources=resources,
                object_store_memory=store_bytes,
            )
        except Exception as error:
            raise RayFailure(f"Ray did not start: {last_line(error)}. --runtime local needs no Ray.") from error
        watch([*servers, *internals.started_processes()])
        yield


def has_stripenet() -> bool:
    """Whether the Ray in use is one of ours whose workers are forked with stripenet, and can be sent nothing."""
    return _FORKING_MARK in ray.cluster_resources()


def _wants_stock_ray() -> bool:
    """Whether the user wants Ray's own workers, timers and services."""
    return os.environ.get("STRIPENET_FORK") == "0"


def _forks() -> bool:
    return not _wants_stock_ray() and internals.can_fork()


@contextmanager
def _folder() -> Iterator[Path]:
    """Yields a folder for Ray, and removes it afterwards unless its logs may tell why Ray has failed."""
    folder = scratch.new_folder()
    logs_matter = False
    try:
        yield folder
    except RayFailure as failure:
        logs_matter = any(folder.glob("ray/*/logs/*"))
        if logs_matter:
            failure.add_note(f"Ray's logs are in {folder}.")
        raise
    finally:
        if not logs_matter:
            shutil.rmtree(folder, ignore_errors=True)


def _stop() -> None:
    processes = watchdog.with_descendants(internals.started_processes())
    ray.shutdown()
    watchdog.kill(processes)  # workers outlive the raylet for a while, and a hung one for ever
