"""A choice's plot: each candidate's cost against its rate, with the front that no other candidate beats in both."""

import math
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stripenet.analysis.reporting.choice_wording import candidates_of, is_overloaded
from stripenet.analysis.reporting.delivered import MBPS_COLUMNS, delivered
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.labels import key_in_words
from stripenet.analysis.reporting.figures.looks import Look, looks_of
from stripenet.analysis.reporting.needs import Need
from stripenet.store.tables import Row

_FRONT: Row = {"color": "black", "linewidth": 0.9, "drawstyle": "steps-post", "zorder": 1}
_NEED: Row = {"color": style.GREY, "linestyle": "--", "linewidth": 0.9}
_RULED_OUT: Row = {"marker": "x", "linestyle": "", "color": "#aaaaaa"}
_DELIVERED: Row = {"marker": "_", "linestyle": "", "color": style.GREY, "zorder": 1}
_RINGS: dict[str, Row] = {
    "chosen": {"markersize": 14, "markeredgewidth": 1.8},
    "nearest miss": {"markersize": 14, "markeredgewidth": 1.8},
    "runner-up": {"markersize": 11, "markeredgewidth": 0.6},
}
_RING: Row = {"marker": "o", "linestyle": "", "color": "black", "fillstyle": "none"}


class _Axis(NamedTuple):
    """The column of sweep.csv that one axis shows."""

    column: str
    sign: int  # 1 where more is better, and −1 where less is

    def values(self, rows: list[Row]) -> list[float]:
        return [row[self.column] for row in rows]


def choice_figure(choice: dict[str, Any]) -> Figure:
    cost, rate = _axes_of(choice)
    drawn_needs = [need for need in choice["needs"] if need["column"] in (cost.column, rate.column)]
    other_needs = [need for need in choice["needs"] if need not in drawn_needs]
    rows, usable, ruled_out = [], [], []
    for candidate in candidates_of(choice):
        first = candidate[0]
        if _is_number(first[cost.column]) and _is_number(first[rate.column]):
            rows.append(first)
            meets_others = all(_meets(row, need) for row in candidate for need in other_needs)
            if meets_others and not is_overloaded(candidate):
                usable.append(first)
            else:
                ruled_out.append(first)

    figure, (axes,) = style.panels(height_in=3.8)
    looks = looks_of(row["scheme"] for row in choice["rows"])
    entries = []
    for scheme in dict.fromkeys(row["scheme"] for row in rows):
        own = [row for row in usable if row["scheme"] == scheme]
        if own:
            _draw_candidates(axes, own, cost, rate, looks[scheme])
            entries.append(style.legend_entry(scheme, linestyle="", **looks[scheme].hollow))
    style.nest_markers(axes)
    if ruled_out:
        axes.plot(cost.values(ruled_out), rate.values(ruled_out), zorder=1, **_RULED_OUT)
        entries.append(style.legend_entry("overloaded, or misses another need", **_RULED_OUT))
    short = [row for row in rows if row["cable_share"] < 1]
    if short and rate.column in MBPS_COLUMNS:
        _draw_delivered(axes, short, cost.column, rate.column)
        entries.append(style.legend_entry("what its cable delivers", **_DELIVERED))
    if front := _front(usable, cost, rate):
        axes.plot(cost.values(front), rate.values(front), **_FRONT)
        entries.append(style.legend_entry("front", color="black", linewidth=_FRONT["linewidth"]))
    for row in rows:
        if row["verdict"] in _RINGS:
            ring = _RING | _RINGS[row["verdict"]]
            axes.plot(row[cost.column], row[rate.column], **ring)
            entries.append(style.legend_entry(row["verdict"], **ring | {"markersize": 8}))
    for need in drawn_needs:
        draw_line = axes.axvline if need["column"] == cost.column else axes.axhline
        draw_line(need["limit"], **_NEED)
    if drawn_needs:
        entries.append(style.legend_entry("need", **_NEED))
    _finish(axes, rows, cost, rate)
    style.legend(figure, entries or [style.legend_entry("no design has both")])
    return figure


def _draw_candidates(axes: Axes, rows: list[Row], cost: _Axis, rate: _Axis, look: Look) -> None:
    """Draws one scheme's candidates, with the intervals of their rates."""
    for row in rows:  # one line each, so that equal candidates can be told apart
        axes.plot(row[cost.column], row[rate.column], linestyle="", **look.hollow)
    if f"{rate.column}_low" in rows[0]:
        low = [row[f"{rate.column}_low"] for row in rows]
        high = [row[f"{rate.column}_high"] for row in rows]
        axes.vlines(cost.values(rows), low, high, color=look.colour, alpha=0.3, linewidth=1)


def _finish(axes: Axes, rows: list[Row], cost: _Axis, rate: _Axis) -> None:
    """Sets the labels, limits and scales."""
    axes.set(xlabel=key_in_words(cost.column), ylabel=key_in_words(rate.column))
    axes.set_title("Designs that left the race early have few drops")
    axes.margins(0.08)
    if rate.column in MBPS_COLUMNS:  # a few drops' interval can reach far below zero
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom=max(bottom, -0.05 * top))
    if rows and style.spans_decades(cost.values(rows)):
        style.logarithmic(axes, "x")


def _draw_delivered(axes: Axes, rows: list[Row], cost: str, rate: str) -> None:
    """A dotted line leads from each design's Mb/s down to what its cable delivers."""
    costs = [row[cost] for row in rows]
    delivered_mbps = [delivered(row, rate) for row in rows]
    whole_band_mbps = [row[rate] for row in rows]
    axes.vlines(costs, delivered_mbps, whole_band_mbps, color="#aaaaaa", linestyle=":", linewidth=0.6, zorder=0)
    axes.plot(costs, delivered_mbps, **_DELIVERED)


def _axes_of(choice: dict[str, Any]) -> tuple[_Axis, _Axis]:
    """The first cost and the first rate that the user named."""
    named = [_Axis(choice["goal"]["column"], 1 if choice["goal"]["most"] else -1)]
    named += [_Axis(need["column"], 1 if Need(**need).is_floor else -1) for need in choice["needs"]]
    rates = [axis for axis in named if axis.column.endswith(("_rate", "_mbps", "_per_j"))]
    costs = [axis for axis in named if axis not in rates]
    cost = costs[0] if costs else _Axis("down_gbps", -1)
    rate = rates[0] if rates else _Axis("mean_achieved_rate", 1)
    return cost, rate


def _front(rows: list[Row], cost: _Axis, rate: _Axis) -> list[Row]:
    """The Pareto front: the rows that no other beats in both cost and rate, from the best cost on."""
    front: list[Row] = []
    for row in sorted(rows, key=lambda row: (-cost.sign * row[cost.column], -rate.sign * row[rate.column])):
        if not front or rate.sign * (row[rate.column] - front[-1][rate.column]) > 0:
            front.append(row)
    return front


def _meets(row: Row, need: Row) -> bool:
    value = row[need["column"]]
    return _is_number(value) and Need(**need).met_by(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)
