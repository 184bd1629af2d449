"""Figures of the fronthaul: load, latency, and what they buy."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from stripenet.analysis.fronthaul.flows import DesignKey, grouped, link_between
from stripenet.analysis.fronthaul.idle_latency import IdleLatency
from stripenet.analysis.fronthaul.link_model import LinkModel, largest
from stripenet.analysis.fronthaul.remedies import carrying_gbps
from stripenet.analysis.reporting.figures.equal_curves import name_equal, side_by_side_entry, spread_markers, take_turns
from stripenet.analysis.reporting.figures.looks import DASHES, FILLS, Looks
from stripenet.analysis.reporting.figures.style import GREY, legend, legend_entry, panels
from stripenet.analysis.reporting.summary import load_of
from stripenet.common.phrases import in_words
from stripenet.store.reader import Reader
from stripenet.store.tables import Row

_Style = dict[str, Any]
_HOP_LABEL = "Hop on the slowest path (0 is at the master)"
_LIMIT: _Style = {"color": "black", "linestyle": "--", "linewidth": 0.8}
_CENTRALIZED: _Style = {"color": GREY, "linestyle": "-.", "linewidth": 1}
_DIRECTIONS = {"down": "Away from the master", "up": "Towards the master"}


def hop_loads(run: Reader, models: Mapping[DesignKey, LinkModel], hops: Sequence[Row], looks: Looks) -> Figure | None:
    """The load at each hop of the slowest paths, in a panel for each direction. `hops` is the trace by hop."""
    hops = _on_slowest_paths(run, models, hops)
    by_direction = grouped(hops, lambda row: row["direction"])
    directions = {direction: by_direction[direction] for direction in _DIRECTIONS if direction in by_direction}
    if not directions:
        return None
    figure, all_axes = panels(len(directions))
    line_rate = run.scenario.fronthaul.line_rate_gbps
    for axes, (direction, rows) in zip(all_axes, directions.items(), strict=True):
        by_design = _by_design(rows)
        lines = {}
        for design, style in _series(run, looks):
            (lines[design],) = axes.plot(*_along(by_design.get(design, ()), "load_gbps"), **style)
        axes.plot(*_along(rows, "centralized_gbps"), **_CENTRALIZED)
        axes.axhline(line_rate, **_LIMIT)
        title = _DIRECTIONS[direction]
        if len(run.lengths) > 1:
            title += ", largest of all stripes"
        _finish(axes, lines, "Load (Gb/s)", title)
    entries = _design_entries(run, looks)
    if any(row["centralized_gbps"] >= 0 for row in hops):
        entries.append(legend_entry("centralized precoding", **_CENTRALIZED))
    entries.append(legend_entry(f"line rate, {line_rate:g} Gb/s", **_LIMIT))
    legend(figure, entries)
    return figure


def latencies(run: Reader, models: Mapping[DesignKey, LinkModel], idle: IdleLatency, looks: Looks) -> Figure | None:
    """The modelled latency along the slowest path, and beside it the measured one if the run had actors."""
    period = "down" if "downlink" in run.scenario.links else "up"
    if not any(model.paths(period) for model in models.values()):
        return None
    figure, (modelled, *measured) = panels(2 if idle.measured else 1)
    keys = run.scenario.fronthaul
    unbounded = []
    modelled_lines, measured_lines = {}, {}
    title = f"Modelled: the slowest stripe on {keys.line_rate_gbps:g} Gb/s"
    if faster := _bounding_gbps(models.values(), period):
        models = {design: model.at(faster) for design, model in models.items()}
        title = f"Modelled: the slowest stripe on {faster:g} Gb/s,\nsince {keys.line_rate_gbps:g} Gb/s is overloaded"
    for design, style in _series(run, looks):
        paths = models[design].paths(period) if design in models else {}
        if paths:
            slowest = max(paths.values(), key=lambda path: path.arrivals_us[-1])
            if math.isinf(slowest.arrivals_us[-1]):
                unbounded.append(design.title)
            else:
                hops = [link.hop for link in slowest.links]
                (modelled_lines[design],) = modelled.plot(hops, slowest.arrivals_us, **style)
        if arrivals_us := idle.slowest_path(design, period):
            arrivals_ms = np.divide(list(arrivals_us.values()), 1e3)
            (measured_lines[design],) = measured[0].plot(list(arrivals_us), arrivals_ms, **style)
    modelled.axhline(keys.latency_budget_us, **_LIMIT)
    modelled.set_xlim(-0.5, _most_hops(run) - 0.5)
    if unbounded:
        text = f"Too much for any standard link:\n{in_words(unbounded, most=3)}"
        modelled.text(0.5, 0.08, text, transform=modelled.transAxes, ha="center", color=GREY, fontsize=8)
    _finish(modelled, modelled_lines, "Latency up to this hop (µs)", title)
    for axes in measured:
        _finish(axes, measured_lines, "Latency up to this hop (ms)", "Measured: one block between idle actors")
    legend(figure, [*_design_entries(run, looks), legend_entry(f"budget, {keys.latency_budget_us:g} µs", **_LIMIT)])
    return figure


def rate_against_load(summaries: Sequence[Row], looks: Looks) -> Figure | None:
    """A point for each scheme and constraint of each run. Several runs are numbered. None if all cost alike."""
    points = []
    for number, summary in enumerate(summaries, 1):
        for row in summary["rates"]:
            load = load_of(summary["fronthaul"], row)
            on_first_link = row["link"] == summary["rates"][0]["link"]
            if load and on_first_link:
                points.append((number, row, largest([load["down_gbps"], load["up_gbps"], load["across_gbps"]])))
    loads_gbps = [gbps for *_, gbps in points if gbps > 0]
    least_ratio = 1.05 if len(summaries) == 1 else 1.001
    if not loads_gbps or max(loads_gbps) <= least_ratio * min(loads_gbps):
        return None
    figure, (axes,) = panels()
    schemes: dict[str, tuple[Line2D, str]] = {}
    constraints: dict[str, tuple[Line2D, str]] = {}
    for number, row, gbps in points:
        scheme, power = row["scheme"], row["power"]
        point = (gbps, row["mean_achieved_rate"])
        style: _Style = {"color": looks[scheme].colour, "marker": looks[scheme].marker, "linestyle": ""}
        axes.plot(*point, fillstyle=FILLS[power], markersize=7, **style)
        if len(summaries) > 1:
            axes.annotate(str(number), point, (6, -3), textcoords="offset points", fontsize=7)
        schemes[scheme] = legend_entry(scheme, markersize=7, **style)
        constraints[power] = legend_entry(f"{power} power", marker="o", linestyle="", fillstyle=FILLS[power])
    axes.set(xlabel="Load at the busiest hop, either way (Gb/s)", ylabel="Mean achieved rate (b/s/Hz)")
    axes.set_xlim(0, 1.1 * max(loads_gbps))
    axes.margins(y=0.12)
    entries = [*schemes.values(), *constraints.values()]
    if spread_markers(axes):
        entries.append(side_by_side_entry())
    legend(figure, entries)
    return figure


def _on_slowest_paths(run: Reader, models: Mapping[DesignKey, LinkModel], hops: Sequence[Row]) -> list[Row]:
    """The rows along each stripe's slowest path, each with its `hop`. A stripe with no fork has only one path."""
    rows = []
    for design, own in _by_design(hops).items():
        down, up = (models[design].paths(period) for period in _DIRECTIONS)
        slowest = {
            direction: {(stripe, link.tx) for stripe, path in paths.items() for link in path.links}
            for direction, paths in {"down": down or up, "up": up or down, "across": {}}.items()
        }
        for row in own:
            link = link_between(run.trees, row["src"], row["dst"])
            if not run.trees[link.stripe].forks or (link.stripe, link.tx) in slowest[link.direction]:
                rows.append(row | {"hop": link.hop})
    return rows


def _most_hops(run: Reader) -> int:
    return 1 + max(max(tree.depths) for tree in run.trees)


def _bounding_gbps(models: Iterable[LinkModel], period: str) -> float | None:
    """The slowest standard rate that carries the designs which are overloaded now. All share it, so they compare."""
    rates = []
    for model in models:
        if any(math.isinf(path.arrivals_us[-1]) for path in model.paths(period).values()):
            rates.append(carrying_gbps(model))
    return max(filter(None, rates), default=None)


def _series(run: Reader, looks: Looks) -> Iterator[tuple[DesignKey, _Style]]:
    """Each design with its line's style."""
    for scheme in run.scenario.protocol_schemes:
        for power in run.scenario.designs:
            yield DesignKey(scheme, power), looks[scheme].hollow | {"linewidth": 1, "linestyle": DASHES[power]}


def _design_entries(run: Reader, looks: Looks) -> list[tuple[Line2D, str]]:
    return [legend_entry(design.title, **style) for design, style in _series(run, looks)]


def _by_design(rows: Iterable[Row]) -> dict[DesignKey, list[Row]]:
    return grouped(rows, lambda row: DesignKey(row["scheme"], row["power"]))


def _along(rows: Iterable[Row], column: str) -> tuple[list[int], list[float]]:
    """The hops, and the largest value over the stripes at each."""
    by_hop = grouped(rows, lambda row: row["hop"])
    return sorted(by_hop), [largest(row[column] for row in by_hop[hop]) for hop in sorted(by_hop)]


def _finish(axes: Axes, lines: Mapping[DesignKey, Line2D], y_label: str, title: str) -> None:
    axes.set(xlabel=_HOP_LABEL, ylabel=y_label, title=title)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    top = axes.get_ylim()[1] * 1.05
    axes.set_ylim(-0.03 * top, top)
    take_turns(axes, lines, most_markers=10)
    name_equal(axes, lines)
