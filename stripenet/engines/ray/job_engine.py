"""The engine of --jobs, which computes drops in parallel Ray tasks."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import closing

from stripenet.common.errors import InputError
from stripenet.common.memory import gigabytes
from stripenet.engines.engine import Deployed, Events, Options, Work, batches
from stripenet.engines.in_process import check_address_space, compute, process_bytes
from stripenet.engines.memory_needs import sizes
from stripenet.engines.ray.actors.placement import Machine
from stripenet.engines.ray.cluster.connection import Cluster
from stripenet.engines.ray.tasks import spread
from stripenet.radio.world import World
from stripenet.store.records import StepResult

_JOB_BYTES = 100e6  # of a worker before it has any drop
_TASKS_PER_JOB = 4  # at least, so that the jobs end at about the same time
_ROWS_AT_ONCE = 20_000  # a job hands in its results in parts, so that a long walk does not pile up
_WITHOUT_RAY = " --runtime local without --jobs leaves the room that Ray takes."


class JobEngine:
    """Deals the drops out to Ray tasks. Each task runs all the nodes of its drops in its own process."""

    def __init__(self, cluster: Cluster, options: Options) -> None:
        self._cluster = cluster
        self._options = options
        self._jobs = options.jobs or 1
        self._machines = cluster.machines()

    def check(self, world: World) -> None:
        needed = process_bytes(world, self._options) + _JOB_BYTES
        for machine in self._machines:
            check_address_space(needed, machine.process_space, "A job", _WITHOUT_RAY)
        fitting = sum(_most_jobs(machine, needed) for machine in self._machines)
        if fitting >= self._jobs:
            return
        room = gigabytes(sum(machine.available_bytes for machine in self._machines))
        cause = f"each needs about {gigabytes(needed)}, and {room} is available"
        fix = "Lower the samples, or use actors on a cluster."
        for machine in self._machines:
            if quota := machine.exceeded(_most_jobs(machine, needed) + 1):
                cause = f"on {machine.host}, Ray would need {quota.shortfall(self._jobs)}"
                fix = "Raise that limit, or use --runtime local without --jobs."
        if fitting:
            fix = f"Use --jobs {fitting}."
        raise InputError(f"--jobs {self._jobs} does not fit: {cause}. {fix}")

    def run(self, work: Sequence[Work]) -> Events:
        return self._cluster.enter_context(closing(self._events(work)))  # so that it cannot outlive its Ray

    def _events(self, work: Sequence[Work]) -> Events:
        runtime = "solver" if self._options.solver else "local"
        for index in range(len(work)):
            yield index, Deployed({"runtime": runtime, "jobs": self._jobs, "machines": len(self._machines)})
        all_drops = sum(len(drops) for _, drops in work)
        drops_per_task = math.ceil(all_drops / (_TASKS_PER_JOB * self._jobs))
        shares_files = all(machine.has_driver for machine in self._machines)
        pieces = (
            (index, world.portable(batch, shares_files), (batch, self._options, _ROWS_AT_ONCE))
            for index, (world, drops) in enumerate(work)
            for batch in batches(drops, min(drops_per_task, sizes(world, self._options.with_evidence).batch))
        )
        for index, results in spread(self._cluster, _job, pieces, self._jobs):
            yield from ((index, result) for result in results)


def _most_jobs(machine: Machine, job_bytes: float) -> int:
    """How many jobs the machine's memory and quotas allow."""
    jobs = int(max(machine.available_bytes, 0) // job_bytes)
    while jobs and machine.exceeded(jobs):
        jobs -= 1
    return jobs


def _job(world: World, task: tuple[Sequence[int], Options, int]) -> Iterator[list[StepResult]]:
    """Runs on a worker, and yields the results of its drops in parts."""
    drops, options, most_rows = task
    results: list[StepResult] = []
    for result in compute(world, drops, options):
        result.worker = os.getpid()
        results.append(result)
        if sum(len(held.hops) + len(held.rates) for held in results) > most_rows:
            yield results
            results = []
    yield results
