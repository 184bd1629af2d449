"""What a scenario's numbers take in memory, and from that how much to have in flight. All sizes are bytes."""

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
    """Estimates for one step of one drop."""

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
        return self._held + self.frames + self.solver

    @property
    def _held(self) -> float:
        """From a drop's first stage to its last."""
        return self.txs * self.per_tx + self.driver

    @property
    def in_solver(self) -> float:
        return self.driver + self.full_solver

    @property
    def batch(self) -> int:
        """Drops whose frames share Ray calls. They are dealt evenly, so that no batch runs alone at the end."""
        most = self.batches_in_flight * max(1, min(_MAX_BATCH, _BATCH_BYTES // self._held))
        return math.ceil(self.drops / (self.batches_in_flight * math.ceil(self.drops / most)))

    @property
    def batches_in_flight(self) -> int:
        """So that the actors need not rest while the driver adds up. A lone stripe has one pass for each."""
        return 1 if self._held > _BATCH_BYTES else 3 if self.stripes == 1 and self._held < _BATCH_BYTES / 3 else 2

    @property
    def max_passes(self) -> int:
        return int(max(2, min(32, _FRAME_BYTES_IN_FLIGHT // (self.batch * self.frames))))

    @property
    def patience_s(self) -> float:
        """How long all actors may be silent before one is taken to hang."""
        return 20 + self.batch * self.numbers / 5e7

    def on_actors(self) -> MemoryDemand:
        drops = self.batch * self.batches_in_flight
        passes = min(self.max_passes, self.stripes * self.batches_in_flight)
        return MemoryDemand(drops * self.per_tx, passes * self.batch * self.frames, drops * self.driver + self.solver)


def sizes(world: World, with_evidence: bool = False) -> Sizes:
    scenario, lengths, drop_sizes = world.scenario, world.site.lengths, world.drop_sizes
    samples, rxs, antennas, txs = scenario.samples, scenario.users.count, scenario.layout.antennas, sum(lengths)
    set_sizes = (*samples.set_sizes, scenario.motion.training or 0)
    stored, blocks, designs = max(sum(samples.set_sizes), sum(set_sizes[1:])), max(set_sizes), len(scenario.designs)
    protocols = list(world.protocols.values())
    emulated, precodings, served = len(protocols) * designs, len(scenario.schemes) * designs, fmean(drop_sizes.served)
    row = 16 * antennas  # one RX's channel at one TX in one block
    channel = row * rxs * blocks  # of one TX
    square = 16 * blocks * rxs**2  # a K×K matrix for each block
    gram = 16 * blocks * antennas**2
    copies = 2 if scenario.imperfect else 1  # the ideal may run beside it

    def side(spec: SchemeSpec, estimated: float) -> float:
        if drop_sizes.subspace is None or not spec.in_subspace:
            return rxs
        return min(rxs, estimated + min(drop_sizes.subspace, max(lengths) * antennas))

    estimated = fmean(drop_sizes.estimated)
    sides = [side(spec, estimated) for spec in protocols]
    weighted = designs * sum(sides) if scenario.power.fairness != "weights" else 0
    # A TX: its estimate and its weighted views of that, what the schemes keep, and its share of the air.
    per_tx = row * (stored * (estimated + sum(set(sides)) + weighted) + rxs * (1 + antennas))
    per_tx += designs * sum(_kept(spec, r, row * blocks) for spec, r in zip(protocols, sides, strict=True))
    signals = 1.5 * row * blocks * (served + samples.symbols)  # the meter holds the probe until the data is in
    channels = row * rxs * sum(kept_blocks(scenario, txs).values())
    per_tx += emulated * signals + channels + 8 * rxs

    # Under way: one hop's frames, and the arrays of the node that works on them.
    frames: float = 3 * gram + 3 * channel * max(lengths) + 3 * 16 * blocks * rxs * samples.symbols
    branches = [len(fed) for tree in world.site.trees if tree.forks for fed in tree.children.values() if len(fed) > 1]
    passes = []
    for spec, mean_side in zip(protocols, sides, strict=True):
        shape = max(lengths) * antennas, blocks, samples.symbols + served
        # A fork holds what came up each branch until all are in. A join of its own may keep as much.
        joined = [sent for sent in spec.messages if sent.direction == "up" and sent.fork != "stack"]
        waiting = max(branches, default=0) * _frames(spec, joined, side(spec, max(drop_sizes.estimated)), *shape)
        passes.append(_frames(spec, spec.messages, side(spec, max(drop_sizes.estimated)), *shape) + waiting)
        kept = [sent for sent in joined if sent.per != "use" and sent.fork is None]
        per_tx += designs * sum(branches) / txs * _frames(spec, kept, mean_side, *shape)
    frames += designs * sum(passes) + 3 * max(passes, default=0)

    # The driver: the gains, the effective channels, one wave of the airs' reports, the signals and the log.
    measured, parts = max(emulated, 1), 16 * blocks * rxs * sum(drop_sizes.served)
    driver = 8 * rxs * txs * (3 + emulated) + measured * square / 2 + 2 * min(WAVE_BYTES, measured * parts)
    driver += 16 * blocks * rxs * samples.symbols * (3 * precodings + 2) + 6 * _HOP_BYTES * emulated * txs

    # The solver: a stripe's working arrays, and what it holds for all of them.
    baseline = (4 * channel + 3 * gram) * max(lengths) + txs * (signals + (0 if emulated else channels))
    if len(protocols) < len(scenario.schemes):  # a function may hold all the estimates, and K×K matrices
        baseline += 3 * channel * txs + 3 * square
    per_block = any(message.per == "block" for spec in protocols for message in spec.messages)
    full_solver = baseline + txs * (channels + 48 * rxs**2 * bool(emulated)) + (max(lengths) * per_block + 6) * square
    solver = baseline if emulated < precodings else 0
    if with_evidence:
        solver = full_solver + 3 * precodings * channel * txs
    numbers = (sum(r * max(r, samples.symbols) for r in sides) * designs + 10 * rxs) * blocks * antennas * txs
    return Sizes(
        scenario.drops, txs, len(lengths), copies * per_tx, copies * driver, frames, solver, full_solver, numbers
    )


def _kept(spec: SchemeSpec, side: float, column: float) -> float:
    """A TX's gain in each block and a few matrices, or what the trial run saw it keep."""
    matrices = 2 * any(message.per != "use" for message in spec.messages)
    return column * side + (spec.footprint.kept_bytes if spec.footprint else matrices * 16 * side**2)


def _frames(
    spec: SchemeSpec, messages: Iterable[Message], side: float, antennas: int, blocks: int, uses: float
) -> float:
    """One of each of these messages."""
    total = 0.0
    for message in messages:
        item = usual_item_bytes(message, side, antennas)
        if spec.footprint:
            item = 2 * spec.footprint.item_bytes.get(message.name, 0)  # as a frame, and as an array
        total += item * items_in(message, blocks, uses)
    return total
