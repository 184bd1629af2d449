"""Rate against time, for RXs that move."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stripenet.analysis.fronthaul.flows import DesignKey
from stripenet.analysis.reporting.answer import quoted_constraint
from stripenet.analysis.reporting.figures.equal_curves import name_equal, stagger_markers
from stripenet.analysis.reporting.figures.looks import Looks
from stripenet.analysis.reporting.figures.style import blank, legend, legend_entry, narrow
from stripenet.store.reader import Reader

_IDEAL = {"linestyle": ":", "fillstyle": "full", "markersize": 3}
_BY_STEP = """
    SELECT step, avg(mean), avg(ideal_mean), avg(worst), avg(ideal_worst) FROM (
        SELECT step, avg(achieved_rate) AS mean, avg(ideal_rate) AS ideal_mean,
            min(achieved_rate) AS worst, min(ideal_rate) AS ideal_worst
        FROM rates WHERE (scheme, link, power) = (?, ?, ?) GROUP BY "drop", step
    ) GROUP BY step ORDER BY step"""


def rate_against_time(run: Reader, looks: Looks) -> Figure | None:
    """The mean and the worst RX's rate over time, for each link, under the constraint that the answer quotes."""
    scenario = run.scenario
    if scenario.motion.steps == 1:
        return None
    across = 1 if narrow() else 2
    down = 2 * len(scenario.links) // across
    figure = blank(0.6 + (1.9 if narrow() else 2.5) * down)
    grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False)
    curves: dict[Axes, dict[DesignKey, Line2D]] = {axes: {} for axes in grid.flat}
    for (mean_axes, worst_axes), link in zip(grid.reshape(-1, 2), scenario.links, strict=True):
        power = quoted_constraint(scenario.power.constraints) if link == "downlink" else "sum"
        for scheme in scenario.schemes:
            by_step = run.query(_BY_STEP, (scheme, link, power)).fetchall()
            steps, mean, ideal_mean, worst, ideal_worst = np.array(by_step, float).T
            seconds = steps * scenario.fronthaul.refresh_ms / 1e3
            for axes, achieved, ideal in ((mean_axes, mean, ideal_mean), (worst_axes, worst, ideal_worst)):
                (curves[axes][DesignKey(scheme, power)],) = axes.plot(seconds, achieved, **looks[scheme].hollow)
                axes.plot(seconds, ideal, **looks[scheme].hollow | _IDEAL)
        mean_axes.set(title=f"Mean over the RXs: {link}, {power} power")
        worst_axes.set(title="The worst RX at each moment")
    for axes in grid.flat:
        axes.set(xlabel="Time (s)", ylabel="Rate per RX (b/s/Hz)", ylim=(0, None))
        axes.label_outer()
        stagger_markers(axes)
        name_equal(axes, curves[axes])
    entries = [legend_entry(scheme, **looks[scheme].hollow) for scheme in scenario.schemes]
    legend(
        figure,
        [*entries, legend_entry("achieved", marker="o", fillstyle="none"), legend_entry("ideal", marker="o", **_IDEAL)],
    )
    return figure
