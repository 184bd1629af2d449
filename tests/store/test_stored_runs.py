"""What users stored with an earlier release must open whole. Never regenerate the files in stored/."""

import csv
import io
import shutil

import numpy as np
import pytest

import stripenet
from helpers import ROOT

STORED = ROOT / "tests" / "stored"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture(params=[1, 2, 3, 4])
def name(request):
    shutil.copytree(STORED / f"format-{request.param}", "old")
    return f"format-{request.param}"


@pytest.mark.slow
def test_its_rates_and_trace_read_as_they_were_written(name, cli):
    old = stripenet.load("old")
    for row in rows((STORED / name / "rates.csv").read_text()):
        rates = old.rates(row["scheme"], row["power"], row["link"], by_step=True)
        drop = int(row["drop"])
        column = old.active_rxs()[drop].tolist().index(int(row["rx"]))
        assert rates[drop, int(row.get("step", 0)), column] == float(row["rate"])
    now = rows(cli("trace", "old", "--by", "hop", "--format", "csv").out)
    for before, after in zip(rows((STORED / f"{name}-hops.csv").read_text()), now, strict=True):
        if name == "format-1":  # corrected since, and held to a simulation in tests/fronthaul
            del before["modelled_latency_us"]
        if name == "format-2" and before["direction"] == "up":  # it counted all 5 RXs, estimated or not
            assert float(after["centralized_gbps"]) < float(before.pop("centralized_gbps"))
        for column, cell in before.items():
            assert after[column] == cell or float(after[column]) == pytest.approx(float(cell), rel=1e-12), column
    for command in (("report", "old"), ("export", "old", "all.mat"), ("export", "old", "drop.npz", "--drop", 1)):
        assert cli(*command).status == 0


def test_its_scenario_gives_the_same_rates_and_can_add_drops(name, run):
    """Before format 4 the stored drops have QPSK, and so must those that are added."""
    modulation = None if name == "format-4" else "qpsk"
    curve = "bidirectional", stripenet.load("old").scenario["power.constraints"][-1]
    before = stripenet.load("old").measured_rates(*curve)
    fresh = run(STORED / f"{name}.toml", {"drops": 3, "samples.modulation": modulation}).measured_rates(*curve)
    for drops in (3, 4):  # the second time, the file has today's format
        resumed = run(STORED / f"{name}.toml", {"drops": drops}, out="old", resume=True)
    np.testing.assert_allclose(fresh[:2], before, rtol=0, atol=1e-9)
    np.testing.assert_allclose(resumed.measured_rates(*curve)[:3], fresh, rtol=0, atol=1e-9)
    assert resumed.scenario["samples.modulation"] == modulation
    assert ("power limits only as designed" in " ".join(resumed.summary()["warnings"])) == (name == "format-2")
    assert np.isfinite(resumed.ergodic_rates(*curve)[2]).all()
    assert stripenet.export(resumed, "drop.npz", drop=0).exists()


@pytest.mark.parametrize("name", [1, 2, 3], indirect=True)
def test_opening_it_says_once_what_was_corrected(name, cli):
    for command in (("trace", "old"), ("export", "old", "all.npz"), ("scenarios", "old")):
        assert cli(*command).err.count("flattered its rounded or clipped rates with QPSK") == 1, command
    assert 'modulation = "qpsk"' in cli("scenarios", "old").out
