import shutil
from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import world
from stripenet.analysis.reporting.figures.floor_figure import floor_plan
from stripenet.store.reader import Reader

# It counts from 1, and its rows are not in the order of the nodes.
TXS = "stripe,order,x,y,name\n2,1,0,40,Dock\n2,2,10,40,\n2,3,20,40,AP 7\n1,1,0,0,Gate\n1,2,10,0,Süd\n1,3,20,0,12\n"
HALL = {
    "drops": 1,
    "schemes": ["unidirectional"],
    "layout": {"shape": "file", "path": "txs.csv"},
    "users": {"positions_m": [[2, 2], [18, 3]], "serving": [[1], [1]]},
    "power.constraints": ["sum"],
    "samples": {"training": 30, "evaluation": 30},
}


@pytest.fixture(autouse=True)
def table(in_scratch_folder):
    Path("txs.csv").write_text(TXS, "utf-8")


@pytest.mark.parametrize(
    ("name", "node", "line"),
    [
        ("Gate", "tx-0-0", 5),
        (" ap  7", "tx-1-2", 4),
        ("SÜD", "tx-0-1", 6),
        ("12", "tx-0-2", 7),
        ("1/1", "tx-0-0", 5),
        ("2/2", "tx-1-1", 3),
        ("tx-2-3", "tx-1-2", 4),
        ("tx-0-2", "tx-0-2", 7),
    ],
)
@pytest.mark.parametrize("key", ["faults.cuts", "faults.dead_txs"])
def test_a_fault_takes_the_tables_names_and_says_which_row_it_hits(key, name, node, line):
    read = world(HALL, {key: [name]})
    assert (read.scenario.as_keys()[key], read.warnings) == ((node,), ())
    assert f"{key} hits {node} on line {line} " in read.notes[-1]


def test_a_name_with_two_readings_stays_the_node_and_warns_with_a_way_to_say_each(run):
    read = world(HALL, {"faults.cuts": ["tx-1-1"]})
    assert read.scenario.faults.cuts == ("tx-1-1",)
    (warning,) = read.warnings
    assert "hits line 3 (stripe 2, order 2)" in warning
    assert 'not line 5 (stripe 1, order 1, name Gate). Write "1/1" for that TX, or "2/2"' in warning
    np.testing.assert_allclose(run(HALL, {"faults.cuts": "1/1"}).measured_rates("unidirectional"), 0, atol=1e-12)


def test_an_own_name_that_is_another_txs_node_warns():
    Path("txs.csv").write_text(TXS.replace("Dock", "tx-0-0"), "utf-8")
    read = world(HALL, {"faults.cuts": ["tx-0-0"]})
    assert read.scenario.faults.cuts == ("tx-0-0",)
    assert "not line 2 (stripe 2, order 1, name tx-0-0)" in read.warnings[0]


def test_an_unknown_or_shared_name_is_refused():
    with pytest.raises(stripenet.InputError, match=r"no 'Gaet' in .*txs.csv. Did you mean Gate\?.*\"1/1\""):
        world(HALL, {"faults.cuts": ["Gaet"]})
    Path("txs.csv").write_text(TXS.replace("Dock", "gate"), "utf-8")
    assert "line 5, line 2 share the name 'Gate'" in world(HALL).warnings[0]
    with pytest.raises(stripenet.InputError, match="'gate' is the name on line 5, line 2"):
        world(HALL, {"faults.cuts": ["gate"]})


@pytest.mark.parametrize(
    "text",
    [
        TXS.replace("10,40,", "10,40"),
        TXS.replace("Dock", "Total"),
        TXS.replace("name", "name,Name"),
        TXS.replace("Dock", "\x1b[2JDock"),
    ],
)
def test_names_change_nothing_else(text):
    before = world(HALL).fingerprint()
    Path("txs.csv").write_text(text, "utf-8")
    read = world(HALL)
    assert (read.fingerprint(), read.site.tx_names["tx-0-0"]) == (before, "Gate")
    assert all(name.isprintable() for name in read.site.tx_names.values())


def test_a_name_from_another_code_page_is_pointed_out():
    Path("txs.csv").write_text(TXS.replace("Süd", "北厅"), "gbk")
    assert "looks garbled" in world(HALL).warnings[0]


def test_a_run_with_a_named_fault_resumes_and_exports(run):
    first = run(HALL, {"faults.cuts": "süd"})
    shutil.copytree(first.folder, "more")
    more = run(HALL, {"faults.cuts": "1/2", "drops": 2}, out="more", resume=True)
    by_node = run(HALL, {"faults.cuts": "tx-0-1", "drops": 2})
    np.testing.assert_array_equal(more.measured_rates("unidirectional"), by_node.measured_rates("unidirectional"))
    stripenet.export(more, "drop.npz", drop=0)
    assert 'cuts = ["tx-0-1"]' in Path("drop.toml").read_text()


def test_the_output_has_the_names_when_the_table_is_gone(run, cli):
    result = run(HALL, {"faults.dead_txs": "Dock"})
    Path("txs.csv").unlink()
    for by in ("hop", "message"):
        trace = stripenet.trace(result, by=by, node="gate")
        assert list(trace)[-2:] == ["src_name", "dst_name"]
        hops = set(zip(trace["src"], trace["src_name"], trace["dst"], trace["dst_name"], strict=True))
        assert {("master-0", "", "tx-0-0", "Gate"), ("tx-0-0", "Gate", "tx-0-1", "Süd")} <= hops
        assert all("tx-0-0" in hop for hop in hops)
    assert "AP 7" in cli("trace", result.folder, "--by", "hop").out
    assert "also named Gate, Süd" in cli("trace", result.folder, "--node", "Gaet").err
    with Reader(result.folder) as stored:
        labels = {text.get_text(): text.xy for text in floor_plan(stored).axes[0].texts}
    assert sorted(labels["AP 7"]) == [20, 40]


def test_with_no_names_the_trace_has_no_such_columns(run):
    Path("txs.csv").write_text(TXS.replace("name", "note"), "utf-8")
    assert "src_name" not in stripenet.trace(run(HALL), by="hop")


def test_each_nodes_costs_have_its_name(run, cli):
    result = run(HALL)
    costs = stripenet.trace(result, by="node")
    assert list(costs)[-5:] == ["node_name", "radio_w", "fixed_w", "computing_w", "link_w"]
    assert {("master-0", ""), ("tx-1-2", "AP 7")} <= set(zip(costs["node"], costs["node_name"], strict=True))
    assert "tx-1-2    AP 7" in cli("trace", result.folder, "--by", "node").out


@pytest.mark.parametrize(
    ("rxs", "names"),
    [
        ("rx,x,y\nFork  lift,2,2\nAGV,18,3\n", ["AGV", "Fork lift"]),
        ("rx,t,x,y\nDesk,0,2,2\nAGV,0,18,3\nAGV,0.1,18,3.1\n", ["AGV", "Desk"]),
        ("rx,x,y\n2.0,2,2\n1.0,18,3\n", ["1", "2"]),
    ],
)
def test_rxs_keep_their_names_since_they_are_sorted_by_them(run, rxs, names):
    Path("rxs.csv").write_text(rxs)
    result = run(HALL | {"users": {"path": "rxs.csv"}})
    Path("rxs.csv").unlink()
    header, first, second, *_ = (result.folder / "rates.csv").read_text().splitlines()
    assert [line.split(",")[16] for line in (header, first, second)] == ["rx_name", *names]
    with Reader(result.folder) as stored:
        labels = {text.get_text(): text.xy for text in floor_plan(stored).axes[0].texts}
    assert sorted(labels[f"0 = {names[0]}"]) == [3, 18]
