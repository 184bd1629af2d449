"""A choice's plot: each candidate's cost against its rate, with the front that no other candidate beats in both."""

import math
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stripenet.analysis.reporting.choice_wording import (
    candidates_of,
    design_keys,
    is_overloaded,
    judged_value,
    ranked,
    row_of,
    scheme_in_words,
)
from stripenet.analysis.reporting.delivered import MBPS_COLUMNS
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.labels import key_in_words, value_in_words
from stripenet.analysis.reporting.figures.looks import Look, looks_of
from stripenet.analysis.reporting.figures.point_labels import label_points
from stripenet.analysis.reporting.needs import Goal, Need
from stripenet.store.tables import Row

_FRONT: Row = {"color": "black", "linewidth": 0.9, "drawstyle": "steps-post", "zorder": 1}
_NEED: Row = {"color": style.GREY, "linestyle": "--", "linewidth": 0.9}
_RULED_OUT: Row = {"marker": "x", "linestyle": "", "color": "#aaaaaa"}
_DELIVERED: Row = {"marker": "_", "linestyle": "", "color": style.GREY, "zorder": 1}
_FIRST: Row = {"markersize": 14, "markeredgewidth": 1.8}
_RIVAL: Row = {"markersize": 11, "markeredgewidth": 0.6}
_PALE = 0.35
_RING: Row = {"marker": "o", "linestyle": "", "color": "black", "fillstyle": "none"}


class _Axis(NamedTuple):
    """The column of sweep.csv that one axis shows."""

    column: str
    sign: int  # 1 where more is better, and −1 where less is
    link: str | None = None
    is_need: bool = False  # it then shows the tightest condition

    def value(self, candidate: list[Row]) -> Any:
        row = row_of(candidate, self.link)
        return judged_value(row, self.column) if self.is_need else row[self.column]

    def shows(self, need: Need) -> bool:
        return need.column == self.column and need.link in (None, self.link)


class _Dot(NamedTuple):
    """A candidate in the plot."""

    cost: float
    rate: float
    candidate: list[Row]
    row: Row  # of the rate's link


def choice_figure(choice: dict[str, Any]) -> Figure:
    cost, rate = _axes_of(choice)
    needs = [Need(**need) for need in choice["needs"]]
    drawn_needs = [need for need in needs if cost.shows(need) or rate.shows(need)]
    dots = [_Dot(cost.value(own), rate.value(own), own, row_of(own, rate.link)) for own in candidates_of(choice)]
    dots = [dot for dot in dots if _is_number(dot.cost) and _is_number(dot.rate)]
    ruled_out = [dot for dot in dots if _fails_unseen(dot, needs, drawn_needs)]
    usable = [dot for dot in dots if not _fails_unseen(dot, needs, drawn_needs)]

    figure, (axes,) = style.panels(height_in=4.6 if style.narrow() else 3.8)
    looks = looks_of(row["scheme"] for row in choice["rows"])
    entries = []
    for scheme in dict.fromkeys(dot.row["scheme"] for dot in usable):
        own = [dot for dot in usable if dot.row["scheme"] == scheme]
        _draw_candidates(axes, own, rate, looks[scheme])
        entries.append(style.legend_entry(scheme_in_words(own[0].row), linestyle="", **looks[scheme].hollow))
    style.nest_markers(axes)  # side by side, equal designs would seem to differ in cost
    if any(map(_is_untried, usable)):
        entries.append(style.legend_entry("pale: not run under every condition", linestyle="", marker="o", alpha=_PALE))
    if ruled_out:
        axes.plot(*_places(ruled_out), zorder=1, **_RULED_OUT)
        entries.append(style.legend_entry("overloaded, or misses another need", **_RULED_OUT))
    short = [dot for dot in dots if dot.row["cable_share"] < 1]
    if short and rate.column in MBPS_COLUMNS:
        _draw_delivered(axes, short)
        entries.append(style.legend_entry("what its cable delivers", **_DELIVERED))
    if front := _front([dot for dot in usable if not _is_untried(dot)], cost, rate):
        axes.plot(*_places(front), **_FRONT)
        entries.append(style.legend_entry("front", color="black", linewidth=_FRONT["linewidth"]))
    for need in drawn_needs:
        draw_line = axes.axvline if cost.shows(need) else axes.axhline
        draw_line(need.limit, **_NEED)
    if drawn_needs:
        entries.append(style.legend_entry("need", **_NEED))
    named = _named(choice, dots, rate)
    for rank, dot in named:
        axes.plot(dot.cost, dot.rate, **_RING, **(_FIRST if rank in ("chosen", "nearest miss") else _RIVAL))
    _finish(axes, dots, cost, rate, bool(choice["conditions"]))
    style.legend(figure, entries or [style.legend_entry("no design has both")])
    labels = [((dot.cost, dot.rate), _label(rank, dot, choice)) for rank, dot in named]
    label_points(axes, labels, [(dot.cost, dot.rate) for dot in dots])
    return figure


def _named(choice: dict[str, Any], dots: list[_Dot], rate: _Axis) -> list[tuple[str, _Dot]]:
    """The designs to label: those that the answer names, and the nearest miss among those with a better goal."""
    named = [(rank, dot) for rank, own in ranked(choice) for dot in dots if dot.candidate[0] is own[0]]
    if not choice["chosen"]:
        return named
    goal = Goal(**choice["goal"])

    def cost_of(dot: _Dot) -> float:
        return goal.cost(row_of(dot.candidate, goal.link)[goal.column])

    failed = [dot for dot in dots if dot.row["verdict"] in ("misses", "too close")]
    better = [dot for dot in failed if cost_of(dot) < goal.cost(choice["chosen"][goal.column])]
    if better:
        rival = max(better, key=lambda dot: (dot.row["verdict"] == "too close", rate.sign * dot.rate))
        if not any(rival is dot for _, dot in named):
            named.append((rival.row["verdict"], rival))
    return named


def _label(rank: str, dot: _Dot, choice: dict[str, Any]) -> str:
    """A design's rank, and what tells it from the others."""
    first = dot.candidate[0]
    heading = f"{rank}: {scheme_in_words(first)}"
    if len({own[0]["power"] for own in candidates_of(choice)}) > 1:
        heading += f", {first['power']}"
    settings = [f"{key.rpartition('.')[2]} = {value_in_words(first[key])}" for key in design_keys(choice)]
    return "\n".join([heading, *settings])


def _places(dots: list[_Dot]) -> tuple[list[float], list[float]]:
    return [dot.cost for dot in dots], [dot.rate for dot in dots]


def _is_untried(dot: _Dot) -> bool:
    """Whether a design is drawn higher than it may deserve, since it was beaten before it ran every condition."""
    return dot.row.get("untried_conditions", 0) > 0 and dot.row["verdict"] == "beaten"


def _draw_candidates(axes: Axes, dots: list[_Dot], rate: _Axis, look: Look) -> None:
    """Draws one scheme's candidates, with the intervals of those rates that are as written."""
    for dot in dots:  # one line each, so that equal candidates can be told apart
        axes.plot(dot.cost, dot.rate, linestyle="", alpha=_PALE if _is_untried(dot) else 1, **look.hollow)
    if f"{rate.column}_low" in dots[0].row and f"tightest_{rate.column}" not in dots[0].row:
        low = [dot.row[f"{rate.column}_low"] for dot in dots]
        high = [dot.row[f"{rate.column}_high"] for dot in dots]
        axes.vlines([dot.cost for dot in dots], low, high, color=look.colour, alpha=0.3, linewidth=1)


def _finish(axes: Axes, dots: list[_Dot], cost: _Axis, rate: _Axis, has_conditions: bool) -> None:
    """Sets the labels, limits and scales."""
    axes.set(xlabel=_axis_label(cost), ylabel=_axis_label(rate))
    if has_conditions and rate.is_need:
        axes.set_title("Each design under the tightest condition that it ran")
    else:
        axes.set_title("Designs that left the race early have few drops")
    axes.margins(0.08)
    if all(dot.rate >= 0 for dot in dots):  # a few drops' interval can reach far below zero
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom=max(bottom, -0.05 * top))
    if dots and style.spans_decades([dot.cost for dot in dots]):
        style.logarithmic(axes, "x")


def _axis_label(axis: _Axis) -> str:
    words = key_in_words(axis.column)
    return f"{words}, {axis.link}" if axis.link else words


def _draw_delivered(axes: Axes, dots: list[_Dot]) -> None:
    """A dotted line leads from each design's Mb/s down to what its cable delivers."""
    costs, whole_band_mbps = _places(dots)
    delivered_mbps = [dot.rate * dot.row["cable_share"] for dot in dots]
    axes.vlines(costs, delivered_mbps, whole_band_mbps, color="#aaaaaa", linestyle=":", linewidth=0.6, zorder=0)
    axes.plot(costs, delivered_mbps, **_DELIVERED)


def _axes_of(choice: dict[str, Any]) -> tuple[_Axis, _Axis]:
    """The first cost and the first rate that the user named."""
    goal = Goal(**choice["goal"])
    needs = [Need(**need) for need in choice["needs"]]
    named = [_Axis(goal.column, 1 if goal.most else -1, goal.link)]
    named += [_Axis(need.column, 1 if need.is_floor else -1, need.link, is_need=True) for need in needs]
    rates = [axis for axis in named if axis.column.endswith(("_rate", "_mbps", "_per_j"))]
    costs = [axis for axis in named if axis not in rates]
    cost = costs[0] if costs else _Axis("down_gbps", -1)
    rate = rates[0] if rates else _Axis("mean_achieved_rate", 1)
    return cost, rate


def _front(dots: list[_Dot], cost: _Axis, rate: _Axis) -> list[_Dot]:
    """The Pareto front: the dots that no other beats in both cost and rate, from the best cost on."""
    front: list[_Dot] = []
    for dot in sorted(dots, key=lambda dot: (-cost.sign * dot.cost, -rate.sign * dot.rate)):
        if not front or rate.sign * (dot.rate - front[-1].rate) > 0:
            front.append(dot)
    return front


def _fails_unseen(dot: _Dot, needs: list[Need], drawn_needs: list[Need]) -> bool:
    """Whether a design fails in a way that its place in the plot does not show."""
    if is_overloaded(dot.candidate):
        return True
    missed = [need for need in needs for row in dot.candidate if need.covers(row["link"]) and not _meets(row, need)]
    is_plain_to_see = any(not _meets(row_of(dot.candidate, need.link), need) for need in drawn_needs)
    return bool(missed) and not is_plain_to_see


def _meets(row: Row, need: Need) -> bool:
    value = judged_value(row, need.column)
    return _is_number(value) and need.met_by(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)
