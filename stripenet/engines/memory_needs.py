"""Estimates the memory that a run needs, and from that how many drops to compute at once. All sizes are bytes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from stripenet.contract.public import Message
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.emulation.driver import WAVE_BYTES
from stripenet.engines.ray.actors.placement import MemoryDemand
from stripenet.radio.fading import kept_blocks
from stripenet.radio.world import World
from stripenet.scenario.framing import items_in, usual_item_bytes

_BATCH_BYTES = 320e6
_MAX_BATCH = 20
_FRAME_BYTES_IN_FLIGHT = 400e6
_HOP_BYTES = 400  # of one row of the log


@dataclass(frozen=True)
class Sizes:
    """The estimated memory of one step of one drop, part by part, and the batching that follows from it."""

    drops: int
    txs: int
    stripes: int
    per_tx: float  # a TX's estimate and gains, and its share of the air around its stripe
    driver: float  # large-scale gains, and the sums over the stripes
    frames: float  # of one hop for all sets of precoders, with the arrays of the TX or the air that works on them
    solver: float  # working arrays, for the scenario's solver-only schemes
    full_solver: float  # the same for all its schemes
    numbers: float  # how many numbers one pass over all hops handles

    @property
    def in_process(self) -> float:
        """The memory of a drop whose nodes all run in one process."""
        return self._held + self.frames + self.solver

    @property
    def _held(self) -> float:
        """The memory that a drop holds from its first stage to its last."""
        return self.txs * self.per_tx + self.driver

    @property
    def in_solver(self) -> float:
        """The memory of a drop whose schemes all come from the solver."""
        return self.driver + self.full_solver

    @property
    def batch(self) -> int:
        """How many drops share their Ray calls. The batches are even, so that none runs alone at the end."""
        largest_batch = max(1, min(_MAX_BATCH, _BATCH_BYTES // self._held))
        turns = math.ceil(self.drops / (self.batches_in_flight * largest_batch))
        return math.ceil(self.drops / (self.batches_in_flight * turns))

    @property
    def batches_in_flight(self) -> int:
        """How many batches run at once, so that the actors need not rest while the driver adds up."""
        if self._held > _BATCH_BYTES:
            return 1
        if self.stripes == 1 and self._held < _BATCH_BYTES / 3:
            return 3  # a lone stripe has only one pass under way for each batch
        return 2

    @property
    def max_passes(self) -> int:
        """How many passes along a stripe may be under way at once."""
        return int(max(2, min(32, _FRAME_BYTES_IN_FLIGHT // (self.batch * self.frames))))

    @property
    def patience_s(self) -> float:
        """How long all actors may be silent before one is taken to hang."""
        return 20 + self.batch * self.numbers / 5e7

    def on_actors(self) -> MemoryDemand:
        """The memory of all the drops that are in flight on actors."""
        drops = self.batch * self.batches_in_flight
        passes = min(self.max_passes, self.stripes * self.batches_in_flight)
        return MemoryDemand(
            per_tx=drops * self.per_tx,
            frames=passes * self.batch * self.frames,
            driver=drops * self.driver + self.solver,
        )


def sizes(world: World, with_evidence: bool = False) -> Sizes:
    scenario = world.scenario
    model = _MemoryModel(world)
    copies = 2 if scenario.imperfect else 1  # the drop with no imperfections may run beside the real one
    return Sizes(
        drops=scenario.drops,
        txs=model.txs,
        stripes=len(world.site.lengths),
        per_tx=copies * model.per_tx(),
        driver=copies * model.driver(),
        frames=model.frames(),
        solver=model.solver(with_evidence),
        full_solver=model.full_solver(),
        numbers=model.numbers(),
    )


class _MemoryModel:
    """Adds up the arrays of one step of one drop. Each public method gives the field of `Sizes` with its name.

    A scheme's `side` is the length of its vectors: K, or the dimension of a stripe's subspace.
    """

    def __init__(self, world: World) -> None:
        scenario = world.scenario
        self.scenario = scenario
        self.drop_sizes = world.drop_sizes
        self.protocols = list(world.protocols.values())

        # The counts.
        self.rxs = scenario.users.at_once
        self.txs = sum(world.site.lengths)
        self.longest_stripe = max(world.site.lengths)
        self.antennas = scenario.layout.antennas
        self.symbols = scenario.samples.symbols
        self.designs = len(scenario.designs)
        self.emulated = len(self.protocols) * self.designs  # the sets of precoders that cross the cable
        self.precodings = len(scenario.schemes) * self.designs  # those, and the solver's
        self.served = fmean(self.drop_sizes.served)
        self.estimated = fmean(self.drop_sizes.estimated)
        self.mean_sides = [self._side(spec, self.estimated) for spec in self.protocols]
        branch_counts = [len(fed) for tree in world.site.trees if tree.forks for fed in tree.children.values()]
        self.fork_branches = [count for count in branch_counts if count > 1]
        set_sizes = (*scenario.samples.set_sizes, scenario.motion.training or 0)
        self.blocks = max(set_sizes)
        self.stored_blocks = max(sum(scenario.samples.set_sizes), sum(set_sizes[1:]))

        # The bytes of the arrays that come up more than once.
        self.row = 16 * self.antennas  # one RX's channel at one TX in one block
        self.channel = self.row * self.rxs * self.blocks  # of one TX
        self.kept_channels = self.row * self.rxs * sum(kept_blocks(scenario, self.txs).values())  # of one TX
        self.signals = 1.5 * self.row * self.blocks * (self.served + self.symbols)  # one TX's probe and data
        self.square = 16 * self.blocks * self.rxs**2  # a K×K matrix for each block
        self.gram = 16 * self.blocks * self.antennas**2  # an N×N matrix for each block

    def per_tx(self) -> float:
        """A TX's estimate and its weighted views of that, what the schemes keep, and its share of the air."""
        schemes = list(zip(self.protocols, self.mean_sides, strict=True))
        reweighted = self.designs * sum(self.mean_sides) if self.scenario.power.reweights else 0
        rows_per_block = self.estimated + sum(set(self.mean_sides)) + reweighted
        total = self.row * (self.stored_blocks * rows_per_block + self.rxs * (1 + self.antennas))
        total += self.designs * sum(self._kept_by_scheme(spec, side) for spec, side in schemes)
        total += self.emulated * self.signals + self.kept_channels + 8 * self.rxs
        for spec, side in schemes:  # a scheme's own join may keep what came up each branch
            kept = [message for message in _joined_at_forks(spec) if message.per != "use" and message.fork is None]
            total += self.designs * sum(self.fork_branches) / self.txs * self._one_of_each(spec, kept, side)
        return total

    def frames(self) -> float:
        """One hop's frames, and the arrays of the node that works on them."""
        passes = []
        for spec in self.protocols:
            side = self._side(spec, max(self.drop_sizes.estimated))
            # A fork holds what came up each branch until all are in.
            waiting = max(self.fork_branches, default=0) * self._one_of_each(spec, _joined_at_forks(spec), side)
            passes.append(self._one_of_each(spec, spec.messages, side) + waiting)
        data = 16 * self.blocks * self.rxs * self.symbols
        working = 3 * (self.gram + self.channel * self.longest_stripe + data)
        return working + (self.designs * sum(passes) + 3 * max(passes, default=0))

    def driver(self) -> float:
        """The gains, the effective channels, one wave of the airs' reports, the signals and the log."""
        measured = max(self.emulated, 1)
        gains = 8 * self.rxs * self.txs * (3 + self.emulated)
        effective_channels = measured * self.square / 2
        reports = 16 * self.blocks * self.rxs * sum(self.drop_sizes.served)
        wave = 2 * min(WAVE_BYTES, measured * reports)
        signals = 16 * self.blocks * self.rxs * self.symbols * (3 * self.precodings + 2)
        log = 6 * _HOP_BYTES * self.emulated * self.txs
        return gains + effective_channels + wave + signals + log

    def solver(self, with_evidence: bool) -> float:
        if with_evidence:
            return self.full_solver() + 3 * self.precodings * self.channel * self.txs
        return self._solver_baseline() if self.emulated < self.precodings else 0

    def full_solver(self) -> float:
        statistics = 48 * self.rxs**2 if self.emulated else 0
        sends_per_block = any(message.per == "block" for spec in self.protocols for message in spec.messages)
        squares = self.longest_stripe + 6 if sends_per_block else 6
        return self._solver_baseline() + self.txs * (self.kept_channels + statistics) + squares * self.square

    def numbers(self) -> float:
        of_schemes = self.designs * sum(side * max(side, self.symbols) for side in self.mean_sides)
        return (of_schemes + 10 * self.rxs) * self.blocks * self.antennas * self.txs

    def _solver_baseline(self) -> float:
        """The solver's working arrays for one stripe, and what it holds for all of them."""
        own_channels = 0 if self.emulated else self.kept_channels
        total = (4 * self.channel + 3 * self.gram) * self.longest_stripe + self.txs * (self.signals + own_channels)
        if len(self.protocols) < len(self.scenario.schemes):  # a function may hold all the estimates, and K×K matrices
            total += 3 * self.channel * self.txs + 3 * self.square
        return total

    def _side(self, spec: SchemeSpec, estimated: float) -> float:
        if self.drop_sizes.subspace is None or not spec.in_subspace:
            return self.rxs
        return min(self.rxs, estimated + min(self.drop_sizes.subspace, self.longest_stripe * self.antennas))

    def _kept_by_scheme(self, spec: SchemeSpec, side: float) -> float:
        """A TX's gain in each block, and what the trial run saw it keep, or else a guess of two matrices."""
        gains = self.row * self.blocks * side
        if spec.footprint:
            return gains + spec.footprint.kept_bytes
        sends_matrices = any(message.per != "use" for message in spec.messages)
        return gains + 2 * 16 * side**2 if sends_matrices else gains

    def _one_of_each(self, spec: SchemeSpec, messages: Iterable[Message], side: float) -> float:
        """The bytes of one frame of each of these messages."""
        total = 0.0
        for message in messages:
            item = usual_item_bytes(message, side, self.longest_stripe * self.antennas)
            if spec.footprint:
                item = 2 * spec.footprint.item_bytes.get(message.name, 0)  # as a frame, and as an array
            total += item * items_in(message, self.blocks, self.symbols + self.served)
        return total


def _joined_at_forks(spec: SchemeSpec) -> list[Message]:
    return [message for message in spec.messages if message.direction == "up" and message.fork != "stack"]
