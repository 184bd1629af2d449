"""Decides which nodes share an actor, and which machine each actor runs on."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby

from stripenet.common.errors import InputError
from stripenet.common.limits import NO_LIMIT, Limit
from stripenet.common.memory import gigabytes
from stripenet.common.node_names import locate, stripe_names
from stripenet.engines.ray.cluster.quotas import Quota

ACTOR_BYTES = 55e6  # a Ray worker that has imported NumPy; docs/clusters.md has the measurement

# An idle actor still takes some of a CPU. These bound the automatic plan: with one node in each, and when packed.
_MOST_PER_CPU = 64
_PACKED_PER_CPU = 16

Group = tuple[str, ...]  # the nodes of one actor


@dataclass(frozen=True)
class Machine:
    """A machine that can take work, with the memory that a run may use on it, and its other limits."""

    id: str  # Ray's node id; empty for a Ray that stripenet starts
    host: str
    available_bytes: float
    has_driver: bool
    actor_bytes: float = ACTOR_BYTES
    cpus: float = math.inf
    quotas: tuple[Quota, ...] = ()
    process_space: Limit = NO_LIMIT  # the bytes that one process may map for its numbers

    def exceeded(self, workers: int, share: float = 1.0) -> Quota | None:
        """The quota that this many actors or jobs would exceed, if any."""
        return next((quota for quota in self.quotas if not quota.allows(workers, share)), None)


@dataclass(frozen=True)
class MemoryDemand:
    """The memory that a run's numbers take, in bytes, with all its drops in flight."""

    per_tx: float
    frames: float  # in transit and being worked on, on each machine
    driver: float

    def of(self, group: Group, machine: Machine) -> float:
        """The bytes of the actor that hosts these nodes."""
        return machine.actor_bytes + self.per_tx * sum(name.startswith("tx") for name in group)

    def overhead(self, machine: Machine) -> float:
        """The bytes that a machine needs apart from its actors."""
        return self.frames + self.driver if machine.has_driver else self.frames


@dataclass(frozen=True)
class Plan:
    """The nodes of each actor, and its machine. `note` tells the user why nodes share actors, if they did not ask."""

    lengths: tuple[int, ...]
    nodes_per_actor: int
    machine_of: dict[Group, Machine]
    note: str | None = None


def plan(lengths: tuple[int, ...], machines: Sequence[Machine], demand: MemoryDemand, asked: int | None) -> Plan:
    """Places stripes of these lengths with `asked` nodes per actor, or else with one per actor if that fits.

    Otherwise it packs more nodes into each actor, until the run leaves others half of the memory and of each quota.
    Stripes share an actor only if one actor for each is still too much.
    """
    cpus = max(2, sum(machine.cpus for machine in machines))
    whole = max(lengths) + 1  # the nodes of the longest stripe

    def attempt(size: int, share: float = 1.0, per_cpu: float = math.inf) -> dict[Group, Machine] | None:
        groups = _pack(lengths, size)
        return assign(groups, machines, demand, share) if len(groups) <= per_cpu * cpus else None

    def why_not(size: int) -> str:
        groups = _pack(lengths, size)
        if attempt(size):
            return f"{len(groups):,} actors would crowd {cpus:g} CPUs"
        if quota := _quota_in_the_way(groups, machines, demand):
            count = f"{len(groups):,} actors need" if len(groups) > 1 else "Ray with one actor needs"
            if len(machines) == 1:
                return f"{count} {quota.shortfall(len(groups))}"
            return f"{count} more {quota.unit} than {len(machines)} machines allow, one under {quota.limit.name}"
        total = sum(demand.of(group, machines[0]) for group in groups) + sum(map(demand.overhead, machines))
        room = sum(machine.available_bytes for machine in machines)
        where = f" on {len(machines)} machines" if len(machines) > 1 else ""
        count = f"{len(groups):,} actors need" if len(groups) > 1 else "it needs"
        return f"{count} about {gigabytes(total)}, and {gigabytes(room)} is available{where}"

    placed = attempt(min(asked or 1, whole), per_cpu=_MOST_PER_CPU)
    if asked and not placed:
        placed = attempt(asked)
    if placed:
        return Plan(lengths, asked or 1, placed)

    # The sizes worth trying either cut a stripe evenly, or join the stripes evenly.
    cuts = sorted({math.ceil(whole / parts) for parts in range(1, whole)})
    stripes_per_actor = sorted({math.ceil(len(lengths) / parts) for parts in range(1, len(lengths) + 1)})
    joins = [whole * count for count in stripes_per_actor]
    enough = next((size for size in cuts + joins if attempt(size)), None)
    if enough is None and _quota_in_the_way(_pack(lengths, joins[-1]), machines, demand):
        raise InputError(f"{why_not(joins[-1])}. Raise that limit, or use --runtime local.")
    if enough is None:
        raise InputError(
            f"Too little memory: even with as few actors as can be, {why_not(joins[-1])}. "
            "Use --runtime local, fewer samples, or more machines."
        )
    if asked:
        raise InputError(
            f"--nodes-per-actor {asked} does not fit: {why_not(asked)}. "
            f"Use --nodes-per-actor {enough}, leave the option out, or use --runtime local."
        )
    choices = [*((size, 0.5) for size in cuts), *((size, 1.0) for size in joins)]
    size = next((size for size, share in choices if attempt(size, share, _PACKED_PER_CPU)), enough)
    placed = attempt(size)
    assert placed
    actors = "1 actor" if len(placed) == 1 else f"{len(placed)} actors"
    note = f"One actor per node does not fit: {why_not(1)}. Packing {size} nodes per actor ({actors})."
    return Plan(lengths, size, placed, note + " Rates and byte counts stay the same.")


def assign(
    groups: Sequence[Group], machines: Sequence[Machine], demand: MemoryDemand, share: float = 1.0
) -> dict[Group, Machine] | None:
    """Gives each group a machine, within this `share` of each one's memory and quotas.

    A stripe goes whole to the least used machine that can hold it, or else in pieces. Returns None if they do not fit.
    """
    room = {machine: share * machine.available_bytes - demand.overhead(machine) for machine in machines}
    if any(room[machine] < 0 for machine in machines if machine.has_driver):
        return None
    actors: Counter[Machine] = Counter()
    placed = {}

    def holds(machine: Machine, more: Sequence[Group]) -> bool:
        has_memory = room[machine] >= sum(demand.of(group, machine) for group in more)
        return has_memory and not machine.exceeded(actors[machine] + len(more), share)

    stripes = [list(members) for _, members in groupby(groups, lambda group: locate(group[0])[0])]
    for stripe in sorted(stripes, key=len, reverse=True):
        roomy = [candidate for candidate in machines if holds(candidate, stripe)]
        machine = min(roomy, key=actors.__getitem__, default=None)
        for group in stripe:
            if machine is None or not holds(machine, [group]):
                roomy = [candidate for candidate in machines if holds(candidate, [group])]
                machine = max(roomy, key=room.__getitem__, default=None)
            if machine is None:
                return None
            room[machine] -= demand.of(group, machine)
            actors[machine] += 1
            placed[group] = machine
    return placed


def _quota_in_the_way(groups: Sequence[Group], machines: Sequence[Machine], demand: MemoryDemand) -> Quota | None:
    """The quota that keeps these groups from being placed, or None if their memory would not fit either."""
    unlimited = [replace(machine, quotas=()) for machine in machines]
    if not assign(groups, unlimited, demand):
        return None
    exceeded = [quota for machine in machines if (quota := machine.exceeded(len(groups)))]
    return exceeded[0] if exceeded else None


def _pack(lengths: Sequence[int], size: int) -> list[Group]:
    """Groups the nodes by `size`: into pieces of a stripe or, if the size allows, into several whole stripes."""
    cables = [stripe_names(stripe, length) for stripe, length in enumerate(lengths)]
    count = size // (max(lengths) + 1)
    if count > 1:
        return [tuple(chain(*cables[start : start + count])) for start in range(0, len(cables), count)]
    return [tuple(cable[start : start + size]) for cable in cables for start in range(0, len(cable), size)]
