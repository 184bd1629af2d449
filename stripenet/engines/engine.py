"""What an engine is given, and what it gives back."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple, Protocol

from stripenet.common.errors import InputError
from stripenet.radio.world import World
from stripenet.store.records import IdleHop, StepResult


@dataclass(frozen=True)
class Options:
    """The user's choice of where a run is computed, and with how much memory."""

    runtime: str = "ray"
    nodes_per_actor: int | None = None
    address: str | None = None
    jobs: int | None = None
    memory_gb: float | None = None
    solver: bool = False  # whether the solver computes every scheme, with no protocol
    with_evidence: bool = False  # whether the results also hold the arrays behind them, such as the precoders

    def __post_init__(self) -> None:
        if self.runtime not in ("ray", "local"):
            raise InputError(f"--runtime is {self.runtime!r}. It must be ray or local.")
        for name, count in (("--nodes-per-actor", self.nodes_per_actor), ("--jobs", self.jobs)):
            if count is not None and not (isinstance(count, Integral) and count >= 1):
                raise InputError(f"{name} is {count}. It must be a whole number, 1 or more.")
        if self.memory_gb is not None and not (isinstance(self.memory_gb, Real) and self.memory_gb > 0):
            raise InputError(f"--memory-gb is {self.memory_gb!r}. It must be a positive number.")
        if self.nodes_per_actor and (self.jobs or self.runtime == "local"):
            raise InputError("--nodes-per-actor needs actors, and --jobs and --runtime local use none. Drop one.")
        if self.address and self.runtime == "local" and not self.jobs:
            raise InputError("--address needs Ray, but the runtime is local. Drop one, or add --jobs.")

    @property
    def memory_bytes(self) -> float:
        return math.inf if self.memory_gb is None else self.memory_gb * 1e9


class Work(NamedTuple):
    """Some drops of one world, for an engine to compute."""

    world: World
    drops: Sequence[int]


class Deployed(NamedTuple):
    """The event that the nodes were placed, or placed again after a failure."""

    settings: dict[str, Any]
    placements: Sequence[tuple[Any, ...]] = ()  # where each node runs, if on actors


class Notice(NamedTuple):
    """An event that the user should be told of."""

    text: str


class Timed(NamedTuple):
    """The event that the latency between idle actors was measured, after the last drop."""

    hops: Sequence[IdleHop]


Event = StepResult | Deployed | Notice | Timed
Events = Generator[tuple[int, Event], None, None]


class Engine(Protocol):
    """A way to compute drops. It yields their results, and stores nothing."""

    def check(self, world: World) -> None:
        """Refuse a world that will not fit, before anything is written."""

    def run(self, work: Sequence[Work]) -> Events:
        """Yields events as they happen, each with the index of its item of `work`. Drops may finish in any order."""


def batches(drops: Sequence[int], size: int) -> Iterator[Sequence[int]]:
    return (drops[start : start + size] for start in range(0, len(drops), size))
