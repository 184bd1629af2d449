"""Waits for Ray's calls while watching its services. If one of those dies, calls do not fail but go unanswered."""

import time
from typing import Any

import ray

from stripenet.engines.ray.cluster import internals
from stripenet.engines.ray.cluster.session import RayFailure

_LOOK_INTERVAL_S = 1


def is_running() -> bool:
    """Whether there is still a Ray to take orders."""
    return ray.is_initialized() and not internals.dead_services()


def check_services() -> None:
    """Raises RayFailure if a vital service has died, in a Ray that this program started."""
    if dead := internals.dead_services():
        raise RayFailure(f"Ray's {dead[0]} has died. If memory ran out, lower --memory-gb.")


def wait(calls: list[Any], timeout_s: float, count: int = 1) -> list[Any]:
    """Returns the calls that are answered, once `count` of them are or the time is up."""
    deadline = time.monotonic() + timeout_s
    while True:
        check_services()
        left_s = max(0, deadline - time.monotonic())
        ready, _ = ray.wait(calls, num_returns=count, timeout=min(left_s, _LOOK_INTERVAL_S))
        if len(ready) == count or left_s <= _LOOK_INTERVAL_S:
            return ready


def answers(calls: list[Any], timeout_s: float) -> list[Any]:
    """Returns the results of all the calls, or raises Ray's error for a timeout."""
    if len(wait(calls, timeout_s, len(calls))) < len(calls):
        raise ray.exceptions.GetTimeoutError(f"no answer in {timeout_s:.0f} s")
    return ray.get(calls)
