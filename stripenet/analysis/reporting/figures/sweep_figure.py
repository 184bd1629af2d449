"""A sweep's plot: the rates with their intervals, and what they cost, against the first swept key."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stripenet.analysis.fronthaul.flows import grouped
from stripenet.analysis.fronthaul.link_model import largest
from stripenet.analysis.reporting.delivered import falls_short, with_delivered
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.labels import key_in_words, value_in_words
from stripenet.analysis.reporting.figures.looks import DASHES, MARKERS, Looks, looks_of
from stripenet.analysis.reporting.summary import departs
from stripenet.analysis.reporting.wording import varies
from stripenet.store.tables import Row

_LOADS = {
    "down_gbps": "Busiest hop, away from the master",
    "up_gbps": "Busiest hop, towards the master",
    "across_gbps": "Busiest link between masters",
    "training_gbps": "Busiest hop, training alone",
}
_WIRING_KEYS = {"layout.wiring", "layout.rows"}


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
    first = keys[0]
    others = [key for key in keys[1:] if key != "schemes"]
    rows = [with_delivered(row) | {"busiest_gbps": largest(row[column] for column in _LOADS)} for row in rows]
    values = list(dict.fromkeys(row[first] for row in rows))
    numeric = all(type(value) in (int, float) for value in values)
    x_of = {value: value if numeric else index for index, value in enumerate(values)}
    series = grouped(sorted(rows, key=lambda row: x_of[row[first]]), lambda row: _series_of(row, others))
    variants = dict(zip(dict.fromkeys(name.variant for name in series), cycle(MARKERS)))
    looks = looks_of(row["scheme"] for row in rows)

    rates = _rate_panels(rows)
    costs = _load_panels(rows)
    if _WIRING_KEYS.intersection(keys):
        rates = rates[:1]
        costs = _wiring_panels(rows)
    throughputs = _throughput_panels(rows)
    rates += throughputs
    figure, shown = _laid_out(rates + costs)
    for panel, axes in shown.items():
        drawn = set()
        for (scheme, power, variant), points in series.items():
            x = [x_of[row[first]] for row in points]
            y = [row[panel.column] for row in points]
            if panel in costs and (scheme, variant, *y) in drawn:  # constraints can share their precoders
                continue
            drawn.add((scheme, variant, *y))
            colour = looks[scheme].colour
            marker = variants[variant] if len(variants) > 1 else looks[scheme].marker
            axes.plot(x, y, color=colour, linestyle=DASHES[power], marker=marker, fillstyle="none")
            if panel in rates:
                low, high = ([row[f"{panel.column}_{end}"] for row in points] for end in ("low", "high"))
                _draw_intervals(axes, x, low, high, colour, as_band=numeric and len(x) > 1)
        axes.set(xlabel=key_in_words(first), ylabel=panel.label, title=panel.title)
        if numeric:
            _number_axis(axes, values)
        else:
            _word_axis(axes, values)
        if panel in costs:
            _cost_axis(axes, [row[panel.column] for row in rows])
        elif panel in throughputs:  # one scale, so that the two can be compared
            _throughput_axis(axes, [row[name] for row in rows for name in ("mean_mbps", "mean_mbps_high")])
        elif panel.column.endswith("_rate") and axes.get_ylim()[0] < 0:  # a few drops' interval can reach there
            axes.set_ylim(bottom=0)
        if style.narrow() and axes is not figure.axes[-1]:
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
        style.nest_markers(axes)

    _add_legend(figure, rows, list(series), variants, looks)
    return figure


def _add_legend(
    figure: Figure, rows: Sequence[Row], series: Sequence[_Series], variants: dict[str, str], looks: Looks
) -> None:
    """Colours stand for schemes and dashes for constraints. Markers stand for `variants`, if there are several."""
    several_variants = len(variants) > 1
    entries = []
    sources = {row["scheme"]: row["source"] for row in rows}
    for scheme, source in sources.items():
        label = f"{scheme} (solver)" if source == "solver" else scheme
        marker = "" if several_variants else looks[scheme].marker
        entries.append(style.legend_entry(label, color=looks[scheme].colour, marker=marker, fillstyle="none"))
    for power in dict.fromkeys(line.power for line in series):
        entries.append(style.legend_entry(f"{power} power", linestyle=DASHES[power]))
    if several_variants:
        for text, marker in variants.items():
            entries.append(style.legend_entry(text or "downlink", marker=marker, linestyle="", fillstyle="none"))
    style.legend(figure, entries)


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
    """A panel for each load that the sweep changes. A whole page has room for constant loads of data too."""
    panels = []
    for column, title in _LOADS.items():
        carries_data = column != "training_gbps" and any(row[column] > 0 for row in rows)
        if varies(rows, column) or (carries_data and not style.narrow()):
            panels.append(_Panel(column, "Load (Gb/s)", title))
    return panels


def _wiring_panels(rows: Sequence[Row]) -> list[_Panel]:
    """Panels for what a wiring trades: load, latency and cable. One that would have no point is left out."""
    unbounded = any(math.isinf(row["modelled_latency_us"]) for row in rows)
    latency_title = "Slowest path, unless overloaded" if unbounded else "Slowest path"
    panels = [
        _Panel("busiest_gbps", "Load (Gb/s)", "Busiest link, either way"),
        _Panel("modelled_latency_us", "Modelled latency (µs)", latency_title),
        _Panel("cable_m", "Cable (m)", "All the stripes, for any scheme"),
    ]
    if varies(rows, "across_m"):
        panels.append(_Panel("across_m", "Cable (m)", "Between the masters"))
    return [panel for panel in panels if any(0 < row[panel.column] < math.inf for row in rows)]


def _laid_out(panels: Sequence[_Panel]) -> tuple[Figure, dict[_Panel, Axes]]:
    across = 1 if style.narrow() else 2
    down = math.ceil(len(panels) / across)
    figure = style.blank(0.8 + (1.9 if style.narrow() else 2.4) * down)
    return figure, {panel: figure.add_subplot(down, across, number) for number, panel in enumerate(panels, 1)}


def _draw_intervals(axes: Axes, x: list[Any], low: list[float], high: list[float], colour: str, as_band: bool) -> None:
    """Draws the intervals as a band, or as bars where nothing lies between two values, as between two words."""
    if as_band:
        axes.fill_between(x, low, high, color=colour, alpha=0.12, linewidth=0)
    else:
        axes.vlines(x, low, high, color=colour, alpha=0.3, linewidth=4)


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
    axes.set_xlim(-0.4, len(values) - 0.6)


def _throughput_axis(axes: Axes, values_mbps: list[float]) -> None:
    if (top := largest(values_mbps)) > 0:
        axes.set_ylim(-0.05 * top, 1.15 * top)


def _cost_axis(axes: Axes, costs: list[float]) -> None:
    finite = list(filter(math.isfinite, costs))
    if min(finite) > 0 and max(finite) > style.WIDE_RATIO * min(finite):
        style.logarithmic(axes, "y")
        axes.margins(y=0.12)
    else:
        axes.set_ylim(-0.05 * max(finite), 1.15 * max(finite))
