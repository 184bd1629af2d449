"""Hooks that make Ray quieter or quicker. A hook that does not fit the installed Ray is left out."""

import json
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from typing import Any

import psutil

from stripenet.engines.ray.cluster.internals.patching import environment, find, nothing, replaced, takes


@contextmanager
def plain_start() -> Iterator[None]:
    """Leave the program's SIGTERM handler and standard error alone, and copy no working directory under `uv run`."""
    connect = find("_private.worker:connect")

    def connect_quietly(*arguments: Any, **options: Any) -> Any:
        with _core_muted():
            return connect(*arguments, **options)

    with (
        replaced("_private.worker:connect", connect_quietly),  # some Rays complain that nobody takes their metrics
        replaced("_private.ray_constants:RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),  # it prints a stack on SIGTERM
        replaced("_private.utils:set_sigterm_handler", nothing),
        replaced("_private.ray_constants:RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        environment(RAY_ENABLE_UV_RUN_RUNTIME_ENV="0", RAY_USAGE_STATS_ENABLED="0"),
        environment(RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO="0"),  # or some Rays warn that its default will change
        environment(PYTHONBREAKPOINT=os.environ.get("PYTHONBREAKPOINT", "")),  # Ray overwrites it
    ):
        yield


@contextmanager
def without_monitors() -> Iterator[None]:
    """Keeps Ray from starting its monitors: a private Ray has no machines to scale, and nobody reads its logs."""
    with (
        replaced("_private.node:Node.start_monitor", nothing),
        replaced("_private.node:Node.start_log_monitor", nothing),
    ):
        yield


@contextmanager
def joining_briefly() -> Iterator[None]:
    """Try the head once, and do not wait a minute to learn that this machine is not one of the cluster's."""
    with (
        _core_muted(),
        environment(RAY_gcs_server_port_wait_time_s="1"),
        _with_default("_private.services:get_node_to_connect_for_driver", "timeout_seconds", 8),
        _with_default("_private.utils:internal_kv_get_with_retry", "num_retries", 2),
        replaced("_private.ray_constants:NUM_REDIS_GET_RETRIES", 2),
    ):
        yield


@contextmanager
def quiet_raylet() -> Iterator[None]:
    """Drop the raylet's notices about many or dead workers: the first is intended, and we report the second."""
    part = "_private.worker:print_to_stdstream"
    original = find(part)

    def filtered(data: Any, *arguments: Any, **options: Any) -> None:
        if not isinstance(data, dict) or data.get("pid") != "raylet":
            original(data, *arguments, **options)

    with replaced(part, filtered):
        yield


def cluster_address(address: str) -> str | None:
    """The host:port that Ray means by `auto`, or None if it knows no cluster."""
    if address != "auto":
        return address
    look_up = find("_private.services:get_ray_address_from_environment")
    with suppress(ConnectionError):
        return look_up(address, None) if takes(look_up, "temp_dir") else None
    return None


def cluster_versions(address: str) -> tuple[str, str] | None:
    """Returns a cluster's versions of Ray and Python, or None if it will not say.

    An older Ray can fail to join a newer one before it has compared them.
    """
    with _core_muted(), suppress(Exception):
        answer = find("_raylet:GcsClient")(address=address).internal_kv_get(b"CLUSTER_METADATA", b"cluster", timeout=5)
        facts = json.loads(answer)
        return facts["ray_version"], facts["python_version"]
    return None


def started_processes() -> list[psutil.Process]:
    """The services of the Ray that this program started."""
    found = []
    for infos in (find("_private.worker:_global_node.all_processes") or {}).values():
        with suppress(psutil.NoSuchProcess, AttributeError):
            found += [psutil.Process(info.process.pid) for info in infos]
    return found


def dead_services() -> list[str]:
    """Returns the vital services that have died, in the Ray that this program started."""
    started = find("_private.worker:_global_node.all_processes") or {}
    vital = [(name, info.process) for name in ("gcs_server", "raylet") for info in started.get(name, ())]
    return [name for name, process in vital if process.poll() is not None]


def _with_default(part: str, parameter: str, value: Any) -> AbstractContextManager[None]:
    """Gives a parameter of a private function another default for a while, if the function has it."""
    function = find(part)
    return replaced(part, partial(function, **{parameter: value})) if takes(function, parameter) else nullcontext()


@contextmanager
def _core_muted() -> Iterator[None]:
    """Silences standard output and error, to which Ray's C++ core logs directly until it has joined."""
    with ExitStack() as stack:
        stack.enter_context(environment(RAY_BACKEND_LOG_LEVEL=os.environ.get("RAY_BACKEND_LOG_LEVEL", "fatal")))
        sink = os.open(os.devnull, os.O_WRONLY)
        stack.callback(os.close, sink)
        for stream in (1, 2):
            with suppress(OSError):  # a Windows program with no console has neither
                saved = os.dup(stream)
                stack.callback(os.close, saved)
                stack.callback(os.dup2, saved, stream)
                os.dup2(sink, stream)
        yield
