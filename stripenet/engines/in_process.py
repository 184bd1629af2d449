"""The engine that computes drops one after another in this process, with no Ray."""

from collections.abc import Iterator, Sequence

from stripenet.common import limits
from stripenet.common.errors import InputError
from stripenet.common.memory import available_bytes, gigabytes
from stripenet.emulation.batch import Batch, setup_of
from stripenet.emulation.results.solver_designs import solved
from stripenet.emulation.results.step_result import conclude
from stripenet.emulation.transport.local_runtime import LocalRuntime
from stripenet.engines.engine import Deployed, Events, Options, Work
from stripenet.engines.memory_needs import sizes
from stripenet.radio.world import World
from stripenet.store.records import StepResult


def compute(world: World, drops: Sequence[int], options: Options) -> Iterator[StepResult]:
    """Yields the result of each step of each drop, in order. Each job of --jobs runs this too."""
    if options.solver or not world.scenario.protocol_schemes:
        yield from _solve(world, drops, options.with_evidence)
        return
    runtime = LocalRuntime(setup_of(world))
    finished: list[int] = []
    for drop in drops:
        yield from Batch.of(world, [drop], finished, options.with_evidence).play(runtime)
        finished = [drop]


def _solve(world: World, drops: Sequence[int], with_evidence: bool) -> Iterator[StepResult]:
    specs = world.specs.values()
    for drop in drops:
        for snapshot in world.walk(drop):
            ideal = world.ideal(snapshot)
            yield conclude(
                snapshot,
                solved(snapshot, specs, with_evidence=with_evidence, with_signals=with_evidence),
                solved(ideal, specs) if ideal else [],
            )


def process_bytes(world: World, options: Options) -> float:
    """The memory that `compute` needs."""
    needs = sizes(world, options.with_evidence)
    return needs.in_solver if options.solver else needs.in_process


def check_address_space(needed: float, space: limits.Limit, user: str, other_fix: str = "") -> None:
    """Refuses a process whose numbers take more bytes than it may map. `user` names it, to start a sentence."""
    if needed > space.room:
        raise InputError(
            f"{user} needs about {gigabytes(needed)}, and {space.name} leaves {gigabytes(space.room)}. "
            f"Raise that limit, or lower samples.training and samples.evaluation.{other_fix}"
        )


class InProcess:
    def __init__(self, options: Options) -> None:
        self._options = options

    def check(self, world: World) -> None:
        needed = process_bytes(world, self._options)
        room = min(available_bytes(), self._options.memory_bytes)
        if needed > room:
            subspace_would_help = (
                not self._options.solver
                and world.scenario.fronthaul.subspace == "full"
                and min(world.drop_sizes.estimated) < world.scenario.users.at_once
            )
            remedy = 'Set fronthaul.subspace = "exact", lower' if subspace_would_help else "Lower"
            raise InputError(
                f"Too little memory: one drop needs about {gigabytes(needed)}, and {gigabytes(room)} is available. "
                f"{remedy} samples.training and samples.evaluation, list fewer schemes, or use a cluster."
            )
        check_address_space(needed, limits.tightest(limits.address_space(), limits.data_space()), "One drop")

    def run(self, work: Sequence[Work]) -> Events:
        for index, (world, drops) in enumerate(work):
            yield index, Deployed({"runtime": "solver" if self._options.solver else "local"})
            for result in compute(world, drops, self._options):
                yield index, result
