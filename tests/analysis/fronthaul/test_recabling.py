import json

import numpy as np
import pytest

import stripenet
from invented_logs import rewrite

QUICK = {"drops": 1, "schemes": "bidirectional", "links": ["downlink", "uplink"]}
CABLE = {
    "line_rate_gbps": 100,
    "hop_m": 30,
    "cable_ns_per_m": 4,
    "processing_us": 0.5,
    "header_bytes": 20,
    "vectors_per_frame": 7,
    "mtu_bytes": 64,
    "subcarriers": 600,
    "symbols_per_s": 14_000,
    "block_subcarriers": 24,
    "block_symbols": 7,
    "refresh_ms": 5,
    "latency_budget_us": 3,
}


def test_another_cable_gives_what_a_new_run_on_it_would_and_changes_no_file(run, cli):
    stored, fresh = run("tiny", QUICK), run("tiny", QUICK | {"fronthaul": CABLE})
    before = {path: path.read_bytes() for path in stored.folder.iterdir()}
    settings = [word for key, value in CABLE.items() for word in ("--set", f"fronthaul.{key}={value}")]

    def modelled(*arguments):
        rows = json.loads(cli("trace", *arguments, "--format", "json").out)
        return [{name: value for name, value in row.items() if not name.startswith("measured")} for row in rows]

    for by in ("hop", "stripe", "kind"):
        shown = modelled(stored.folder, "--by", by, *settings)
        assert shown == modelled(fresh.folder, "--by", by) != modelled(stored.folder, "--by", by)
    as_numpy = {"fronthaul": {key: np.array([value])[0] for key, value in CABLE.items()}}
    assert list(stripenet.trace(stored, overrides=as_numpy)["up_gbps"]) == list(stripenet.trace(fresh)["up_gbps"])
    assert {path: path.read_bytes() for path in stored.folder.iterdir()} == before


@pytest.mark.parametrize("command", ["trace", "report"])
def test_keys_that_change_the_bytes_or_the_rates_are_refused(command, run, cli):
    folder = run("tiny", QUICK).folder
    refusals = {
        "fronthaul.format=bfp9": "needs a new run",
        "fronthaul.rounding=truncate": "needs a new run",
        "fronthaul.subspace=exact": "needs a new run",
        "drops=2": "needs a new run",
        "fronthaul.line_rate=100": "fronthaul.line_rate_gbps",
        "fronthaul.line_rate_gbps=0": "fronthaul.line_rate_gbps",
        "fronthaul.subcarriers=6": "block_subcarriers exceeds",
    }
    for setting, message in refusals.items():
        status, out, err = cli(command, folder, "--set", setting)
        assert (status, out) == (2, "")
        assert message in err


@pytest.mark.parametrize(
    ("stored", "key"),
    [
        ({"motion.steps": 2, "motion.speed_m_s": 1}, "refresh_ms"),
        ({"faults.frame_loss": 0.1}, "vectors_per_frame"),
        ({"estimation.method": "pilots"}, "block_symbols"),
    ],
)
def test_so_is_a_key_of_the_cable_that_this_runs_rates_depend_on(stored, key, run):
    folder = run("tiny", QUICK).folder
    rewrite(folder, {"mine": [("u", "down", "use")]}, [], **stored)
    with pytest.raises(stripenet.InputError, match=f"{key} also sets"):
        stripenet.trace(folder, overrides={f"fronthaul.{key}": 7})
