"""A percentile covers every RX at every step, so that a mean over the steps cannot hide an outage."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import stripenet
from helpers import gaussian
from stripenet.analysis.reporting.figures.looks import looks_of
from stripenet.analysis.reporting.figures.radio_figures import draw_cdfs
from stripenet.store.reader import Reader

SCENARIO = {
    "drops": 1,
    "schemes": ["bidirectional", "mr"],
    "layout.stripes": 1,
    "channel": {"model": "file", "path": "h.npy", "axes": ["step", "sample", "rx", "tx"]},
    "power.constraints": ["per-tx"],
    "fronthaul.line_rate_gbps": 100,
}
QUIET = {"runtime": "local", "report": False, "progress": False}


@pytest.fixture(autouse=True)
def channels(in_scratch_folder):
    """Both RXs are blocked by 60 dB in the last 3 of 10 steps."""
    h = 30 * np.exp(2j * np.pi * gaussian(np.random.default_rng(1), 10, 60, 2, 4).real)
    h[7:] /= 1000
    np.save("h.npy", h)


def test_the_summary_shows_the_outage(run, cli):
    found = run(SCENARIO, against="mr")
    summary = found.summary()
    own, rival = (found.achieved_rates(name, "per-tx", by_step=True) for name in SCENARIO["schemes"])
    row = summary["rates"][0]
    assert row["outage_share"] == pytest.approx(0.3)
    assert row["p5_mbps"] == 0
    assert row["p5_achieved_rate"] == np.percentile(own, 5) < 0.02
    assert row["mean_achieved_rate"] == pytest.approx(own.mean())
    assert summary["differences"][0]["p5_difference"] == np.percentile(own, 5) - np.percentile(rival, 5)
    assert "<td>30%</td>" in found._repr_html_().replace(' class="number"', "")


def test_the_cdf_starts_at_the_outage(run):
    axes = Figure().add_subplot()
    with Reader(run(SCENARIO).folder) as stored:
        draw_cdfs(axes, stored, list(stored.curves())[:1], "", looks_of(SCENARIO["schemes"]))
    rates, shares = axes.lines[0].get_data()
    assert shares[rates < 0.1].max() == pytest.approx(0.3)


@pytest.mark.slow
@pytest.mark.parametrize("need", ["p5_mbps>=100", "p5_achieved_rate>=1", "outage_share<=0.1"])
def test_choose_does_not_accept_it(need):
    choice = stripenet.choose(SCENARIO, {"power.per_tx_mw": [1, 2]}, need=need, most="mean_mbps", **QUIET)
    assert choice.chosen is None
    assert choice.table["outage_share"] == pytest.approx(0.3)
    assert list(choice.table).index("outage_share") > list(choice.table).index("verdict")
