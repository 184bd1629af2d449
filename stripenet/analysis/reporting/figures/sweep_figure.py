"""A sweep's plot: the rates with their intervals, and what they cost, against the first swept key."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stripenet.analysis.fronthaul.flows import grouped
from stripenet.analysis.fronthaul.link_model import largest
from stripenet.analysis.reporting.delivered import falls_short, with_delivered
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.equal_curves import side_by_side_entry, spread_markers
from stripenet.analysis.reporting.figures.labels import key_in_words, value_in_words
from stripenet.analysis.reporting.figures.looks import DASHES, MARKERS, looks_of
from stripenet.analysis.reporting.summary import departs
from stripenet.store.tables import Row

_LOADS = {
    "down_gbps": "Busiest hop, away from the master",
    "up_gbps": "Busiest hop, towards the master",
    "across_gbps": "Busiest link between masters",
    "training_gbps": "Busiest hop, training alone",
}
_WIRING_KEYS = {"layout.wiring", "layout.rows"}
_GROUP_WIDTH = 0.8  # of the room between two words on an axis
_MOST_BARS = 40
_NOTICEABLE = 0.005  # the least relative change that is worth a panel


class _Panel(NamedTuple):
    column: str
    label: str
    title: str


class _Series(NamedTuple):
    """What one line stands for."""

    scheme: str
    power: str
    variant: str  # the other swept values, and the link


def sweep_figure(keys: Sequence[str], rows: Sequence[Row]) -> Figure:
    """The figure of a sweep over `keys`, from the rows of its sweep.csv."""
    rows = [with_delivered(row) | {"busiest_gbps": largest(row[column] for column in _LOADS)} for row in rows]
    return _SweepPlot(keys, rows).draw()


class _SweepPlot:
    """A sweep's plot that is being drawn.

    Over numbers, each series is a line. Over words, the series stand side by side, and as bars if only their schemes
    differ.
    """

    def __init__(self, keys: Sequence[str], rows: Sequence[Row]) -> None:
        self._keys = keys
        self._rows = rows
        self._key = keys[0]
        self._values = list(dict.fromkeys(row[self._key] for row in rows))
        self._numeric = all(type(value) in (int, float) for value in self._values)
        others = [key for key in keys[1:] if key != "schemes"]
        in_order = sorted(rows, key=lambda row: row[self._key]) if self._numeric else rows
        self._series = grouped(in_order, lambda row: _series_of(row, others))
        self._variants = dict(zip(dict.fromkeys(name.variant for name in self._series), cycle(MARKERS)))
        self._powers = list(dict.fromkeys(name.power for name in self._series))
        self._looks = looks_of(row["scheme"] for row in rows)
        only_schemes_differ = len(self._variants) == len(self._powers) == 1
        self._as_bars = not self._numeric and only_schemes_differ and len(rows) <= _MOST_BARS

    def draw(self) -> Figure:
        rates, throughputs, costs = _panels(self._keys, self._rows)
        figure, shown = _laid_out(rates + throughputs + costs)
        any_spread = False
        for panel, axes in shown.items():
            self._draw_panel(axes, panel, is_cost=panel in costs)
            axes.set(xlabel=key_in_words(self._key), ylabel=panel.label, title=panel.title)
            if panel in costs:
                _cost_axis(axes, [row[panel.column] for row in self._rows], from_zero=self._as_bars)
            elif panel in throughputs:  # one scale, so that the two can be compared
                _throughput_axis(axes, [row[name] for row in self._rows for name in ("mean_mbps", "mean_mbps_high")])
            elif panel.column.endswith("_rate") and axes.get_ylim()[0] < 0:  # a few drops' interval can reach there
                axes.set_ylim(bottom=0)
            if self._numeric:
                _number_axis(axes, self._values)
                any_spread |= spread_markers(axes)
            else:
                _word_axis(axes, self._values)
            if style.narrow() and axes is not figure.axes[-1]:
                axes.set_xlabel("")
                axes.tick_params(labelbottom=False)
        entries = self._entries()
        if any_spread:
            entries.append(side_by_side_entry())
        style.legend(figure, entries)
        return figure

    def _draw_panel(self, axes: Axes, panel: _Panel, is_cost: bool) -> None:
        series = self._distinct(panel.column) if is_cost else self._series
        places, width = self._places(series)
        for name, points in series.items():
            x = places[name]
            y = [row[panel.column] for row in points]
            look = self._style(name)
            if self._as_bars:
                heights = np.where(np.isfinite(y), y, np.nan)
                axes.bar(x, heights, 0.88 * width, color=look["color"], alpha=0.45, linewidth=0)
            axes.plot(x, y, **look)
            if is_cost:
                continue
            low, high = ([row[f"{panel.column}_{end}"] for row in points] for end in ("low", "high"))
            if self._numeric and len(x) > 1:
                axes.fill_between(x, low, high, color=look["color"], alpha=0.12, linewidth=0)
            else:
                axes.vlines(x, low, high, color=look["color"], alpha=1 if self._as_bars else 0.5, linewidth=1)

    def _distinct(self, column: str) -> dict[_Series, list[Row]]:
        """The series of a cost, without repeats. Constraints can share their precoders, and schemes share the cable."""
        distinct: dict[tuple[Any, ...], tuple[_Series, list[Row]]] = {}
        for name, points in self._series.items():
            if all(math.isnan(row[column]) for row in points) and not self._as_bars:
                continue
            shown = name._replace(scheme="") if column == "cable_m" and "schemes" not in self._keys else name
            distinct.setdefault((shown.scheme, name.variant, *(row[column] for row in points)), (shown, points))
        return dict(distinct.values())

    def _places(self, series: dict[_Series, list[Row]]) -> tuple[dict[_Series, list[float]], float]:
        """The x of each series' points, and the room that each has among those of the same word."""
        if self._numeric:
            return {name: [row[self._key] for row in points] for name, points in series.items()}, 0
        sharing: dict[Any, list[_Series]] = {value: [] for value in self._values}
        for name, points in series.items():
            for row in points:
                sharing[row[self._key]].append(name)
        most = max(map(len, sharing.values()))
        width = min(_GROUP_WIDTH / most, 0.4) if self._as_bars else min(0.6 * _GROUP_WIDTH / most, 0.12)
        places: dict[_Series, list[float]] = {name: [] for name in series}
        for name, points in series.items():
            for value in (row[self._key] for row in points):
                group = sharing[value]
                places[name].append(self._values.index(value) + width * (group.index(name) - (len(group) - 1) / 2))
        return places, width

    def _style(self, name: _Series) -> Row:
        """Colours stand for schemes and dashes for constraints. Markers stand for variants, if there are several."""
        colour, marker = self._looks[name.scheme] if name.scheme else (style.GREY, "")
        if len(self._variants) > 1:
            marker = self._variants[name.variant]
        if self._as_bars:
            return {"color": colour, "marker": marker, "linestyle": ""}
        return {"color": colour, "marker": marker, "linestyle": DASHES[name.power], "fillstyle": "none"}

    def _entries(self) -> list[tuple[Line2D, str]]:
        several_variants = len(self._variants) > 1
        entries = []
        for scheme, source in {row["scheme"]: row["source"] for row in self._rows}.items():
            look = self._style(_Series(scheme, "sum", next(iter(self._variants))))
            if several_variants:
                look["marker"] = ""
            entries.append(style.legend_entry(f"{scheme} (solver)" if source == "solver" else scheme, **look))
        for power in self._powers:
            if self._as_bars:
                entries.append(style.legend_entry(f"all under {power} power", linestyle=""))
            else:
                entries.append(style.legend_entry(f"{power} power", linestyle=DASHES[power]))
        if several_variants:
            for text, marker in self._variants.items():
                entries.append(style.legend_entry(text or "downlink", marker=marker, linestyle="", fillstyle="none"))
        return entries


def _panels(keys: Sequence[str], rows: Sequence[Row]) -> tuple[list[_Panel], list[_Panel], list[_Panel]]:
    """The panels of rates, of throughputs and of costs. Only the first is kept even if nothing in it varies."""
    rates = _rate_panels(rows)
    costs = _load_panels(rows)
    compares_schemes = "schemes" in keys or len({row["run"] for row in rows}) == 1
    if _WIRING_KEYS.intersection(keys):
        rates = rates[:1]
        costs = _wiring_panels(rows)
        compares_schemes = True
    curves = grouped(rows, lambda row: (row["link"], row["power"], compares_schemes or row["scheme"])).values()

    def varies(panel: _Panel) -> bool:
        return any(_differ([row[panel.column] for row in curve]) for curve in curves)

    return [rates[0], *filter(varies, rates[1:])], _throughput_panels(rows), list(filter(varies, costs))


def _differ(values: Sequence[float]) -> bool:
    known = [value for value in values if not math.isnan(value)]
    return bool(known) and not math.isclose(min(known), max(known), rel_tol=_NOTICEABLE)


def _series_of(row: Row, others: Sequence[str]) -> _Series:
    words = [f"{key_in_words(key)}: {value_in_words(row[key])}" for key in others]
    if row["link"] == "uplink":
        words.append("uplink")
    return _Series(row["scheme"], row["power"], ", ".join(words))


def _rate_panels(rows: Sequence[Row]) -> list[_Panel]:
    intervals = any(not math.isnan(row["mean_rate_low"]) for row in rows)
    remarks = []
    if departs(rows):
        remarks.append("as achieved")
    if intervals:
        remarks.append("with 95% intervals")
    title = ", ".join(remarks).capitalize()
    panels = [
        _Panel("mean_achieved_rate", "Mean rate per RX (b/s/Hz)", title),
        _Panel("p5_achieved_rate", "5th-percentile rate (b/s/Hz)", title),
    ]
    if against := rows[0].get("against"):
        title = f"Over {against}, with paired 95% intervals" if intervals else f"Over {against}"
        panels.append(_Panel("mean_difference", "Gain in the mean (b/s/Hz)", title))
        panels.append(_Panel("p5_difference", "Gain at 5% (b/s/Hz)", title))
    return panels


def _throughput_panels(rows: Sequence[Row]) -> list[_Panel]:
    """Panels in Mb/s, if some cable is overloaded or late. The rates alone would then mislead."""
    if not falls_short(rows):
        return []
    label = "Mean per RX (Mb/s)"
    whole_band = _Panel("mean_mbps", label, "Throughput on the whole band")
    delivered = _Panel("delivered_mean_mbps", label, "What this cable delivers")
    return [delivered] if style.narrow() else [whole_band, delivered]


def _load_panels(rows: Sequence[Row]) -> list[_Panel]:
    """A panel for each load. That of training is left out if it is all that flows towards the master."""
    loads = dict(_LOADS)
    if not any(_differ([row["training_gbps"], row["up_gbps"]]) for row in rows):
        del loads["training_gbps"]
    return [_Panel(column, "Load (Gb/s)", title) for column, title in loads.items()]


def _wiring_panels(rows: Sequence[Row]) -> list[_Panel]:
    """Panels for what a wiring trades: load, latency and cable. One that would have no point is left out."""
    unbounded = any(math.isinf(row["modelled_latency_us"]) for row in rows)
    latency_title = "Slowest path, unless overloaded" if unbounded else "Slowest path"
    panels = [
        _Panel("busiest_gbps", "Load (Gb/s)", "Busiest link, either way"),
        _Panel("modelled_latency_us", "Modelled latency (µs)", latency_title),
        _Panel("cable_m", "Cable (m)", "All the stripes, for any scheme"),
        _Panel("across_m", "Cable (m)", "Between the masters"),
    ]
    return [panel for panel in panels if any(0 < row[panel.column] < math.inf for row in rows)]


def _laid_out(panels: Sequence[_Panel]) -> tuple[Figure, dict[_Panel, Axes]]:
    across = 1 if style.narrow() else 2
    down = math.ceil(len(panels) / across)
    figure = style.blank(0.8 + (1.9 if style.narrow() else 2.4) * down)
    shown = {panel: figure.add_subplot(down, across, number) for number, panel in enumerate(panels[:-1], 1)}
    shown[panels[-1]] = figure.add_subplot(down, across, (len(panels), down * across))  # it fills its row
    return figure, shown


def _number_axis(axes: Axes, values: list[Any]) -> None:
    logarithmic = style.spans_decades(values)
    if logarithmic:
        style.logarithmic(axes, "x")
    places = np.sort(np.log(np.array(values, float)) if logarithmic else np.array(values, float))
    labels_have_room = len(values) <= 8 and (np.diff(places) >= 0.1 * np.ptp(places)).all()
    if labels_have_room:
        axes.set_xticks(values, [value_in_words(value) for value in values])
    elif not logarithmic and all(type(value) is int for value in values):
        axes.locator_params("x", integer=True)


def _word_axis(axes: Axes, values: list[Any]) -> None:
    labels = [value_in_words(value) for value in values]
    slant: Row = {"rotation": 30, "ha": "right"} if len(labels) * max(map(len, labels)) > 36 else {}
    axes.set_xticks(range(len(values)), labels, **slant)
    axes.set_xlim(-0.5, len(values) - 0.5)
    axes.grid(axis="x", visible=False)


def _throughput_axis(axes: Axes, values_mbps: list[float]) -> None:
    if (top := largest(values_mbps)) > 0:
        axes.set_ylim(-0.05 * top, 1.15 * top)


def _cost_axis(axes: Axes, costs: list[float], from_zero: bool) -> None:
    finite = list(filter(math.isfinite, costs))
    if from_zero:
        axes.set_ylim(0, 1.15 * max(finite))
    elif min(finite) > 0 and max(finite) > style.WIDE_RATIO * min(finite):
        style.logarithmic(axes, "y")
        axes.margins(y=0.12)
    else:
        axes.set_ylim(-0.05 * max(finite), 1.15 * max(finite))
