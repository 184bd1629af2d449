"""What the summary and the report show of an imperfect run."""

import numpy as np
import pytest

from stripenet.analysis.reporting.figures.floor_figure import floor_plan
from stripenet.analysis.reporting.figures.looks import looks_of
from stripenet.analysis.reporting.figures.time_figure import rate_against_time
from stripenet.analysis.reporting.wording import for_reading
from stripenet.store.reader import Reader


@pytest.mark.slow
def test_the_loss_the_worst_rx_and_the_walk(run):
    result = run("night-shift", {"drops": 2, "schemes": "unidirectional", "motion.steps": 3})
    curve, summary = ("unidirectional", "per-tx"), result.summary()
    (row,), measured = summary["rates"], result.measured_rates(*curve)
    assert row["mean_lost_rate"] == pytest.approx((result.ideal_rates(*curve) - measured).mean())
    assert row["worst_rate"] == pytest.approx(measured.min(axis=1).mean())
    ((shown,),) = (rows for title, rows in for_reading(summary).items() if "against the ideal" in title)
    assert shown["achieved"] == f"{measured.mean():.2f}"

    with Reader(result.folder) as stored:
        mean, worst = (axes.lines[0] for axes in rate_against_time(stored, looks_of([])).axes)
        marks = {line.get_marker(): line.get_xydata()[:-1, :2] for line in floor_plan(stored).axes[0].lines}
    steps = result.measured_rates(*curve, by_step=True)
    np.testing.assert_allclose(mean.get_xydata().T, [[0, 0.25, 0.5], steps.mean(axis=(0, 2))])
    np.testing.assert_allclose(worst.get_ydata(), steps.min(axis=2).mean(axis=0))
    np.testing.assert_allclose(marks["o"], [[50 / 3, 5], [30, 25], [110 / 3, 25]])  # the silent TXs
    np.testing.assert_allclose(marks["x"], [[80 / 3, 25]])


def test_a_sound_run_has_no_such_table(run):
    assert not any("ideal" in title for title in for_reading(run("tiny", {"drops": 1}).summary()))
