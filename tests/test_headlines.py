"""The figures that the README and the tutorial quote are those that their commands give."""

import csv
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import ROOT
from manual import run_examples


def says(page, *phrases):
    text = " ".join((ROOT / page).read_text("utf-8").split())
    assert [phrase for phrase in phrases if phrase not in text] == []


@pytest.mark.slow
def test_the_tutorial(cli):
    run_examples(ROOT / "docs" / "tutorial.md", cli)
    first, hall, fitted = map(stripenet.load, ("first", "hall", "fitted"))
    local, one_way, both_ways = (first.rates(name).mean() for name in ("local", "unidirectional", "bidirectional"))
    exact_gbps, rounded_gbps = (run.summary()["fronthaul"][0]["down_gbps"] for run in (hall, fitted))
    achieved, designed = (rates("bidirectional", "per-tx").mean() for rates in (fitted.achieved_rates, fitted.rates))
    gain = (fitted.achieved_rates("unidirectional", "per-tx") - fitted.achieved_rates("local", "per-tx")).mean()
    with Path("choice/sweep.csv").open(encoding="utf-8") as file:
        verdicts = {row["verdict"]: row for row in csv.DictReader(file)}
    chosen, second = verdicts["chosen"], verdicts["runner-up"]
    assert int(second["txs"]) == 2 * int(chosen["txs"])
    says(
        "docs/tutorial.md",
        f"is {local:.2f} b/s/Hz",
        f"before it, which gives {one_way:.2f}",
        f"stripe, which gives {both_ways:.2f}",
        f"takes {exact_gbps:.0f} Gb/s",
        f"falls to {rounded_gbps:.1f} Gb/s",
        f"gives {achieved:.2f} b/s/Hz, where {designed:.2f} was designed",
        f"gains {gain:.2f} over",
        f"chooses `{chosen['scheme']}` with {chosen['layout.txs_per_stripe']} TXs",
        f"{float(chosen['p5_mbps']):.0f} Mb/s for {float(chosen['watts']):.0f} W. `{second['scheme']}` would need",
    )


@pytest.mark.slow
def test_the_readme(cli):
    """Loads and cable do not depend on the samples, and the watts hardly, so a few do."""
    page = (ROOT / "docs" / "wiring.md").read_text("utf-8")
    _, *command = shlex.split(re.findall(r"```console\n(.*?)```", page, re.DOTALL)[1].replace("\\\n", ""))
    rows = json.loads(cli(*command, "--set", "samples.evaluation=30", "--no-report", "--json").out)["rows"]
    designs = [("bidirectional", "chain"), ("central", "chain"), ("central", "middle"), ("central", "star")]
    for antennas in (1, 4):
        own = {(row["scheme"], row["layout.wiring"]): row for row in rows if row["layout.antennas"] == antennas}
        shown = [own[design] for design in designs]
        assert np.ptp([row["mean_achieved_rate"] for row in shown]) < 0.05
        cells = " | ".join(f"{row['down_gbps']:.0f} Gb/s, {row['watts']:,.0f} W" for row in shown)
        says("README.md", f"| {antennas} | {cells} |", " | ".join(f"{row['cable_m']:,.0f} m" for row in shown))
