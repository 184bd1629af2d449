"""A choice's plot: each candidate's cost against its rate, with the front that no other candidate beats in both."""

import math
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stripenet.analysis.reporting.choice_wording import candidates_of, is_overloaded
from stripenet.analysis.reporting.delivered import MBPS_COLUMNS, delivered
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.labels import key_in_words
from stripenet.analysis.reporting.figures.looks import looks_of
from stripenet.analysis.reporting.needs import Need
from stripenet.store.tables import Row

_FRONT: Row = {"color": "black", "linewidth": 0.9, "drawstyle": "steps-post", "zorder": 1}
_NEED: Row = {"color": style.GREY, "linestyle": "--", "linewidth": 0.9}
_DELIVERED: Row = {"marker": "_", "linestyle": "", "color": style.GREY, "zorder": 1}
_RINGS: dict[str, Row] = {
    "chosen": {"markersize": 14, "markeredgewidth": 1.8},
    "nearest miss": {"markersize": 14, "markeredgewidth": 1.8},
    "runner-up": {"markersize": 11, "markeredgewidth": 0.6},
}
_RING: Row = {"marker": "o", "linestyle": "", "color": "black", "fillstyle": "none"}


class _Axis(NamedTuple):
    column: str
    sign: int  # 1 where more is better, and −1 where less is


def choice_figure(choice: dict[str, Any]) -> Figure:
    cost, rate = _axes_of(choice)
    others = [need for need in choice["needs"] if need["column"] not in (cost.column, rate.column)]
    rows, usable, ruled_out = [], list[Row](), list[Row]()
    for candidate in candidates_of(choice):
        if _is_number(candidate[0][cost.column]) and _is_number(candidate[0][rate.column]):
            meets_others = all(_meets(row, need) for row in candidate for need in others)
            (usable if meets_others and not is_overloaded(candidate) else ruled_out).append(candidate[0])
            rows.append(candidate[0])
    looks, entries = looks_of(row["scheme"] for row in choice["rows"]), []
    figure, (axes,) = style.panels(height_in=3.8)

    def points(chosen: list[Row]) -> tuple[list[float], list[float]]:
        return [row[cost.column] for row in chosen], [row[rate.column] for row in chosen]

    for scheme in dict.fromkeys(row["scheme"] for row in rows):
        look = looks[scheme].hollow | {"linestyle": ""}
        own = [row for row in usable if row["scheme"] == scheme]
        for row in own:  # one line each, so that equal candidates can be told apart
            axes.plot(*points([row]), **look)
        if own and f"{rate.column}_low" in own[0]:
            low, high = ([row[f"{rate.column}_{end}"] for row in own] for end in ("low", "high"))
            axes.vlines(points(own)[0], low, high, color=looks[scheme].colour, alpha=0.3, linewidth=1)
        entries += [style.key(scheme, **look)] * bool(own)
    style.nest_markers(axes)
    if ruled_out:
        axes.plot(*points(ruled_out), "x", color="#aaaaaa", zorder=1)
        entries.append(style.key("overloaded, or misses another need", marker="x", linestyle="", color="#aaaaaa"))
    short = [row for row in rows if row["cable_share"] < 1]
    if short and rate.column in MBPS_COLUMNS:
        _draw_delivered(axes, short, cost.column, rate.column)
        entries.append(style.key("what its cable delivers", **_DELIVERED))
    if front := _front(usable, cost, rate):
        axes.plot(*points(front), **_FRONT)
        entries.append(style.key("front", color="black", linewidth=_FRONT["linewidth"]))
    for row in (row for row in rows if row["verdict"] in _RINGS):
        axes.plot(*points([row]), **_RING, **_RINGS[row["verdict"]])
        entries.append(style.key(row["verdict"], **_RING, **_RINGS[row["verdict"]] | {"markersize": 8}))
    drawn = [need for need in choice["needs"] if need not in others]
    for need in drawn:
        (axes.axvline if need["column"] == cost.column else axes.axhline)(need["limit"], **_NEED)
    axes.set(xlabel=key_in_words(cost.column), ylabel=key_in_words(rate.column))
    axes.set_title("Designs that left the race early have few drops")
    axes.margins(0.08)
    if rate.column in MBPS_COLUMNS:  # a few drops' interval can reach far below zero
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom=max(bottom, -0.05 * top))
    if rows and 0 < 30 * min(points(rows)[0]) <= max(points(rows)[0]):
        style.logarithmic(axes, "x")
    style.legend(figure, entries + [style.key("need", **_NEED)] * bool(drawn) or [style.key("no design has both")])
    return figure


def _draw_delivered(axes: Axes, rows: list[Row], cost: str, rate: str) -> None:
    """A dotted line leads from each design's Mb/s down to what its cable delivers."""
    costs, delivered_mbps = [row[cost] for row in rows], [delivered(row, rate) for row in rows]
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
