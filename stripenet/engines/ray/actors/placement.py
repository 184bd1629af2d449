"""Which nodes share an actor, and which machine each actor runs on."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, groupby

from stripenet.common.errors import InputError
from stripenet.common.memory import gigabytes
from stripenet.common.node_names import locate, stripe_names

ACTOR_BYTES = 55e6  # a Ray worker that has imported NumPy; docs/clusters.md has the measurement

# An idle actor still takes some of a CPU. These bound the automatic plan: with one node in each, and when packed.
_MOST_PER_CPU, _PACKED_PER_CPU = 64, 16

Group = tuple[str, ...]  # the nodes of one actor


@dataclass(frozen=True)
class Machine:
    id: str  # Ray's node id; empty for a Ray that stripenet starts
    host: str
    available_bytes: float
    has_driver: bool
    actor_bytes: float = ACTOR_BYTES
    cpus: float = math.inf


@dataclass(frozen=True)
class MemoryDemand:
    """The memory that a run's numbers take, in bytes, with all its drops in flight."""

    per_tx: float
    frames: float  # in transit and being worked on, on each machine
    driver: float

    def of(self, group: Group, machine: Machine) -> float:
        return machine.actor_bytes + self.per_tx * sum(name.startswith("tx") for name in group)

    def overhead(self, machine: Machine) -> float:
        return self.frames + self.driver * machine.has_driver


@dataclass(frozen=True)
class Plan:
    lengths: tuple[int, ...]
    nodes_per_actor: int
    machine_of: dict[Group, Machine]
    note: str | None = None


def plan(lengths: tuple[int, ...], machines: Sequence[Machine], demand: MemoryDemand, asked: int | None) -> Plan:
    """One actor per node if that fits. Otherwise pack, until the run leaves half the memory to others.

    Stripes share an actor only if one for each is still too much.
    """
    cpus, whole = max(2, sum(machine.cpus for machine in machines)), max(lengths) + 1

    def attempt(size: int, share: float = 1.0, per_cpu: float = math.inf) -> dict[Group, Machine] | None:
        groups = _pack(lengths, size)
        return assign(groups, machines, demand, share) if len(groups) <= per_cpu * cpus else None

    def need(size: int) -> str:
        groups = _pack(lengths, size)
        if attempt(size):
            return f"{len(groups):,} actors would crowd {cpus:g} CPUs"
        total = sum(demand.of(group, machines[0]) for group in groups) + sum(map(demand.overhead, machines))
        room = sum(machine.available_bytes for machine in machines)
        where = f" on {len(machines)} machines" if len(machines) > 1 else ""
        count = f"{len(groups):,} actors need" if len(groups) > 1 else "it needs"
        return f"{count} about {gigabytes(total)}, and {gigabytes(room)} is available{where}"

    if placed := attempt(min(asked or 1, whole), per_cpu=_MOST_PER_CPU) or (asked and attempt(asked)):
        return Plan(lengths, asked or 1, placed)
    cuts = sorted({-(-whole // parts) for parts in range(1, whole)})  # the sizes that cut evenly
    joins = [whole * count for count in sorted({-(-len(lengths) // parts) for parts in range(1, len(lengths) + 1)})]
    enough = next((size for size in cuts + joins if attempt(size)), None)
    if enough is None:
        raise InputError(
            f"Too little memory: even with as few actors as can be, {need(joins[-1])}. "
            "Use --runtime local, fewer samples, or more machines."
        )
    if asked:
        raise InputError(
            f"--nodes-per-actor {asked} does not fit: {need(asked)}. "
            f"Use --nodes-per-actor {enough}, leave the option out, or use --runtime local."
        )
    choices = [*((size, 0.5) for size in cuts), *((size, 1.0) for size in joins)]
    size = next((size for size, share in choices if attempt(size, share, _PACKED_PER_CPU)), enough)
    placed = attempt(size)
    assert placed
    actors = f"{len(placed)} actor{'s' * (len(placed) > 1)}"
    note = f"One actor per node does not fit: {need(1)}. Packing {size} nodes per actor ({actors})."
    return Plan(lengths, size, placed, note + " Rates and byte counts stay the same.")


def assign(
    groups: Sequence[Group], machines: Sequence[Machine], demand: MemoryDemand, share: float = 1.0
) -> dict[Group, Machine] | None:
    """Each stripe goes whole to the least used machine that can hold it, or else in pieces. None if it cannot."""
    room = {machine: share * machine.available_bytes - demand.overhead(machine) for machine in machines}
    if any(room[machine] < 0 for machine in machines if machine.has_driver):
        return None
    actors: Counter[Machine] = Counter()
    placed = {}
    stripes = [list(members) for _, members in groupby(groups, lambda group: locate(group[0])[0])]
    for stripe in sorted(stripes, key=len, reverse=True):
        roomy = (m for m in machines if room[m] >= sum(demand.of(group, m) for group in stripe))
        machine = min(roomy, key=actors.__getitem__, default=None)
        for group in stripe:
            if machine is None or room[machine] < demand.of(group, machine):
                machine = max(machines, key=room.__getitem__, default=None)
            if machine is None or room[machine] < demand.of(group, machine):
                return None
            room[machine] -= demand.of(group, machine)
            actors[machine] += 1
            placed[group] = machine
    return placed


def _pack(lengths: Sequence[int], size: int) -> list[Group]:
    """Pieces of a stripe, or if the size allows, several whole ones."""
    cables = [stripe_names(stripe, length) for stripe, length in enumerate(lengths)]
    if (count := size // (max(lengths) + 1)) > 1:
        return [tuple(chain(*cables[start : start + count])) for start in range(0, len(cables), count)]
    return [tuple(cable[start : start + size]) for cable in cables for start in range(0, len(cable), size)]
