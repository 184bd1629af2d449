"""Waiting for Ray. If one of its services dies, no call fails: they are just never answered."""

import time
from typing import Any

import ray

from stripenet.engines.ray.cluster import internals
from stripenet.engines.ray.cluster.session import RayFailure

_LOOK_INTERVAL_S = 1


def check_services() -> None:
    """For a Ray that this program started."""
    for service in internals.dead_services():
        raise RayFailure(f"Ray's {service} has died. If memory ran out, lower --memory-gb.")


def wait(calls: list[Any], timeout_s: float, count: int = 1) -> list[Any]:
    """The calls that are answered, once `count` are or the time is up."""
    deadline = time.monotonic() + timeout_s
    while True:
        check_services()
        left_s = max(0, deadline - time.monotonic())
        ready, _ = ray.wait(calls, num_returns=count, timeout=min(left_s, _LOOK_INTERVAL_S))
        if len(ready) == count or left_s <= _LOOK_INTERVAL_S:
            return ready


def answers(calls: list[Any], timeout_s: float) -> list[Any]:
    if len(wait(calls, timeout_s, len(calls))) < len(calls):
        raise ray.exceptions.GetTimeoutError(f"no answer in {timeout_s:.0f} s")
    return ray.get(calls)
