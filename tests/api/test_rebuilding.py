"""A stored run exports the drop that it computed."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import stripenet
from channel_arrays import RANDOM, scenario
from helpers import CASES


def rates_of(exported, scheme):
    saved = np.load(exported)
    precoders, powers = saved[f"precoders_{scheme}_sum"], saved[f"rx_powers_{scheme}_sum"]
    effective = np.einsum("skln,slnj->skj", saved["H"][-len(precoders) :], precoders)
    wanted = powers * np.abs(np.diag(effective.mean(axis=0))) ** 2
    return np.log2(1 + wanted / (np.mean(np.abs(effective) ** 2, axis=0) @ powers - wanted + 1))


@pytest.mark.parametrize("file", ["deepmimo.npz", "sionna_umi.npz", "format-1/struct.mat"])
def test_a_run_of_format_1_is_read_as_it_was_then(file):
    shutil.copy(CASES / file, ".")
    shutil.copytree(CASES / "format-1" / Path(file).stem, "old")
    exported = stripenet.export("old", "drop.npz", drop=0)
    np.testing.assert_allclose(rates_of(exported, "local"), stripenet.load("old").rates("local")[0], atol=1e-9)


@pytest.mark.parametrize("resumed", [False, True])
def test_a_project_can_be_moved(resumed, run, cli):
    assert cli("scenarios", "workshop", "--out", "here").status == 0
    keys = {"schemes": ["local"], "samples": {"training": 30, "evaluation": 30}}
    run("here/workshop.toml", keys | {"drops": 1}, out="here/runs/a")
    shutil.move("here", "there")
    if resumed:
        run("there/workshop.toml", keys | {"drops": 2}, out="there/runs/a", resume=True)
    exported = stripenet.export("there/runs/a", "drop.npz", drop=int(resumed))
    np.testing.assert_allclose(
        rates_of(exported, "local"), stripenet.load("there/runs/a").rates("local")[-1], atol=1e-9
    )


def test_a_file_that_is_gone_is_named_and_can_be_given_again(run):
    result = run(scenario({"H": RANDOM}) | {"schemes": ["local"]})
    Path("h.npz").rename("renamed.npz")
    with pytest.raises(stripenet.InputError, match=r"h\.npz: .* was made from this file, which is gone"):
        stripenet.export(result, "drop.npz", drop=0)
    exported = stripenet.export(result, "drop.npz", drop=0, channels="renamed.npz")
    np.testing.assert_array_equal(np.load(exported)["H"], RANDOM)


def test_another_file_at_the_old_path_does_not_hide_the_right_one(run):
    result = run(scenario({"H": RANDOM}) | {"schemes": ["local"]})
    shutil.move("h.npz", result.folder)
    scenario({"H": 2 * RANDOM})
    np.testing.assert_array_equal(np.load(stripenet.export(result, "drop.npz", drop=0))["H"], RANDOM)


@pytest.mark.parametrize("by_table", [False, True])
def test_an_exported_drop_keeps_its_wiring_and_the_powers_of_its_rxs(by_table, run):
    rows = "".join(f"{q},1,0,{9 * q},2\n{q},2,9,{9 * q},master\n{q},3,20,{9 * q},2\n" for q in (0, 1))
    Path("txs.csv").write_text("stripe,order,x,y,parent\n" + rows)
    layout = {"shape": "file", "path": "txs.csv"} if by_table else {"wiring": "star"}
    keys = {
        "drops": 1,
        "schemes": "gram",
        "links": ["downlink", "uplink"],
        "layout": layout,
        "users.serving_stripes": 1,
    }
    first = run("tiny", keys | {"faults": {"cuts": ["tx-0-0", "tx-0-1", "tx-0-2"], "retrain": True}})
    again = run(stripenet.export(first, "drop.npz", drop=0).with_suffix(".toml"))
    for link in keys["links"]:
        np.testing.assert_allclose(again.rates("gram", link=link), first.rates("gram", link=link), atol=1e-9)
    hops = [
        set(zip(*map(stripenet.trace(result, "hop").get, ("src", "dst")), strict=True)) for result in (first, again)
    ]
    assert hops[0] == hops[1]
