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
from stripenet.analysis.reporting.figures.looks import DASHES, MARKERS, looks_of
from stripenet.analysis.reporting.summary import departs
from stripenet.analysis.reporting.wording import varies
from stripenet.store.tables import Row

_DECADES = 30  # values that span this ratio get a logarithmic axis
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
    scheme: str
    power: str
    variant: str  # the other swept values, and the link


def sweep_figure(keys: Sequence[str], rows: Sequence[Row]) -> Figure:
    first, others = keys[0], [key for key in keys[1:] if key != "schemes"]
    rows = [with_delivered(row) | {"busiest_gbps": largest(row[column] for column in _LOADS)} for row in rows]
    values = list(dict.fromkeys(row[first] for row in rows))
    numeric = all(type(value) in (int, float) for value in values)
    place = {value: value if numeric else index for index, value in enumerate(values)}
    series = grouped(sorted(rows, key=lambda row: place[row[first]]), lambda row: _series_of(row, others))
    variants = dict(zip(dict.fromkeys(name.variant for name in series), cycle(MARKERS)))
    looks = looks_of(row["scheme"] for row in rows)

    rates, costs = _rate_panels(rows), _load_panels(rows)
    if _WIRING_KEYS.intersection(keys):
        rates, costs = rates[:1], _wiring_panels(rows)
    throughputs = _throughput_panels(rows)
    rates += throughputs
    figure, shown = _laid_out(rates + costs)
    for panel, axes in shown.items():
        drawn = set()
        for (scheme, power, variant), points in series.items():
            x, y = [place[row[first]] for row in points], [row[panel.column] for row in points]
            if panel in costs and (scheme, variant, *y) in drawn:  # constraints can share their precoders
                continue
            drawn.add((scheme, variant, *y))
            colour, marker = looks[scheme].colour, variants[variant] if len(variants) > 1 else looks[scheme].marker
            axes.plot(x, y, color=colour, linestyle=DASHES[power], marker=marker, fillstyle="none")
            if panel in rates:
                low, high = ([row[f"{panel.column}_{end}"] for row in points] for end in ("low", "high"))
                _draw_intervals(axes, x, low, high, colour, as_band=numeric and len(x) > 1)
        axes.set(xlabel=key_in_words(first), ylabel=panel.label, title=panel.title)
        (_number_axis if numeric else _word_axis)(axes, values)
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

    sources = {row["scheme"]: row["source"] for row in rows}
    entries = [
        style.key(
            scheme + " (solver)" * (source == "solver"),
            color=looks[scheme].colour,
            marker=looks[scheme].marker * (len(variants) == 1),
            fillstyle="none",
        )
        for scheme, source in sources.items()
    ]
    entries += [style.key(f"{p} power", linestyle=DASHES[p]) for p in dict.fromkeys(name.power for name in series)]
    for text, marker in variants.items() if len(variants) > 1 else ():
        entries.append(style.key(text or "downlink", marker=marker, linestyle="", fillstyle="none"))
    style.legend(figure, entries)
    return figure


def _series_of(row: Row, others: Sequence[str]) -> _Series:
    words = [f"{key_in_words(key)}: {value_in_words(row[key])}" for key in others]
    return _Series(row["scheme"], row["power"], ", ".join(words + ["uplink"] * (row["link"] == "uplink")))


def _rate_panels(rows: Sequence[Row]) -> list[_Panel]:
    intervals = any(not math.isnan(row["mean_rate_low"]) for row in rows)
    title = ", ".join(["as achieved"] * departs(rows) + ["with 95% intervals"] * intervals).capitalize()
    panels = [
        _Panel("mean_achieved_rate", "Mean rate per RX (b/s/Hz)", title),
        _Panel("p5_achieved_rate", "5th-percentile rate (b/s/Hz)", title),
    ]
    if against := rows[0].get("against"):
        title = f"Over {against}" + ", with paired 95% intervals" * intervals
        panels.append(_Panel("mean_difference", "Gain in the mean (b/s/Hz)", title))
        panels.append(_Panel("p5_difference", "Gain at 5% (b/s/Hz)", title))
    return panels


def _throughput_panels(rows: Sequence[Row]) -> list[_Panel]:
    """Where a cable is overloaded or late, the rates alone would mislead."""
    if not falls_short(rows):
        return []
    label = "Mean per RX (Mb/s)"
    whole_band = _Panel("mean_mbps", label, "Throughput on the whole band")
    delivered = _Panel("delivered_mean_mbps", label, "What this cable delivers")
    return [delivered] if style.narrow() else [whole_band, delivered]


def _load_panels(rows: Sequence[Row]) -> list[_Panel]:
    """One column of a paper has room only for the loads that the sweep changes."""
    return [
        _Panel(column, "Load (Gb/s)", title)
        for column, title in _LOADS.items()
        if varies(rows, column)
        or (column != "training_gbps" and not style.narrow() and any(row[column] > 0 for row in rows))
    ]


def _wiring_panels(rows: Sequence[Row]) -> list[_Panel]:
    """What a wiring trades. The solver knows only the cable, and an overloaded link has no latency."""
    unbounded = any(math.isinf(row["modelled_latency_us"]) for row in rows)
    panels = [
        _Panel("busiest_gbps", "Load (Gb/s)", "Busiest link, either way"),
        _Panel("modelled_latency_us", "Modelled latency (µs)", "Slowest path" + ", unless overloaded" * unbounded),
        _Panel("cable_m", "Cable (m)", "All the stripes, for any scheme"),
    ]
    if varies(rows, "across_m"):
        panels.append(_Panel("across_m", "Cable (m)", "Between the masters"))
    return [panel for panel in panels if any(0 < row[panel.column] < math.inf for row in rows)]


def _laid_out(panels: Sequence[_Panel]) -> tuple[Figure, dict[_Panel, Axes]]:
    across = 1 if style.narrow() else 2
    down = math.ceil(len(panels) / across)
    figure = style.blank(0.8 + (1.9 if style.narrow() else 2.4) * down)
    return figure, {panel: figure.add_subplot(down, across, place) for place, panel in enumerate(panels, 1)}


def _draw_intervals(axes: Axes, x: list[Any], low: list[float], high: list[float], colour: str, as_band: bool) -> None:
    """Nothing lies between two words, so they get bars."""
    if as_band:
        axes.fill_between(x, low, high, color=colour, alpha=0.12, linewidth=0)
    else:
        axes.vlines(x, low, high, color=colour, alpha=0.3, linewidth=4)


def _number_axis(axes: Axes, values: list[Any]) -> None:
    logarithmic = min(values) > 0 and max(values) >= _DECADES * min(values)
    if logarithmic:
        style.logarithmic(axes, "x")
    places = np.sort(np.log(np.array(values, float)) if logarithmic else np.array(values, float))
    if len(values) <= 8 and (np.diff(places) >= 0.1 * np.ptp(places)).all():  # their labels have room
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
    if 0 < _DECADES * min(finite) < max(finite):
        style.logarithmic(axes, "y")
        axes.margins(y=0.12)
    else:
        axes.set_ylim(-0.05 * max(finite), 1.15 * max(finite))
