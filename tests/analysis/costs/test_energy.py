"""Watts and Mb/J, and where users meet them."""

import csv
import shutil

import numpy as np
import pytest
import scipy.linalg

import stripenet
from helpers import ROOT
from stripenet import InputError, Message, Scheme

SMALL = {"drops": 2, "schemes": ["unidirectional"], "samples.training": 30, "samples.evaluation": 30}
ORAN = {"energy.preset": "o-ran"}
BOTH_LINKS = {"links": ["downlink", "uplink"]}


@pytest.mark.slow
def test_a_nodes_watts_follow_from_its_power_its_operations_and_its_bytes(run):
    keys = {"layout.antennas": 2, "links": ["downlink", "uplink"], "energy.w_per_gbps": 0.5, "power.per_tx_mw": 100}
    made = run("tiny", SMALL | ORAN | keys)
    nodes = stripenet.trace(made, "node", node="tx-1-1")
    assert nodes["link"].tolist() == ["downlink", "uplink"]
    per_s = 3276 * 28_000, 273 * 2_000, 10
    macs = np.array([nodes[f"macs_per_{period}"] for period in ("use", "block", "refresh")])
    np.testing.assert_allclose(nodes["gops"], 8 * np.dot(per_s, macs) / 1e9)

    def sent_gbps(*kinds):
        hops = (stripenet.trace(made, "hop", kind=kind) for kind in kinds)
        return sum(hop["load_gbps"][hop["src"] == "tx-1-1"].sum() for hop in hops)

    radiated_w = np.array([made.tx_powers_mw("unidirectional")[:, 4].mean() / 1e3, 0])
    cable_w = 0.5 * np.array([sent_gbps("pi", "u"), sent_gbps("pi", "z")])
    terms = {
        "radio_w": radiated_w / 0.25,
        "fixed_w": 2 * 6.8 + 7.7 + 20.8,
        "computing_w": 0.411 * nodes["gops"],
        "link_w": cable_w,
    }
    assert list(nodes)[-5:] == ["drops", *terms]
    for term, expected_w in terms.items():
        np.testing.assert_allclose(nodes[term], expected_w)
    np.testing.assert_allclose(nodes["watts"], sum(terms.values()))
    assert stripenet.trace(made, "node", node="master-0")["fixed_w"].tolist() == [7.7 + 20.8] * 2

    nodes, rows = stripenet.trace(made, "node"), {(row["link"], row["power"]): row for row in made.summary()["rates"]}
    for link in ("downlink", "uplink"):
        row = rows[link, "sum"]
        assert row["gops"] == pytest.approx(nodes["gops"][nodes["link"] == link].sum())
        assert row["watts"] == pytest.approx(nodes["watts"][nodes["link"] == link].sum())
        assert row["mbit_per_j"] == pytest.approx(3 * row["mean_mbps"] / row["watts"])
    saved_w = (made.tx_powers_mw("unidirectional") - made.tx_powers_mw("unidirectional", "per-tx")).sum() / 2e3
    assert rows["downlink", "sum"]["watts"] - rows["downlink", "per-tx"]["watts"] == pytest.approx(saved_w / 0.25)


def test_a_filter_does_not_put_the_uplink_under_the_downlinks_design(run):
    made = run("tiny", SMALL | ORAN | BOTH_LINKS | {"power.per_rx_mw": 1})
    nodes = stripenet.trace(made, "node")
    for design, link in (("sum", "downlink"), ("per-rx", "uplink")):
        chosen = stripenet.trace(made, "node", power=design)
        assert set(chosen["link"]) == {link}
        np.testing.assert_array_equal(chosen["watts"], nodes["watts"][nodes["link"] == link])


@pytest.mark.slow
def test_a_sweeps_loads_cover_both_links_when_the_uplink_has_its_own_design():
    options = {"overrides": SMALL | BOTH_LINKS, "runtime": "local", "report": False, "progress": False}
    table = stripenet.sweep("tiny", {"power.per_rx_mw": [None, 1]}, **options).table
    for column in ("bytes_per_use", "down_gbps", "up_gbps", "utilisation", "modelled_latency_us"):
        shared, apart = np.split(table[column], 2)
        np.testing.assert_allclose(apart, shared, equal_nan=False)


class Foreign(Scheme):
    messages = (Message("u", "down", "use"),)

    def master_u(self, master, symbols):
        return master.targets @ symbols

    def tx_u(self, tx, u):
        return np.array([scipy.linalg.pinv(A) for A in tx.A]) @ u, u


@pytest.mark.slow
def test_what_is_not_counted_never_looks_cheap(cli):
    over, keys = {"energy.preset": ["o-ran", "ngo"]}, SMALL | {"schemes": ["mr", Foreign, "full-csit"]}
    keys["power.constraints"] = ["sum"]
    sweep = stripenet.sweep("tiny", over, overrides=keys, runtime="local", report=False, progress=False)
    table = sweep.table
    assert np.isnan(table["gops"]).tolist() == [False, True, True] * 2
    # Under `ngo` an operation takes no energy.
    assert np.isnan(table["watts"]).tolist() == [False, True, True, False, False, True]
    assert (np.isnan(table["mbit_per_j"]) == np.isnan(table["watts"])).all()
    assert (table["p5_mbps"] > 0).all()
    assert (set(table["drops"]), set(table["txs"])) == ({2}, {6})
    out = cli("trace", sweep.runs[0], "--by", "node", "--scheme", "Foreign").out
    assert out.count("not counted") == 8 * 6 + 1
    assert "test_energy.py, line" in out


def test_costs_can_change_with_no_new_run(run, cli):
    made = run("tiny", SMALL)
    before = made.mbps("unidirectional")
    assert np.isnan(stripenet.trace(made, "node")["watts"]).all()
    only_fixed = {"energy.preset": "ngo", "energy.w_per_gbps": 0, "energy.node_w": 2}
    assert stripenet.trace(made, "node", node="master-0", overrides=only_fixed)["watts"].tolist() == [2]
    with pytest.raises(InputError, match=r"energy\.node_w overrides a preset"):
        stripenet.trace(made, "node", overrides={"energy.node_w": 2})
    assert "--kind picks messages" in cli("trace", made.folder, "--by", "node", "--kind", "u").err

    resumed = run("tiny", SMALL | ORAN | {"throughput.downlink_share": 0.375}, out=made.folder, resume=True)
    np.testing.assert_allclose(resumed.mbps("unidirectional"), before / 2)
    assert resumed.summary()["rates"][0]["watts"] > 8 * 28.5
    first_row = next(csv.DictReader((made.folder / "rates.csv").read_text().splitlines()))
    assert float(first_row["mbps"]) == before[0, 0] / 2
    repeated = cli("scenarios", made.folder).out
    assert 'preset = "o-ran"' in repeated
    assert "downlink_share = 0.375" in repeated


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_run_gets_mbps_and_watts(version):
    folder = shutil.copytree(ROOT / "tests" / "stored" / f"format-{version}", "old")
    nodes, made = stripenet.trace(folder, "node", overrides=ORAN), stripenet.load(folder)
    assert np.isnan(nodes["watts"]).tolist() == (nodes["scheme"] == "diagonal").tolist()
    assert set(nodes["link"]) == set(made.scenario["links"])
    assert np.nanmin(nodes["watts"]) >= 28.5
    assert all(row["mean_mbps"] > 0 for row in made.summary()["rates"])
