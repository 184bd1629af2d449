"""The system's limits on threads, open files and address space, and the plans that follow from them."""

import math
import sys

import pytest
import ray

import stripenet
from helpers import Command, assert_same_results, world
from stripenet.common import limits
from stripenet.common.limits import NO_LIMIT, Limit
from stripenet.engines.memory_needs import sizes
from stripenet.engines.ray.actors import placement
from stripenet.engines.ray.actors.fleet import Disruption, Fleet
from stripenet.engines.ray.cluster import private_ray, quotas
from stripenet.engines.ray.cluster.connection import Cluster

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux's limits are read")

ULIMITS = """\
Limit                     Soft Limit           Hard Limit           Units
Max file size             unlimited            unlimited            bytes
Max processes             1024                 4096                 processes
Max open files            256                  512                  files
Max address space         4096000000           unlimited            bytes
"""


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


def status(user, threads):
    return f"Name:\tpython\nUid:\t{user}\t{user}\t{user}\t{user}\nVmSize:\t 1000000 kB\nThreads:\t{threads}\n"


def machine_of(user, uid_map="0 0 4294967295"):
    return {
        "proc/self/limits": ULIMITS,
        "proc/self/uid_map": uid_map,
        "proc/self/status": status(user, 4),
        "proc/10/status": status(user, 4),
        "proc/11/status": status(user, 20),
        "proc/12/status": status(77, 500),
    }


def test_ulimits_are_read_with_what_is_in_use(tmp_path):
    assert {limits.threads(tmp_path), limits.open_files(tmp_path), limits.address_space(tmp_path)} == {NO_LIMIT}
    write(tmp_path, machine_of(1000))
    assert limits.threads(tmp_path) == ("ulimit -u 1024", 1000)
    assert limits.open_files(tmp_path) == ("ulimit -n 512", 512)
    assert limits.address_space(tmp_path) == ("ulimit -v 4000000", 3_072_000_000)
    assert limits.file_size(tmp_path) == NO_LIMIT


def test_the_limit_on_threads_binds_root_only_in_a_rootless_container(tmp_path):
    assert limits.threads(write(tmp_path, machine_of(0))) == NO_LIMIT
    assert limits.threads(write(tmp_path, machine_of(0, uid_map="0 1000 1"))).room == 1000


@pytest.mark.parametrize(("membership", "mount"), [("0::/job/step\n", ""), ("5:cpu:/\n8:pids:/job/step\n", "pids/")])
@pytest.mark.parametrize(
    ("most", "tightest"), [(600, ("the cgroup's pids.max of 600", 550)), (6000, ("ulimit -u 1024", 1000))]
)
def test_a_container_limits_threads_too(membership, mount, most, tightest, tmp_path):
    cgroups = {
        "proc/self/cgroup": membership,
        f"sys/fs/cgroup/{mount}job/step/pids.max": "max\n",
        f"sys/fs/cgroup/{mount}job/step/pids.current": "3\n",
        f"sys/fs/cgroup/{mount}job/pids.max": f"{most}\n",
        f"sys/fs/cgroup/{mount}job/pids.current": "50\n",
    }
    assert limits.threads(write(tmp_path, machine_of(1000) | cgroups)) == tightest


@pytest.fixture
def limit(monkeypatch):
    """Sets one limit, on a machine with much memory and no other limit, where Ray must not be started."""
    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("Ray was started"))
    monkeypatch.setattr("stripenet.engines.ray.cluster.connection.available_bytes", lambda: 20e9)
    monkeypatch.setattr(quotas, "available_bytes", lambda: 20e9)

    def limit(kind, name, room):
        monkeypatch.setattr(limits, kind, lambda: Limit(name, room))

    for kind in ("threads", "open_files", "address_space", "data_space", "file_size"):
        limit(kind, *NO_LIMIT)
    return limit


def plan_of_warehouse(asked=None):
    warehouse = world("warehouse")
    with Cluster(None, math.inf) as cluster:
        return placement.plan(warehouse.site.lengths, cluster.machines(), sizes(warehouse).on_actors(), asked)


@pytest.mark.parametrize(
    ("kind", "name", "room", "actors"),
    [("threads", "ulimit -u 1024", 1020, 20), ("open_files", "ulimit -n 256", 256, 15)],
)
def test_nodes_are_packed_under_a_limit_and_the_user_is_told(kind, name, room, actors, limit):
    assert len(plan_of_warehouse().machine_of) == 105
    limit(kind, name, room)
    plan = plan_of_warehouse()
    assert len(plan.machine_of) == actors
    assert f"and {name} leaves {room:,}. Packing" in plan.note


def test_the_planned_threads_are_a_little_over_those_measured(limit):
    threads, _ = private_ray.worker_quotas()
    for actors, measured in [(8, 250), (25, 573), (105, 2093)]:
        assert measured < threads.fixed + actors * threads.per_worker < 1.25 * measured


def test_the_packing_that_a_refusal_names_fits(limit):
    limit("threads", "ulimit -u 1024", 1020)
    with pytest.raises(stripenet.InputError, match=r"55 actors need about 1,240 threads.*Use --nodes-per-actor 3,"):
        plan_of_warehouse(2)
    assert len(plan_of_warehouse(3).machine_of) == 35


@pytest.mark.parametrize(
    ("kind", "name", "room", "options", "fix"),
    [
        ("threads", "ulimit -u 100", 99, {}, "--runtime local"),
        ("threads", "ulimit -u 100", 99, {"nodes_per_actor": 4}, "--runtime local"),
        ("threads", "ulimit -u 100", 99, {"jobs": 2}, "--runtime local without --jobs"),
        ("threads", "ulimit -u 210", 209, {"jobs": 8}, "Use --jobs 3"),
        ("threads", "ulimit -u 210", 209, {"nodes_per_actor": 1}, "Use --nodes-per-actor 4"),
        ("open_files", "ulimit -n 64", 64, {}, "--runtime local"),
        ("address_space", "ulimit -v 1000000", 0.7e9, {}, "--runtime local"),
        ("address_space", "ulimit -v 1000000", 0.7e9, {"jobs": 2}, "--runtime local without --jobs"),
        ("data_space", "ulimit -d 250000", 0.15e9, {}, "--runtime local"),
        ("file_size", "ulimit -f 50000", 51.2e6, {}, "--runtime local"),
    ],
)
def test_a_limit_that_stops_a_run_is_named_before_ray_starts(kind, name, room, options, fix, limit, run):
    limit(kind, name, room)
    with pytest.raises(stripenet.InputError, match=f"{name}.*{fix}"):
        run("tiny", runtime="ray", **options)


@pytest.mark.parametrize("options", [{}, {"runtime": "ray", "nodes_per_actor": 2100}, {"jobs": 1}])
def test_numbers_that_outgrow_the_address_space_are_refused(options, limit, run):
    limit("address_space", "ulimit -v 1900000", 1.6e9)
    with pytest.raises(stripenet.InputError, match=r"ulimit -v 1900000 leaves.*lower samples"):
        run("factory", **options)


def test_the_solver_needs_no_room_for_ray(limit, run):
    limit("threads", "ulimit -u 100", 99)
    limit("address_space", "ulimit -v 1000000", 0.7e9)
    assert run("tiny", {"schemes": ["full-csit"]}, runtime="ray").finished


def test_threads_that_others_take_after_the_plan_end_the_run(limit, run, monkeypatch):
    def lose_an_actor(*_):
        limit("threads", "ulimit -u 1024", 3)
        raise Disruption({("tx-0-0",): "died"})

    monkeypatch.setattr(Fleet, "start", lose_an_actor)
    with pytest.raises(stripenet.RunError, match=r"ulimit -u 1024 leaves 3.*--nodes-per-actor"):
        run("tiny", runtime="ray")


def test_the_object_store_shrinks_only_under_a_limit(limit):
    assert quotas.store_bytes() is None
    limit("address_space", "ulimit -v 4000000", 3.6e9)
    assert quotas.store_bytes() == 0.6e9
    limit("file_size", "ulimit -f 400000", 0.4e9)
    assert quotas.store_bytes() == 0.2e9


def test_each_machine_of_a_cluster_gets_what_its_threads_allow():
    def machine(name, room):
        allowed = quotas.of_running_ray(Limit("ulimit -u 4096", room), NO_LIMIT, worker_threads=30)
        return placement.Machine(name, name, 1e12, False, quotas=allowed)

    no_data = placement.MemoryDemand(0, 0, 0)
    plan = placement.plan((20,) * 5, [machine("busy", 11 * 32), machine("free", 96 * 32)], no_data, None)
    assert [machine.id for machine in plan.machine_of.values()].count("busy") == 10
    with pytest.raises(stripenet.InputError, match="more threads than 2 machines allow, one under ulimit -u 4096"):
        placement.plan((20,) * 5, [machine("busy", 11 * 32), machine("free", 95 * 32)], no_data, 1)


@pytest.mark.ray
def test_a_run_fits_a_small_address_space_and_few_open_files(run):
    def set_limits():
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (4_096_000_000, 4_096_000_000))
        resource.setrlimit(resource.RLIMIT_NOFILE, (110, 110))

    command = Command("run", "tiny", "--no-report", "--out", "r", preexec_fn=set_limits)
    assert command.finish(60) == 0
    assert "ulimit -n 110 leaves 110. Packing 4 nodes per actor" in command.stderr
    assert_same_results("r", run("tiny").folder)
