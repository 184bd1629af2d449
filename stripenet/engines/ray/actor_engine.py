"""The engine that deploys the nodes as Ray actors."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import islice

from ray.exceptions import RayError

from stripenet.common.errors import RunError
from stripenet.common.progress import Progress
from stripenet.emulation.batch import Batch, setup_of
from stripenet.emulation.transport.hops import Delivery
from stripenet.emulation.transport.host import HostSetup
from stripenet.engines.engine import Deployed, Event, Events, Notice, Options, Timed, Work, batches
from stripenet.engines.in_process import InProcess, check_address_space, compute
from stripenet.engines.memory_needs import Sizes, sizes
from stripenet.engines.ray.actors import idle_timing, placement
from stripenet.engines.ray.actors.fleet import Disruption, Fleet
from stripenet.engines.ray.actors.ray_runtime import RayRuntime
from stripenet.engines.ray.cluster.connection import Cluster
from stripenet.engines.ray.cluster.session import last_line
from stripenet.radio.world import World
from stripenet.store.records import StepResult

_MAX_RECOVERIES = 3  # in a row, with no drop finished in between
_WITHOUT_RAY = " --runtime local leaves the room that Ray takes."


class ActorEngine:
    """Runs the protocol between Ray actors. If one is lost, it is replaced and the unfinished drops are done again."""

    def __init__(self, cluster: Cluster, options: Options, progress: Progress) -> None:
        self._cluster = cluster
        self._options = options
        self._progress = progress
        self._fleet: Fleet | None = None

    @cached_property
    def _machines(self) -> list[placement.Machine]:
        """The machines as they were before this engine had any actor."""
        return self._cluster.machines()

    def check(self, world: World) -> None:
        if world.scenario.protocol_schemes:
            self._plan_for(world)
        else:  # the solver needs no Ray
            InProcess(self._options).check(world)

    def run(self, work: Sequence[Work]) -> Events:
        return self._cluster.enter_context(closing(self._events(work)))  # so that it cannot outlive its Ray

    def _events(self, work: Sequence[Work]) -> Events:
        try:
            for index, (world, drops) in enumerate(work):
                if world.scenario.protocol_schemes:
                    yield from ((index, event) for event in self._with_recovery(world, drops))
                else:
                    yield index, Deployed({"runtime": "solver"})
                    yield from ((index, result) for result in compute(world, drops, self._options))
        finally:
            if self._fleet:
                self._fleet.stop()

    def _plan_for(self, world: World) -> placement.Plan:
        demand = sizes(world, self._options.with_evidence).on_actors()
        plan = placement.plan(world.site.lengths, self._machines, demand, self._options.nodes_per_actor)
        for group, machine in plan.machine_of.items():
            if machine.has_driver:
                check_address_space(demand.driver, machine.process_space, "Ray's driver", _WITHOUT_RAY)
            check_address_space(demand.of(group, machine), machine.process_space, "An actor", _WITHOUT_RAY)
        return plan

    def _fleet_for(self, plan: placement.Plan) -> Fleet:
        """The points of a sweep share their actors, as long as those hold the same nodes."""
        if self._fleet is None or list(self._fleet.machine_of) != list(plan.machine_of):
            if self._fleet:
                self._fleet.stop()
            self._fleet = Fleet(self._cluster, plan)
        return self._fleet

    def _with_recovery(self, world: World, drops: Sequence[int]) -> Iterator[Event]:
        """Yields the events of one world's drops, and starts over with the unfinished ones after each disruption."""
        plan = self._plan_for(world)
        needs = sizes(world, self._options.with_evidence)
        if plan.note:
            yield Notice(plan.note)
        fleet = self._fleet_for(plan)
        unfinished = dict.fromkeys(drops)
        failures = 0
        patience_s = needs.patience_s
        blocks = idle_timing.BlockSizes(world)
        started = time.monotonic()
        while True:
            try:
                self._start(fleet, setup_of(world), patience_s)
                settings = {
                    "runtime": "ray",
                    "nodes_per_actor": plan.nodes_per_actor,
                    "actors": len(fleet.actors),
                }
                yield Deployed(settings, fleet.placements())
                runtime = RayRuntime(fleet, needs.max_passes, patience_s)
                for result in _interleave(runtime, world, list(unfinished), needs, self._options):
                    if result.step == world.scenario.motion.steps - 1:
                        del unfinished[result.drop]
                        failures = 0
                    blocks.note(result.hops)
                    yield result
                if not self._options.with_evidence:
                    if not any(map(world.scenario.traces, drops)):
                        # The run was resumed after its last traced drop, so drop 0 must show the frames' sizes again.
                        blocks.note(next(_interleave(runtime, world, [0], needs, self._options)).hops)
                    yield Timed(idle_timing.measure(runtime, blocks, time.monotonic() - started))
                return
            except Disruption as disruption:
                self._cluster.check_threads(list(disruption.lost.values()).count("died"))
                failures += 1
                if failures > _MAX_RECOVERIES:
                    raise RunError(
                        f"{disruption}, after {_MAX_RECOVERIES} recoveries with no drop finished. If memory "
                        "or threads are short, raise --nodes-per-actor."
                    ) from disruption
                yield Notice(f"{disruption}. Replacing what was lost and redoing the unfinished drops.")
                fleet.remove_lost(disruption.lost, needs.on_actors())
                if "hung" in disruption.lost.values():
                    patience_s *= 2  # in case it was only slow

    def _start(self, fleet: Fleet, setup: HostSetup, patience_s: float) -> None:
        try:
            if fleet.actors:
                fleet.start(setup)
                return
            with self._progress.stage("Starting Ray actors", len(fleet.machine_of)) as advance:
                fleet.start(setup, advance)
        except RayError as error:
            self._cluster.check_threads(1)
            raise Disruption(fleet.find_lost_actors(max(patience_s, 60)), last_line(error)) from error


def _interleave(
    runtime: RayRuntime, world: World, drops: list[int], needs: Sizes, options: Options
) -> Iterator[StepResult]:
    """Yields the drops' results, while it keeps a few batches of them under way at once."""
    waiting = enumerate(batches(drops, needs.batch))
    running: dict[int, tuple[Batch, Sequence[int]]] = {}
    finished: list[int] = []

    def advance(ticket: int, delivery: Delivery | None) -> Iterator[StepResult]:
        batch, batch_drops = running[ticket]
        yield from batch.advance(delivery)
        if batch.running:
            runtime.submit(ticket, batch.orders())
        else:
            del running[ticket]
            finished.extend(batch_drops)

    while True:
        for ticket, batch_drops in islice(waiting, needs.batches_in_flight - len(running)):
            running[ticket] = Batch.of(world, batch_drops, finished, options.with_evidence), batch_drops
            finished.clear()
            yield from advance(ticket, None)
        if not running:
            return
        yield from advance(*runtime.next_finished())
