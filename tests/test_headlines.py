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


def console_command(page, index):
    """The arguments of `stripenet` in one of a page's console blocks."""
    blocks = re.findall(r"```console\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    return shlex.split(blocks[index].replace("\\\n", ""))[1:]


def says(page, *phrases):
    text = " ".join((ROOT / page).read_text("utf-8").split())
    assert [phrase for phrase in phrases if phrase not in text] == []


@pytest.mark.slow
def test_the_tutorial(cli):
    run_examples(ROOT / "docs" / "tutorial.md", cli)
    first, hall, fitted, phase = map(stripenet.load, ("first", "hall", "fitted", "phase"))
    local, one_way, both_ways = (
        first.mbps(name, "per-tx").mean() for name in ("local", "unidirectional", "bidirectional")
    )
    tiny = first.summary()
    exact_gbps, rounded_gbps = (run.summary()["fronthaul"][0]["down_gbps"] for run in (hall, fitted))
    achieved, designed = (rates("bidirectional", "per-tx").mean() for rates in (fitted.achieved_rates, fitted.rates))
    gain = (fitted.achieved_rates("unidirectional", "per-tx") - fitted.achieved_rates("local", "per-tx")).mean()
    with Path("choice/sweep.csv").open(encoding="utf-8") as file:
        verdicts = {row["verdict"]: row for row in csv.DictReader(file)}
    chosen, second = verdicts["chosen"], verdicts["runner-up"]
    assert int(second["txs"]) == 2 * int(chosen["txs"])
    says(
        "docs/tutorial.md",
        f"{both_ways:.0f} Mb/s with `bidirectional`, {one_way:.0f} with `unidirectional` and {local:.0f} with `local`",
        f"needs {tiny['fronthaul'][0]['down_gbps']:.1f} Gb/s",
        f"only {tiny['rates'][0]['cable_share']:.0%} of those",
        f"falls to {phase.summary()['rates'][0]['p5_mbps']:.0f} Mb/s",
        f"takes {exact_gbps:.0f} Gb/s",
        f"falls to {rounded_gbps:.1f} Gb/s",
        f"gives {achieved:.2f} b/s/Hz, where {designed:.2f} was designed",
        f"gains {gain:.2f} b/s/Hz over",
        f"chooses `{chosen['scheme']}` with {chosen['layout.txs_per_stripe']} TXs",
        f"{float(chosen['p5_mbps']):.0f} Mb/s for {float(chosen['watts']):.0f} W. `{second['scheme']}` would need",
    )


@pytest.mark.slow
def test_the_choice_for_the_plant(cli):
    command = console_command("docs/choosing.md", 0)
    choice = json.loads(cli(*command, "--no-report", "--json").out)
    chosen = choice["chosen"]
    least = {
        link: min(margin["value"] for margin in choice["margins"] if margin["link"] == link)
        for link in ("downlink", "uplink")
    }
    says(
        "docs/choosing.md",
        f"`{chosen['scheme']}` on {chosen['layout.stripes']} stripes, with {chosen['txs']} TXs",
        f"for {chosen['price']:,.0f} in",
        f"{least['downlink']:.0f} Mb/s down and {least['uplink']:.0f} up",
    )


@pytest.mark.slow
def test_the_readme(cli):
    """Loads and cable do not depend on the samples, and the watts hardly, so a few do."""
    command = console_command("docs/wiring.md", 1)
    rows = json.loads(cli(*command, "--set", "samples.evaluation=30", "--no-report", "--json").out)["rows"]
    designs = [("bidirectional", "chain"), ("central", "chain"), ("central", "middle"), ("central", "star")]
    for antennas in (1, 4):
        own = {(row["scheme"], row["layout.wiring"]): row for row in rows if row["layout.antennas"] == antennas}
        shown = [own[design] for design in designs]
        assert np.ptp([row["mean_achieved_rate"] for row in shown]) < 0.05
        cells = " | ".join(f"{row['down_gbps']:.0f} Gb/s, {row['watts']:,.0f} W" for row in shown)
        says("README.md", f"| {antennas} | {cells} |", " | ".join(f"{row['cable_m']:,.0f} m" for row in shown))
