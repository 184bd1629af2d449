"""Our actors against bare ones. Both run on a private Ray, and stock ones are those that it does not fork."""

import math
import os
import time
from contextlib import contextmanager
from functools import cache
from statistics import median
from unittest.mock import patch

import psutil
import ray

from benchmarks.measuring import Cost, Ratio, memory_gb, run, taken_gb
from stripenet.api.studies.preparing import prepare
from stripenet.emulation.batch import Batch, setup_of
from stripenet.engines.ray.actors import placement
from stripenet.engines.ray.actors.fleet import Fleet
from stripenet.engines.ray.actors.ray_runtime import RayRuntime
from stripenet.engines.ray.cluster.connection import Cluster
from stripenet.protocol.messages import Begin, DropId, Pass, Precoding
from stripenet.scenario.loading import load_scenario

_PASSES = 60


def _bare_class():
    class Bare:  # defined in here, so that it travels by value and its actors import nothing of ours
        def __init__(self):
            import numpy  # noqa: F401

            self.latencies_us = []

        def pid(self):
            return os.getpid()

        def link(self, following):
            self.following = following

        def relay(self, parcel):
            self.latencies_us.append((time.monotonic_ns() - int.from_bytes(parcel[:8])) / 1e3)
            if self.following:
                self.following.relay.remote(time.monotonic_ns().to_bytes(8) + parcel[8:])

        def measured(self):
            return self.latencies_us

    return ray.remote(num_cpus=0)(Bare)


@contextmanager
def _private_ray():
    with Cluster("local", math.inf, preload=("stripenet.emulation.air.stripe_air",)) as cluster:
        cluster.open()
        yield cluster


def _fleet(cluster, world):
    fleet = Fleet(cluster, placement.plan(world.site.lengths, cluster.machines(), placement.MemoryDemand(0, 0, 0), 1))
    fleet.start(setup_of(world))
    return fleet


@cache
def _empty_actors():
    with patch.dict(os.environ, STRIPENET_FORK="0"), _private_ray():
        started, bare = time.perf_counter(), _bare_class()
        actors = [bare.remote() for _ in range(105)]
        pids = ray.get([actor.pid.remote() for actor in actors])
        return Cost(time.perf_counter() - started, memory_gb(map(psutil.Process, pids)))


def start():
    empty = _empty_actors()
    with _private_ray() as cluster:
        started = time.perf_counter()
        fleet = _fleet(cluster, prepare(load_scenario("warehouse")))
        ours = Cost(time.perf_counter() - started, memory_gb(psutil.Process(node.pid) for node in fleet.placements()))
    yield Ratio("`warehouse`: time until ready, against 105 empty stock actors", ours.seconds, empty.seconds, "s", 1.2)
    yield Ratio("`warehouse`: the actors' memory, against the same", ours.peak_gb, empty.peak_gb, "GB", 1.2)


def warehouse():
    def cost():
        started = time.perf_counter()
        fall_gb = taken_gb(lambda: run("warehouse"))
        return Cost(time.perf_counter() - started, fall_gb)

    empty, costs = _empty_actors(), [cost() for _ in range(3)]
    seconds, fall_gb = median(each.seconds for each in costs), max(each.peak_gb for each in costs)
    yield Ratio("`warehouse` on 105 actors, against starting 105 stock ones", seconds, empty.seconds, "s", 0.5)
    yield Ratio("`warehouse` on 105 actors: the fall in available memory, against 3.5 GB", fall_gb, 3.5, "GB", 1)


def hop():
    """One frame at a time along a stripe of 10 TXs, in turn with the same bytes along a bare chain."""
    txs, precoding = 10, Precoding(DropId(0), "unidirectional", "sum")
    samples = {"evaluation": 1, "reuse": True, "symbols": 1}
    keys = {"schemes": precoding.scheme, "layout": {"stripes": 1, "txs_per_stripe": txs}, "samples": samples}
    world = prepare(load_scenario(keys))
    with _private_ray() as cluster:
        runtime, bare = RayRuntime(_fleet(cluster, world), 32, 60), _bare_class()
        chain = [bare.remote() for _ in range(txs + 1)]
        ray.get([actor.link.remote(following) for actor, following in zip(chain, [*chain[1:], None], strict=True)])

        def exchange(orders):
            runtime.submit(0, orders)
            return runtime.next_finished()[1]

        batch, delivery = Batch.of(world, [0], []), None
        for _ in ("the estimates", "the training"):
            list(batch.advance(delivery))
            delivery = exchange(batch.orders())
        passes, hops = (Pass(world.specs[precoding.scheme].link_message("uplink"), "probe"),), []
        for _ in range(_PASSES):
            hops += exchange([(name, Begin(precoding, passes)) for name in ("master-0", f"tx-0-{txs - 1}")]).hops
            time.sleep(0.05)
            chain[0].relay.remote(time.monotonic_ns().to_bytes(8) + bytes(hops[0].wire_bytes - 8))
            time.sleep(0.1)
        theirs = [us for actor in chain[1:] for us in ray.get(actor.measured.remote())]
    ours = median(hop.latency_us for hop in hops)
    yield Ratio("Median latency of an idle hop, against bare actors", ours / 1e3, median(theirs) / 1e3, "ms", 1.3)
