"""Figures of the radio side: the CDFs of the rates, and the TXs' powers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from stripenet.analysis.fronthaul.flows import DesignKey
from stripenet.analysis.reporting.figures.equal_curves import name_equal, stagger_markers, take_turns
from stripenet.analysis.reporting.figures.looks import DASHES, FILLS, Looks
from stripenet.analysis.reporting.figures.style import GREY, VECTOR_POINTS, legend, legend_entry, panels
from stripenet.store.reader import Curve, Reader

_CDF_POINTS = 1_000


def rate_cdfs(run: Reader, looks: Looks) -> Figure:
    curves = list(run.curves())
    figure, all_axes = panels(len(run.scenario.links), 3.6, sharey=True, sharex=True)
    for axes, link in zip(all_axes, run.scenario.links, strict=True):
        own = [curve for curve in curves if curve.link == link]
        departed = any((curve.achieved_rate != curve.rate).any() for curve in own if curve.achieved_is_known)
        draw_cdfs(axes, run, own, f"{link}, as achieved" if departed else link, looks)
    legend(figure, cdf_entries(curves, looks))
    return figure


def draw_cdfs(axes: Axes, run: Reader, curves: Sequence[Curve], title: str, looks: Looks) -> None:
    lines = {}
    for curve in curves:
        rates = np.sort(run.at_every_step(curve, curve.rate_to_show), axis=None)
        shown = np.unique(np.linspace(0, len(rates) - 1, _CDF_POINTS).astype(int))
        x = np.r_[rates[0], rates[shown]]
        y = np.r_[0, (shown + 1) / len(rates)]
        style = looks[curve.scheme].hollow | _constraint_style(curve.power)
        (lines[DesignKey(curve.scheme, curve.power)],) = axes.step(x, y, where="post", **style)
    counted = "RXs" if run.scenario.motion.steps == 1 else "RXs and steps"
    axes.set(xlabel="Rate per RX (b/s/Hz)", ylabel=f"CDF (fraction of {counted})", ylim=(0, 1), title=title)
    axes.label_outer()
    stagger_markers(axes)
    name_equal(axes, lines)


def cdf_entries(curves: Sequence[Curve], looks: Looks) -> list[tuple[Line2D, str]]:
    """The legend's entries for some CDFs: a colour for each scheme, and a dash for each constraint."""
    sources = {curve.scheme: curve.source for curve in curves}
    mixed = len(set(sources.values())) > 1
    notes = {scheme: " (solver)" if mixed and source == "solver" else "" for scheme, source in sources.items()}
    notes |= {curve.scheme: " (as designed)" for curve in curves if not curve.achieved_is_known}
    entries = [legend_entry(scheme + note, **looks[scheme].hollow) for scheme, note in notes.items()]
    powers = dict.fromkeys(curve.power for curve in curves)
    return entries + [legend_entry(f"{power} power", marker="o", **_constraint_style(power)) for power in powers]


def _constraint_style(power: str) -> dict[str, Any]:
    return {"linestyle": DASHES[power], "fillstyle": FILLS[power]}


def tx_powers(run: Reader, looks: Looks) -> Figure | None:
    """Each TX's radiated power in the first drop, in a panel for each constraint. None without a downlink."""
    scenario = run.scenario
    if "downlink" not in scenario.links:
        return None
    figure, all_axes = panels(len(scenario.power.constraints))
    for axes, power in zip(all_axes, scenario.power.constraints, strict=True):
        lines = {}
        for scheme in scenario.schemes:
            tx_mw = next(run.tx_powers(scheme, power))
            size = 1.5 if len(tx_mw) > 200 else 3.5
            many = len(tx_mw) > VECTOR_POINTS
            (lines[DesignKey(scheme, power)],) = axes.plot(
                tx_mw, linestyle="", markersize=size, markeredgewidth=0.7, rasterized=many, **looks[scheme].hollow
            )
        axes.axhline(scenario.power.per_tx_mw, color="black", linewidth=0.8, linestyle="--")
        if len(run.lengths) <= 12:
            for edge in np.cumsum(run.lengths)[:-1]:  # between two stripes
                axes.axvline(edge - 0.5, color=GREY, linewidth=0.5)
        axes.set(xlabel="TX (index, stripe by stripe)", ylabel="Radiated power (mW)", title=f"{power} constraint")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.grid(axis="x", visible=False)
        axes.set_ylim(bottom=0)
        take_turns(axes, lines)
        name_equal(axes, lines)
    entries = [legend_entry(scheme, linestyle="", **looks[scheme].hollow) for scheme in scenario.schemes]
    legend(figure, [*entries, legend_entry("per-TX limit", color="black", linestyle="--", linewidth=0.8)])
    return figure
