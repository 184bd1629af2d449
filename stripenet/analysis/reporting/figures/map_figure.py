"""The achieved Mb/s over the floor, from all drops, so that weak corners show."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from stripenet.analysis.costs.throughput import mbps
from stripenet.analysis.reporting.answer import quoted_constraint
from stripenet.analysis.reporting.delivered import share_in_words
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.building import building_points_m, draw_building, outline_patch
from stripenet.analysis.reporting.figures.floor_figure import page_axes
from stripenet.common.arrays import Real
from stripenet.radio.outline import Outline
from stripenet.store.reader import Reader
from stripenet.store.tables import Row

_MOST_STEPS = 200  # of a drop with motion
_MOST_DOTS = 300  # more places are gathered in cells
_PER_CELL = 8
_MOST_CELLS = 1_500


class _Panel(NamedTuple):
    title: str
    link: str
    mbps: Real  # for each RX position that `Reader.paths` gives


def throughput_map(run: Reader, rates: Sequence[Row]) -> Figure | None:
    """A panel for each scheme and link, under the constraint that the answer quotes. `rates` are the summary's."""
    paths_m = [run.paths(drop, _MOST_STEPS) for drop in run.drops]
    if run.cables_m is None or paths_m[0] is None:
        return None
    places_m = np.array(paths_m).reshape(-1, 3)[:, :2]
    shown = _throughputs(run, rates)
    if not shown:
        return None
    corners_m = np.vstack([places_m, np.vstack(run.cables_m)[:, :2], building_points_m(run)])
    extent_m = np.ptp(corners_m, axis=0) + 1
    order = page_axes(extent_m)
    width_m, height_m = extent_m[order]
    stretched = width_m > 10 * height_m
    columns = 1 if style.narrow() or len(shown) == 1 or width_m > 4 * height_m else 2
    rows = math.ceil(len(shown) / columns)
    panel_width_in = (2.9 if style.narrow() else 6.4) / columns
    panel_height_in = float(np.clip(panel_width_in * height_m / width_m, 0.8, 3))
    title_in = 0.45 if any("\n" in panel.title for panel in shown) else 0.3
    scales = {panel.link: Normalize() for panel in shown}  # the links' Mb/s can lie far apart
    figure = style.blank(0.5 + 0.6 * len(scales) + rows * (title_in + panel_height_in))
    figure.set_layout_engine("compressed")  # the usual one cuts off the titles of panels that are to scale
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(shown))]
    cables_m = [
        cable[[parent + 1, position + 1]][:, order]
        for cable, tree in zip(run.cables_m, run.trees, strict=True)
        for position, parent in enumerate(tree.parents)
    ]
    x_label, y_label = (f"{'xy'[axis]} (m)" for axis in order)
    if stretched:
        y_label += ", stretched"
    painted: dict[str, list[Any]] = {link: [] for link in scales}
    is_indoors = len(run.outline_m) > 0 and Outline(run.outline_m).contains(places_m).all()
    for index, (axes, (title, link, values)) in enumerate(zip(panels, shown, strict=True)):
        marks = _paint(axes, places_m[:, order], values, scales[link], stretched)
        painted[link].append(marks)
        if is_indoors and isinstance(marks, QuadMesh):  # a cell may reach beyond the floor
            marks.set_clip_path(outline_patch(run, order, transform=axes.transData))
        draw_building(axes, run, order, weight=0.7)
        if len(cables_m) <= style.VECTOR_POINTS:
            axes.add_collection(LineCollection(cables_m, colors="black", linewidths=0.5, zorder=2))
        axes.set(title=title, aspect="auto" if stretched else "equal")
        axes.grid(False)
        axes.use_sticky_edges = not len(building_points_m(run))  # or the frame would hide the outline
        axes.autoscale_view()
        if index >= len(panels) - columns:
            axes.set_xlabel(x_label)
        if index % columns == 0:
            axes.set_ylabel(y_label)
    for link, own in reversed(painted.items()):  # each bar goes above those before it
        scales[link].autoscale(np.concatenate([marks.get_array().compressed() for marks in own]))
        label = f"Throughput per RX on the {link} (Mb/s)" if len(scales) > 1 else "Throughput per RX (Mb/s)"
        figure.colorbar(own[0], ax=panels, location="bottom", shrink=0.7, aspect=40, label=label)
    return figure


def _throughputs(run: Reader, rates: Sequence[Row]) -> list[_Panel]:
    found = []
    stride = math.ceil(run.scenario.motion.steps / _MOST_STEPS)
    quoted = quoted_constraint(run.scenario.power.constraints)
    for (scheme, link, power, source), row in zip(run.curve_keys(), rates, strict=True):
        if link == "downlink" and power != quoted:
            continue
        values = mbps(run, run.curve(scheme, link, power, source), by_step=True)[:, ::stride].ravel()
        title = f"{scheme}, {link}, {power} power" if link == "downlink" else f"{scheme}, {link}"
        if row["cable_share"] < 1:
            title += f"\nThis cable delivers {share_in_words(row['cable_share'])} of these Mb/s"
        if not np.isnan(values).any():
            found.append(_Panel(title, link, values))
    return found


def _paint(axes: Axes, places_m: Real, values: Real, scale: Normalize, stretched: bool) -> Any:
    """Paints the mean at each place as a dot, or over each cell. A cell where no RX has stood stays blank."""
    distinct_m, which = np.unique(places_m, axis=0, return_inverse=True)
    if len(distinct_m) <= _MOST_DOTS:
        means = np.bincount(which.ravel(), values) / np.bincount(which.ravel())
        x_m, y_m = distinct_m.T
        return axes.scatter(x_m, y_m, c=means, norm=scale, s=36, edgecolors="white", linewidths=0.4, zorder=3)
    width_m, height_m = np.ptp(places_m, axis=0) + 1
    cells = min(len(distinct_m) / _PER_CELL, _MOST_CELLS)
    aspect = 10 if stretched else width_m / height_m
    bins = [max(1, round(math.sqrt(cells * aspect))), max(1, round(math.sqrt(cells / aspect)))]
    counts, x_m, y_m = np.histogram2d(places_m[:, 0], places_m[:, 1], bins)
    sums = np.histogram2d(places_m[:, 0], places_m[:, 1], bins, weights=values)[0]
    means = np.divide(sums, counts, out=np.full(counts.shape, np.nan), where=counts > 0)
    return axes.pcolormesh(x_m, y_m, means.T, norm=scale, rasterized=True)
