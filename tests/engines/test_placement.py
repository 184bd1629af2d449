from collections import Counter

import pytest

from stripenet.common.errors import InputError
from stripenet.common.memory import available_bytes
from stripenet.emulation.transport.hops import Hop
from stripenet.engines.ray.actors.clocks import Clocks
from stripenet.engines.ray.actors.placement import ACTOR_BYTES, Machine, MemoryDemand, plan

WAREHOUSE = (20,) * 5
NO_DATA = MemoryDemand(0, 0, 0)


def machines(*room_in_actors):
    return [Machine(str(index), "host", room * ACTOR_BYTES, index == 0) for index, room in enumerate(room_in_actors)]


def machines_of_stripes(placed):
    return [
        {machine.id for group, machine in placed.machine_of.items() if group[0].split("-")[1] == str(q)}
        for q in range(5)
    ]


def test_one_actor_per_node_where_that_fits():
    placed = plan(WAREHOUSE, machines(105), NO_DATA, None)
    assert (len(placed.machine_of), placed.nodes_per_actor, placed.note) == (105, 1, None)


def test_neighbours_are_packed_where_it_does_not_and_the_user_is_told():
    placed = plan(WAREHOUSE, machines(72), NO_DATA, None)
    assert placed.nodes_per_actor == 3
    assert list(placed.machine_of)[:2] == [("master-0", "tx-0-0", "tx-0-1"), ("tx-0-2", "tx-0-3", "tx-0-4")]
    assert "Packing 3 nodes per actor (35 actors)" in placed.note


def test_an_explicit_choice_is_refused_with_one_that_fits():
    with pytest.raises(InputError, match=r"--nodes-per-actor 1 does not fit.*Use --nodes-per-actor 2"):
        plan(WAREHOUSE, machines(72), NO_DATA, 1)
    assert plan(WAREHOUSE, machines(72), NO_DATA, 2).nodes_per_actor == 2
    with pytest.raises(InputError, match="Too little memory"):
        plan(WAREHOUSE, machines(72), MemoryDemand(ACTOR_BYTES, 0, 0), None)


def test_whole_stripes_share_an_actor_where_one_each_would_crowd_the_cpus():
    laptop = [Machine("", "host", 1e12, True, cpus=2)]
    assert len(plan(WAREHOUSE, laptop, NO_DATA, None).machine_of) == 105
    placed = plan((20,) * 500, laptop, NO_DATA, None)
    assert len(placed.machine_of) == 32
    assert "10,500 actors would crowd 2 CPUs" in placed.note
    assert sum(map(len, placed.machine_of)) == 10_500
    assert len(plan((20,) * 500, laptop, NO_DATA, 2100).machine_of) == 5
    assert len(plan(WAREHOUSE, laptop, NO_DATA, 2100).machine_of) == 5


def test_stripes_are_spread_and_kept_whole_where_they_fit():
    assert machines_of_stripes(plan(WAREHOUSE, machines(500, 500), NO_DATA, 1)) == [
        {"0"},
        {"1"},
        {"0"},
        {"1"},
        {"0"},
    ]
    tight = plan(WAREHOUSE, machines(55, 55), NO_DATA, 1)
    assert [len(used) for used in machines_of_stripes(tight)] == [1, 1, 1, 1, 2]
    assert max(Counter(tight.machine_of.values()).values()) <= 55


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step\n",
            "sys/fs/cgroup/job/step/memory.max": "max\n",
            "sys/fs/cgroup/job/step/memory.current": "100\n",
            "sys/fs/cgroup/job/memory.max": "4000\n",
            "sys/fs/cgroup/job/memory.current": "1500\n",
            "sys/fs/cgroup/job/memory.stat": "anon 1000\ninactive_file 500\n",
        },
        {
            "proc/self/cgroup": "5:cpu:/\n4:memory:/docker/abc\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "4000\n",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000\n",
        },
    ],
    ids=["cgroup v2", "cgroup v1"],
)
def test_a_container_limit_counts(files, tmp_path):
    assert available_bytes(tmp_path) > 1e8
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_bytes(tmp_path) == 3000


def test_latency_between_machines_allows_for_their_clocks():
    now, skews = [0], {"a": 5_000_000_000, "b": -7_000_000_000}

    def ping(machine):
        now[0] += 30_000  # 30 µs there, and 10 µs back
        reading = now[0] + skews[machine]
        now[0] += 10_000 if machine == "a" else 70_000
        return reading

    clocks = Clocks(lambda: now[0])
    for machine in skews:
        clocks.measure(machine, lambda machine=machine: ping(machine))
    as_read_us = 400 + (skews["b"] - skews["a"]) / 1e3  # the frame really took 400 µs
    hop = Hop(0, *"schemes", 1, 1, 1, now[0] + skews["a"], as_read_us, 0, 0, 0, 0)
    corrected = clocks.corrected(hop, "a", "b")
    assert corrected.clock_error_us == pytest.approx(20 + 50, abs=0.2)
    assert 0 < abs(corrected.latency_us - 400) <= corrected.clock_error_us
    assert clocks.corrected(hop._replace(latency_us=400), "a", "a")[-5:-1] == (400, 0, 0, 0)
