"""Picks the engine that the options ask for."""

from collections.abc import Iterator
from contextlib import contextmanager

from stripenet.common.progress import Progress
from stripenet.engines.engine import Engine, Options
from stripenet.engines.in_process import InProcess


@contextmanager
def open_engine(options: Options, progress: Progress) -> Iterator[Engine]:
    if options.runtime == "local" and not options.jobs:
        yield InProcess(options)
        return
    # Importing Ray takes a while.
    from stripenet.engines.ray.actor_engine import ActorEngine
    from stripenet.engines.ray.cluster.connection import Cluster
    from stripenet.engines.ray.job_engine import JobEngine

    preload = "stripenet.engines.ray.job_engine" if options.jobs else "stripenet.emulation.air.stripe_air"
    with Cluster(options.address, options.memory_bytes, options.jobs, preload=(preload,)) as cluster:
        yield JobEngine(cluster, options) if options.jobs else ActorEngine(cluster, options, progress)
