"""The link model has a closed form. Here every frame is sent, on seeded random trees, formats, sizes and links."""

import shutil
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

import stripenet
from cable_simulation import Sent, Simulation, cables_of, packed_bytes
from helpers import ROOT
from invented_logs import logged, rewrite

FORMATS = ["complex128", "complex64", *(f"bfp{bits}" for bits in range(4, 17))]
COLUMNS = {"down": "modelled_latency_us", "up": "modelled_uplink_latency_us"}
BOTH = ["downlink", "uplink"]
DEFAULTS = {
    "line_rate_gbps": 25,
    "cable_ns_per_m": 5,
    "processing_us": 1,
    "header_bytes": 50,
    "vectors_per_frame": 12,
    "mtu_bytes": 9000,
    "subcarriers": 3276,
    "symbols_per_s": 28_000,
    "block_subcarriers": 12,
    "block_symbols": 14,
}


def as_overrides(keys):
    return {f"fronthaul.{name}": value for name, value in keys.items()}


def random_cable(generator, folder, scheme, utilisation):
    """Its line rate is such that the busiest hop has this utilisation."""
    subcarriers = generator.integers(1, 70)
    keys = {
        "cable_ns_per_m": generator.uniform(0, 50),
        "processing_us": generator.choice([0, 0.3, 8]),
        "header_bytes": generator.integers(0, 100),
        "vectors_per_frame": generator.choice([5, 12, 24, 200]),
        "mtu_bytes": generator.choice([200, 1500, 9000]),
        "subcarriers": subcarriers,
        "symbols_per_s": generator.choice([14_000, 28_000, 112_000]),
        "block_subcarriers": min(subcarriers, generator.integers(6, 40)),
        "block_symbols": generator.integers(1, 5),
    }
    peak_gbps = stripenet.trace(folder, "hop", scheme=scheme, overrides=as_overrides(keys))["load_gbps"].max()
    return keys | {"line_rate_gbps": peak_gbps / utilisation}


def simulated(folder, keys, wiring, messages, period, blocks):
    hops = stripenet.trace(folder, "hop")
    metres = dict(zip(zip(hops["src"], hops["dst"], strict=True), hops["length_m"], strict=True))
    return Simulation(keys, wiring, metres.get, messages, period, blocks)


def assert_agree(folder, scheme, keys, wiring, messages, blocks=4):
    stripes = stripenet.trace(folder, scheme=scheme, overrides=as_overrides(keys))
    hops = stripenet.trace(folder, "hop", scheme=scheme, phase="data", overrides=as_overrides(keys))
    for period, column in COLUMNS.items():
        simulation = simulated(folder, keys, wiring, messages, period, blocks)
        np.testing.assert_allclose(stripes[column], np.max(simulation.latencies_us, axis=1), rtol=1e-6)
        along = np.isin(hops["direction"], [period, "across"])
        loads_gbps = list(map(simulation.load_gbps, zip(hops["src"][along], hops["dst"][along], strict=True)))
        np.testing.assert_allclose(hops["load_gbps"][along], loads_gbps, rtol=1e-9)


def chains(*lengths):
    return [list(range(-1, length - 1)) for length in lengths]


def random_parents(generator, length):
    """A parent may come before or after its child."""
    parents, joined = [-1] * length, [-1]
    for position in generator.permutation(length).tolist():
        parents[position] = int(generator.choice(joined[-3:]))
        joined.append(position)
    return parents


def hops_of(wiring, direction):
    if direction == "across":
        return list(permutations([f"master-{stripe}" for stripe in range(len(wiring))], 2))
    way = 1 if direction == "down" else -1
    return [cable[::way] for stripe, parents in enumerate(wiring) for cable in cables_of(stripe, parents)]


def built_in_messages(scheme, wiring, rxs, format, matrix_format):
    """The sizes are from the table of wire formats, and not from the log."""
    vector, matrix = packed_bytes(24 * rxs, format) / 12, packed_bytes(rxs**2, matrix_format)
    sends = [("pbar", "up", "block", matrix)] * (scheme == "bidirectional")
    sends += [("u", "down", "use", vector), ("z", "up", "use", vector)]
    return [Sent(name, way, per, dict.fromkeys(hops_of(wiring, way), size)) for name, way, per, size in sends]


def quick(lengths, rxs=2, **keys):
    return {
        "drops": 1,
        "links": BOTH,
        "layout": {"stripes": len(lengths), "txs_per_stripe": lengths},
        "users": {"count": rxs},
        "power": {"constraints": ["sum"]},
        "samples": {"training": 4, "evaluation": 2},
    } | keys


@pytest.mark.parametrize("seed", range(10))
def test_the_built_in_schemes(seed, run):
    generator = np.random.default_rng(seed)
    lengths, rxs = generator.integers(1, 9, generator.integers(1, 3)).tolist(), int(generator.integers(2, 16))
    format, matrix_format = generator.choice(FORMATS, 2).tolist()
    scheme = "bidirectional" if seed % 4 else "unidirectional"
    scenario = quick(lengths, rxs, schemes=[scheme], fronthaul={"format": format, "matrix_format": matrix_format})
    wiring = chains(*lengths)
    folder, messages = run(scenario).folder, built_in_messages(scheme, wiring, rxs, format, matrix_format)
    for utilisation in (generator.uniform(0.05, 0.9), 0.999):
        assert_agree(folder, scheme, random_cable(generator, folder, scheme, utilisation), wiring, messages)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["bidirectional", "gram", "central"])
def test_real_runs_on_a_tree_from_a_table(scheme, run):
    """`gram` has a matrix per block between the masters, and `central` other sizes on every hop."""
    generator, rxs = np.random.default_rng(2), 3
    wiring = [[2, 0, -1, 2, 3], [-1, 0, 0, -1]]
    rows = [
        f"{stripe},{tx},{'master' if parent < 0 else parent},{generator.uniform(0, 60)},{generator.uniform(0, 30)}"
        for stripe, parents in enumerate(wiring)
        for tx, parent in enumerate(parents)
    ]
    Path("txs.csv").write_text("\n".join(["stripe,order,parent,x,y", *rows]))
    folder = run(quick([], rxs, schemes=[scheme], layout={"shape": "file", "path": "txs.csv"})).folder
    messages = built_in_messages("bidirectional", wiring, rxs, "complex128", "complex128")
    if scheme == "gram":
        messages.insert(1, Sent("gram0", "across", "block", dict.fromkeys(hops_of(wiring, "across"), 8 * rxs**2)))
    if scheme == "central":
        beyond = [2, 1, 5, 2, 1, 3, 1, 1, 1]
        for sent, each in zip(messages, (16 * rxs, 16, 16), strict=True):
            sent.sizes.update(zip(list(sent.sizes), np.multiply(beyond, each), strict=True))
    for utilisation in (0.4, 0.97):
        assert_agree(folder, scheme, random_cable(generator, folder, scheme, utilisation), wiring, messages, blocks=20)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_any_messages_per_block_on_any_tree_in_any_order_and_of_another_size_on_each_hop(seed, run):
    generator = np.random.default_rng([1, seed])
    lengths = generator.integers(1, 7, 2).tolist()
    wiring = [random_parents(generator, length) for length in lengths]
    ways = generator.choice(["down", "up", "across"], generator.integers(1, 4)).tolist()
    sends = [(f"m{index}", way, "block") for index, way in enumerate(ways)]
    messages = [
        Sent(*sent, {hop: int(generator.integers(600 if sent[2] == "block" else 50)) for hop in hops})
        for sent in [*sends, ("out", "down", "use"), ("back", "up", "use")]
        for hops in [hops_of(wiring, sent[1])]
    ]
    folder = run(quick(lengths, schemes=["local"])).folder
    rows = [logged("mine", "data", sent.name, hop, 24, size) for sent in messages for hop, size in sent.sizes.items()]
    rewrite(folder, {"mine": messages}, rows, wiring)
    for utilisation in (generator.uniform(0.05, 0.9), 0.97):
        assert_agree(folder, "mine", random_cable(generator, folder, "mine", utilisation), wiring, messages, blocks=20)


@pytest.mark.parametrize(("utilisation", "bounded"), [(0.99, True), (1.01, False)])
def test_a_latency_is_unbounded_where_the_queue_grows(utilisation, bounded, run):
    folder = run(quick([3], schemes=["bidirectional"])).folder
    keys = random_cable(np.random.default_rng(0), folder, "bidirectional", utilisation)
    messages = built_in_messages("bidirectional", chains(3), 2, "complex128", "complex128")
    ((*_, before_us, last_us),) = simulated(folder, keys, chains(3), messages, "up", 8).latencies_us
    assert (last_us == pytest.approx(before_us)) == bounded
    assert np.isfinite(stripenet.trace(folder, overrides=as_overrides(keys))[COLUMNS["up"]]) == [bounded]


@pytest.mark.slow
def test_a_run_of_format_1_has_the_corrected_latencies():
    shutil.copytree(ROOT / "tests" / "stored" / "format-1", "old")
    stripes = stripenet.trace("old", scheme="bidirectional", power="sum")
    messages = built_in_messages("bidirectional", chains(2, 2), 2, "bfp9", "complex128")
    for period, column in COLUMNS.items():
        simulation = simulated("old", DEFAULTS, chains(2, 2), messages, period, 1)
        np.testing.assert_allclose(stripes[column], np.max(simulation.latencies_us, axis=1), rtol=1e-6)
