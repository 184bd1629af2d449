import csv
import io
import json
from collections import Counter, defaultdict
from itertools import pairwise

import msgpack
import numpy as np
import pytest

import stripenet
from invented_logs import logged, rewrite
from stripenet.protocol import wire
from timelines import check_timeline

EVERYTHING = {"drops": 2, "links": ["downlink", "uplink"], "power.constraints": ["sum", "per-tx-optimal"]}


def rows(columns):
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize("format", ["complex128", "bfp7"])
def test_the_trace_lists_exactly_the_frames_that_were_sent(format, run, monkeypatch):
    frames, encode = [], wire.encode
    monkeypatch.setattr(wire, "encode", lambda *given: frames.append(encode(*given)) or frames[-1])
    result = run("tiny", EVERYTHING | {"fronthaul": {"format": format, "matrix_format": format}})
    sent = Counter(
        (*fields[1:9], len(fields[10]), len(bytes(frame)))
        for frame in frames
        for fields in [msgpack.unpackb(bytes(frame))]
    )
    names = [
        "drop",
        "scheme",
        "power",
        "kind",
        "phase",
        "src",
        "dst",
        "format",
        "payload_bytes",
        "wire_bytes",
    ]
    log = stripenet.trace(result, "message")
    assert Counter(zip(*(log[name].tolist() for name in names), strict=True)) == sent
    assert set(log["kind"]) == {"u", "z", "pi", "pbar", "pi0", "tune"}
    assert (log["latency_us"] > 0).all()


@pytest.mark.parametrize(
    ("format", "per_vector", "per_matrix"),
    [("complex128", 16 * 5, 8 * 25), ("complex64", 8 * 5, 4 * 25), ("bfp9", 5 * 28 / 12, 2 + 29)],
)
def test_bytes_follow_the_closed_forms(format, per_vector, per_matrix, run):
    settings = {
        "users.count": 5,
        "links": ["downlink", "uplink"],
        "samples": {"training": 7, "evaluation": 9},
    }
    result = run("tiny", settings | {"fronthaul": {"format": format, "matrix_format": format}})
    found = {
        (row["scheme"], row["phase"], row["kind"]): (row["messages"], row["items"], row["payload_bytes"])
        for row in rows(stripenet.trace(result, "kind"))
        if row["phase"] != "probe"
    }
    hops, uses = 4 * 6, 9 * 12  # over the 4 drops
    expected = {
        ("bidirectional", "training", "pbar"): (hops, hops * 7, hops * 7 * 8 * 25),
        ("bidirectional", "data", "pbar"): (hops, hops * 9, hops * 9 * per_matrix),
    }
    for scheme in ("local", "unidirectional", "bidirectional"):
        expected[scheme, "training", "pi0"] = (4 * 2, 4 * 2, 4 * 2 * 8 * 25)
        expected[scheme, "data", "u"] = expected[scheme, "data", "z"] = (
            hops,
            hops * uses,
            round(hops * uses * per_vector),
        )
        if scheme != "bidirectional":
            expected[scheme, "training", "pi"] = (hops, hops, hops * 8 * 25)
    assert found == expected


def test_frames_go_only_between_neighbours_and_between_masters_that_share_an_rx(run):
    result = run("tiny", {"layout.stripes": 3, "layout.txs_per_stripe": 2, "users.serving": [[0, 1], [1], [2]]})
    pairs = defaultdict(set)
    for row in rows(stripenet.trace(result, "message")):
        pairs[row["kind"]].add((row["src"], row["dst"]))
    down = {hop for q in range(3) for hop in pairwise([f"master-{q}", f"tx-{q}-0", f"tx-{q}-1"])}
    assert pairs["u"] == down
    assert pairs["pi"] == pairs["pbar"] == {hop[::-1] for hop in down}
    assert pairs["pi0"] == {("master-0", "master-1"), ("master-1", "master-0")}


def test_load_does_not_depend_on_batching_or_on_probes(run):
    formats = {"fronthaul": {"format": "bfp9", "matrix_format": "bfp11"}}
    first = run("tiny", formats)
    second = run("tiny", formats | {"drops": 1, "samples": {"evaluation": 7, "symbols": 36}})
    for column in ("load_gbps", "modelled_latency_us"):
        np.testing.assert_allclose(
            stripenet.trace(first, "hop")[column], stripenet.trace(second, "hop")[column], rtol=1e-12
        )
    messages = stripenet.trace(first, "message")
    assert (
        stripenet.trace(first, "hop")["wire_bytes"].sum() == messages["wire_bytes"][messages["phase"] != "probe"].sum()
    )
    assert np.isnan(stripenet.trace(first, "kind", phase="probe")["load_gbps"]).all()


def test_filters_and_percentiles(run):
    result = run("tiny")
    everything = stripenet.trace(result, "message")
    chosen = (everything["scheme"] == "local") & (everything["phase"] == "data") & (everything["dst"] == "tx-1-2")
    (row,) = rows(stripenet.trace(result, "hop", scheme="local", phase="data", node="tx-1-2", kind="u", stripe=1))
    assert row["messages"] == chosen.sum() == 4
    assert [row[f"measured_p{p}_us"] for p in (50, 95, 99)] == list(
        np.percentile(everything["latency_us"][chosen], [50, 95, 99])
    )
    assert set(stripenet.trace(result, "message", drop=2)["drop"]) == {2}
    with pytest.raises(stripenet.InputError, match="no such scheme"):
        stripenet.trace(result, scheme="unidirectionl")


@pytest.mark.parametrize("by", ["hop", "stripe", "kind", "message"])
def test_table_csv_and_json_tell_the_same(by, run, cli):
    folder = run("tiny", {"drops": 1}).folder
    as_csv = list(csv.DictReader(io.StringIO(cli("trace", folder, "--by", by, "--format", "csv").out)))
    as_json = json.loads(cli("trace", folder, "--by", by, "--format", "json").out, parse_constant=pytest.fail)
    assert [int(row["payload_bytes"]) for row in as_csv] == [row["payload_bytes"] for row in as_json]
    assert list(as_csv[0]) == list(as_json[0])
    lines = cli("trace", folder, "--by", by).out.split("\n\n")[0].splitlines()
    assert len(lines) - 1 - next(i for i, line in enumerate(lines) if line.startswith("--")) == len(as_csv)


def test_the_timeline_is_valid_with_an_arrow_for_each_message(run, cli):
    result = run("tiny", {"links": ["downlink", "uplink"]})
    check_timeline(cli("trace", result.folder, "--format", "perfetto").out, stripenet.trace(result, "message"))


def test_numpy_values_choose_what_pythons_do(run):
    result = run("tiny")
    plain = {"by": "hop", "scheme": "local", "power": "sum", "phase": "data", "kind": "u", "node": "tx-1-0"}
    plain |= {"stripe": 1, "drop": 2, "step": 0}
    expected = rows(stripenet.trace(result, **plain))
    assert [row["messages"] for row in expected] == [1, 1]
    for convert in (np.array, lambda value: np.array([value])[0]):
        given = {name: convert(value) for name, value in plain.items()}
        np.testing.assert_equal(rows(stripenet.trace(convert(str(result.folder)), **given)), expected)
    given = plain | {"drop": np.float64(2), "stripe": np.uint8(1)}
    np.testing.assert_equal(rows(stripenet.trace(result, **given)), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"drop": np.arange(2)}, r"drop is \[0, 1\]. It must be one whole number"),
        ({"stripe": 0.5}, "one whole number"),
        ({"scheme": ["local"]}, "one name"),
        ({"step": 1}, "no such step"),
        ({"by": None}, "--by is None"),
    ],
)
def test_what_chooses_nothing_is_refused(arguments, message, run):
    with pytest.raises(stripenet.InputError, match=message):
        stripenet.trace(run("tiny", {"drops": 1, "schemes": "local"}), **arguments)


DOWN, UP = ("master-0", "tx-0-0"), ("tx-0-0", "master-0")
ONE_HOP = {"drops": 1, "schemes": "local", "layout.stripes": 1, "layout.txs_per_stripe": 1, "users.serving_stripes": 1}


def test_a_message_counts_as_its_scheme_declared_it_whatever_its_name(run):
    folder = run("tiny", ONE_HOP).folder
    sends = [("u", "down", "refresh"), ("z", "down", "block"), ("pbar", "down", "use")]
    log = [logged("mine", "training", "u", DOWN, 1, 950), logged("mine", "training", "basis", UP, 1, 450)]
    log += [logged("mine", "data", "z", DOWN, 5, 50), logged("mine", "data", "pbar", DOWN, 60, 10)]
    rewrite(folder, {"mine": sends}, log)
    kinds = stripenet.trace(folder, "kind")
    bytes_per_s = {"u": 1000 * 10, "basis": 500 * 10, "z": 100 * 273 * 2000, "pbar": 170 * 273 * 28_000}
    assert dict(zip(kinds["kind"], kinds["load_gbps"] * 1e9 / 8, strict=True)) == pytest.approx(bytes_per_s)
    assert stripenet.trace(folder)["training_gbps"] == pytest.approx([8e-5])


def test_with_motion_the_training_load_is_that_of_tracking(run, cli):
    folder = run("tiny", ONE_HOP).folder
    log = [logged("mine", "training", "b", UP, items, 950, step) for step, items in enumerate([200, 2, 3])]
    log += [logged("mine", "data", "u", DOWN, 60, 10, step) for step in range(3)]
    rewrite(folder, {"mine": [("b", "up", "block"), ("u", "down", "use")]}, log, **{"motion.steps": 3})
    for step, items in {None: 3, 0: 200, 1: 2}.items():
        assert stripenet.trace(folder, step=step)["training_gbps"] == pytest.approx([items * 8000 / 0.1 / 1e9])
    assert stripenet.trace(folder, "message", kind="u")["step"].tolist() == [0, 1, 2]
    assert "0.00024" in cli("trace", folder).out


def test_lost_items_are_counted_and_still_load_the_hop(run, cli):
    folder = run("tiny", ONE_HOP).folder
    log = [logged("mine", "data", "u", DOWN, 60, 10, lost=lost) for lost in (12, 0, 24)]
    rewrite(folder, {"mine": [("u", "down", "use")]}, log)
    for by in ("hop", "stripe", "kind", "message"):
        columns = stripenet.trace(folder, by)
        released = [name for name in columns if not name.startswith(("across_", "idle_"))]
        assert (released[-1], columns["lost_items"].sum(), columns["items"].sum()) == ("lost_items", 36, 180)
        assert "lost" in cli("trace", folder, "--by", by).out
    assert stripenet.trace(folder)["down_bytes_per_use"] == pytest.approx([10])
    assert stripenet.load(folder).summary()["fronthaul"][0]["lost_items"] == 36
