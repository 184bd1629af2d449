"""What was achieved leads wherever it differs from the design."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import stripenet
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.looks import looks_of
from stripenet.analysis.reporting.figures.radio_figures import rate_cdfs
from stripenet.analysis.reporting.figures.sweep_figure import sweep_figure
from stripenet.analysis.reporting.sweep_rows import rows_of
from stripenet.analysis.reporting.wording import details_for_reading, for_reading
from stripenet.store.reader import Reader

ONE = {"schemes": "unidirectional", "power.constraints": "sum"}
ENDS = "", "_low", "_high"


def headline(result):
    title, (row,) = next(iter(for_reading(result.summary()).items()))
    return title, row


def further_rates(result):
    (row,), *_ = details_for_reading(result.summary()).values()
    return row


@pytest.mark.slow
def test_the_fifth_percentile_is_that_of_the_reports_own_cdf(run):
    result = run("warehouse", ONE | {"drops": 3, "faults.cuts": "tx-2-5", "hardware.phase_error_deg": 10})
    (row,), (title, shown) = result.summary()["rates"], headline(result)
    achieved = result.achieved_rates("unidirectional")
    with Reader(result.folder) as stored:
        drawn = rate_cdfs(stored, looks_of([])).axes[0].lines[0].get_xdata()[1:]
    np.testing.assert_array_equal(achieved, result.measured_rates("unidirectional"))
    assert row["p5_achieved_rate"] == np.percentile(drawn, 5) == pytest.approx(1.19, abs=0.1)
    assert row["p5_rate"] == pytest.approx(3.64, abs=0.01)
    interval = stats.ttest_1samp(achieved.mean(axis=1), 0).confidence_interval()
    assert (row["mean_achieved_rate_low"], row["mean_achieved_rate_high"]) == pytest.approx(interval)
    assert "as achieved" in title
    assert float(shown["5th percentile b/s/Hz"]) == pytest.approx(row["p5_achieved_rate"], abs=0.05)


def test_with_every_cable_cut_the_headline_is_zero(run):
    result = run("tiny", ONE | {"faults.cuts": ["tx-0-0", "tx-1-0"]})
    _, shown = headline(result)
    assert (shown["mean b/s/Hz"], shown["5th percentile b/s/Hz"]) == ("0.00 ± 0.00", "0.00")
    assert list(further_rates(result))[4:] == ["mean as designed, b/s/Hz", "ergodic as designed, b/s/Hz"]
    assert "No RX gets even 5G's lowest rate." in result.summary()["answer"]


def test_the_net_rate_says_that_it_is_the_designs(run):
    result = run("workshop", ONE | {"schemes": "bidirectional", "drops": 2, "hardware.phase_error_deg": 20})
    _, shown = headline(result)
    mean = float(shown["mean b/s/Hz"].split()[0])
    assert mean == pytest.approx(result.measured_rates("bidirectional").mean(), abs=0.05)
    assert further_rates(result)["net as designed, b/s/Hz"] == f"{result.net_rates('bidirectional').mean():.2f}"
    assert "net, b/s/Hz" not in further_rates(result)


def test_a_sound_run_achieves_its_design(run):
    result = run("tiny", ONE)
    np.testing.assert_array_equal(result.achieved_rates("unidirectional"), result.rates("unidirectional"))
    assert "achieved" not in headline(result)[0]


def test_the_solver_does_not_pass_off_the_design_as_achieved():
    result = stripenet.solve("tiny", overrides=ONE | {"faults.cuts": "tx-0-0"}, report=False, progress=False)
    _, shown = headline(result)
    assert shown["mean Mb/s"] == shown["mean b/s/Hz"] == "unknown"
    assert "the Mb/s of unidirectional are unknown" in result.summary()["answer"][0]
    assert shown["mean b/s/Hz as designed"] == f"{result.rates('unidirectional').mean():.2f}"
    with Reader(result.folder) as stored:
        assert "as designed" in rate_cdfs(stored, looks_of([])).legends[0].texts[0].get_text()


@pytest.mark.slow
def test_a_sweep_shows_what_was_achieved_and_keeps_its_columns(cli, monkeypatch):
    monkeypatch.setattr(style, "save", lambda *_: None)
    arguments = ["sweep", "tiny", "--runtime", "local", "--no-report", "--over", "hardware.phase_error_deg=0,30"]
    arguments += ["--set", "schemes=bidirectional", "--set", "power.constraints=sum", "--out", "s"]
    text = cli(*arguments).out
    rows = json.loads(cli(*arguments, "--resume", "--json").out)["rows"]
    names = Path("s/sweep.csv").read_text("utf-8").partition("\n")[0].split(",")
    released = names.index("worst_ideal_rate") + 1
    assert released == 25
    assert names[released : released + 6] == [f"{of}_achieved_rate{end}" for of in ("mean", "p5") for end in ENDS]
    sound, spoilt = rows
    assert sound["mean_achieved_rate"] == spoilt["mean_rate"] > spoilt["mean_achieved_rate"] + 1
    assert f"{spoilt['mean_achieved_rate']:.2f} ±" in text
    mean, p5, *_ = sweep_figure(["hardware.phase_error_deg"], rows_of(stripenet.load("s").table)).axes
    for axes, of in ((mean, "mean"), (p5, "p5")):
        assert list(axes.lines[0].get_ydata()) == [row[f"{of}_achieved_rate"] for row in rows]
        band = set(axes.collections[0].get_paths()[0].vertices[:, 1])
        assert band == {row[f"{of}_achieved_rate{end}"] for row in rows for end in ENDS[1:]}


@pytest.mark.parametrize(
    ("faults", "warning"),
    [
        ({"frame_loss": 1e-6}, "lost 0 frames"),
        ({"frame_loss": 0.02}, None),
        ({"tx_failure": 1e-4, "cuts": "tx-0-0"}, "0 TXs failed in 4 drops"),
        ({"tx_failure": 0.5}, None),
    ],
)
def test_a_fault_too_rare_for_the_samples_gets_a_warning(faults, warning, run):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = run("tiny", ONE | {"faults": faults})
    for texts in ([str(each.message) for each in caught], result.summary()["warnings"]):
        assert [warning in text for text in texts if "too few to show" in text] == [True] * bool(warning)
