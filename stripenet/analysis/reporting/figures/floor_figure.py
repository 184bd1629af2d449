"""The floor plan: the building, the stripes and their loads, the RXs and their paths, and what is broken."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stripenet.analysis.fronthaul.flows import DesignKey
from stripenet.analysis.fronthaul.link_model import LinkModel
from stripenet.analysis.reporting.figures.building import building_points_m, draw_building
from stripenet.analysis.reporting.figures.floor_loads import draw_loads, middle_m
from stripenet.analysis.reporting.figures.looks import PALETTE
from stripenet.analysis.reporting.figures.style import VECTOR_POINTS, legend, legend_entry, narrow, panels
from stripenet.common.arrays import Real
from stripenet.common.node_names import locate
from stripenet.common.wiring import Tree
from stripenet.store.reader import Reader

_PATH_POINTS = 200
_MOST_NAMES = 40
_IDLE_GREY = "0.75"
_BOW = 0.07  # of a cable's length


def floor_plan(run: Reader, models: Mapping[DesignKey, LinkModel] | None = None) -> Figure | None:
    """The first drop, seen from above, with the loads of any link `models`. None if the run has no geometry."""
    if run.cables_m is None:
        return None
    return _FloorPlan(run, run.cables_m).draw(models)


def page_axes(extent_m: Real) -> list[int]:
    """Which of x (0) and y (1) goes across the page, and which goes up. A long floor lies across."""
    x_m, y_m = extent_m
    return [1, 0] if y_m > 1.5 * x_m else [0, 1]


class _FloorPlan:
    """A floor plan that is being drawn. Points are x, y and z in metres, and `cables_m` has each stripe's nodes."""

    def __init__(self, run: Reader, cables_m: list[Real]) -> None:
        self._run = run
        self._cables_m = cables_m
        self._wires_m = list(map(_wires_m, cables_m, run.trees))
        self._rxs_m, self._serving = run.floor(run.drops[0])
        points_m = cables_m if self._rxs_m is None else [*cables_m, self._rxs_m, run.idle_rxs_m()]
        extent_m = np.ptp(np.vstack([np.vstack(points_m)[:, :2], building_points_m(run)]), axis=0) + 1
        self._across, self._up = page_axes(extent_m)
        width_m, height_m = extent_m[self._across], extent_m[self._up]
        self._crowded = sum(run.lengths) > 300 or len(self._serving) > 30
        self._rasterized = sum(run.lengths) > VECTOR_POINTS
        self._stretched = self._rasterized and width_m > 10 * height_m  # to scale, it would be one black line
        self._figure, (self._axes,) = panels(height_in=float(np.clip(6.4 * height_m / width_m, 1.5, 3.8)) + 0.9)

    def draw(self, models: Mapping[DesignKey, LinkModel] | None) -> Figure:
        run = self._run
        self._draw_stripes()
        self._name_nodes()
        entries = [legend_entry("master", marker="s", linestyle=""), legend_entry("TXs on a stripe", marker="o")]
        if self._rxs_m is not None:
            self._draw_rxs(self._rxs_m)
            entries += [
                legend_entry("RX", marker="^", linestyle="", color="black"),
                legend_entry("served by", linestyle=":"),
            ]
        if len(idle_m := run.idle_rxs_m()):
            self._plot([idle_m], "^", color=_IDLE_GREY, markersize=4, zorder=1)
            entries.append(legend_entry("RX, not active", marker="^", linestyle="", color=_IDLE_GREY))
        building = draw_building(self._axes, run, [self._across, self._up])
        self._set_axes()
        paths_m = run.paths(run.drops[0], _PATH_POINTS)
        if paths_m is not None and len(paths_m) > 1:
            self._plot(list(paths_m.swapaxes(0, 1)), "-", color="black", linewidth=0.5 if self._crowded else 1)
            entries.append(legend_entry("its path", color="black", linewidth=1))
        for label, (points_m, style) in _faults(run, self._cables_m, self._wires_m).items():
            if len(points_m):
                size = style["markersize"] / 3 if self._rasterized else style["markersize"]
                self._plot([points_m], " ", zorder=3, **style | {"markersize": size})
                entries.append(legend_entry(label, linestyle="", **style))
        entries += [legend_entry(name, **style) for name, style in building.items()]
        if models:
            entries += self._draw_loads(models)
        legend(self._figure, entries)
        return self._figure

    def _draw_loads(self, models: Mapping[DesignKey, LinkModel]) -> list[tuple[Line2D, str]]:
        on_page = [self._across, self._up]
        wires_m = [[wire[:, on_page] for wire in wires] for wires in self._wires_m]
        masters_m = np.array([cable[0, on_page] for cable in self._cables_m])
        any_bowed = any(len(wire) > 2 for wires in wires_m for wire in wires)
        weight = self._marker_size(usual=0.5 if any_bowed else 1, crowded=0.5, rasterized=0.3)
        self._figure.set_figheight(self._figure.get_figheight() + (0.8 if narrow() else 0.45))  # for the title
        return draw_loads(self._axes, models, wires_m, masters_m, 0.7 * weight if narrow() else weight)

    def _draw_stripes(self) -> None:
        """Draws the cables, the nodes and the ties to the RXs. The stripes that share a colour are drawn together."""
        tx_size = self._marker_size(usual=3.5, crowded=1.2, rasterized=0.3)
        master_size = self._marker_size(usual=7, crowded=4, rasterized=1)
        for first, colour in enumerate(PALETTE):
            stripes = range(first, len(self._cables_m), len(PALETTE))
            cables = [self._cables_m[stripe] for stripe in stripes]
            wires = [wire for stripe in stripes for wire in self._wires_m[stripe]]
            any_bowed = any(len(wire) > 2 for wire in wires)
            self._plot(wires, "-", color=colour, linewidth=0.6 if self._crowded or any_bowed else 1.4)
            self._plot([cable[1:] for cable in cables], "o", color=colour, markersize=tx_size)
            masters = [cable[:1] for cable in cables]
            self._plot(masters, "s", color=colour, markeredgecolor="black", markersize=master_size)
            if self._rxs_m is not None:
                ties = []
                for stripe in stripes:
                    ties += [_tie(rx_m, self._cables_m[stripe]) for rx_m in self._rxs_m[self._serving[:, stripe]]]
                self._plot(ties, ":", color=colour, linewidth=1)

    def _name_nodes(self) -> None:
        if len(self._cables_m) <= 12:
            for stripe, cable in enumerate(self._cables_m):
                self._label(f"master-{stripe}", cable[0], (-4, 7), fontsize=7)
        for name, tx_m in _named_txs(self._run, self._cables_m):
            self._label(name, tx_m, (0, -6), ha="center", va="top", fontsize=6)

    def _draw_rxs(self, rxs_m: Real) -> None:
        size = self._marker_size(usual=6, crowded=3, rasterized=1)
        self._plot([rxs_m], "^", color="black", markersize=size, zorder=2.5)
        if self._crowded:
            return
        names = self._run.rx_names
        for rx, rx_m in zip(self._run.active_rxs()[0], rxs_m, strict=True):
            if names and len(rxs_m) <= _most_names():
                self._label(f"{rx} = {names[rx][:20]}", rx_m, (4, 3), fontsize=6)
            else:
                self._label(str(rx), rx_m, (4, 3), fontsize=8)

    def _set_axes(self) -> None:
        self._axes.set(xlabel=f"{'xy'[self._across]} (m)", ylabel=f"{'xy'[self._up]} (m)")
        if self._stretched:
            self._axes.set_ylabel(f"{'xy'[self._up]} (m), stretched")
        else:
            self._axes.set_aspect("equal", adjustable="datalim")
        self._axes.margins(0.05, 0.1)

    def _marker_size(self, usual: float, crowded: float, rasterized: float) -> float:
        if self._rasterized:
            return rasterized
        return crowded if self._crowded else usual

    def _plot(self, lines_m: Sequence[Real], shape: str, **style: Any) -> None:
        """Draws all the lines in one call, with gaps between them."""
        if lines_m:
            gap = np.full(3, np.nan)
            points_m = np.vstack([part for line_m in lines_m for part in (line_m, gap)])
            across_m, up_m = points_m[:, self._across], points_m[:, self._up]
            self._axes.plot(across_m, up_m, shape, rasterized=self._rasterized, **style)

    def _label(self, text: str, point_m: Real, offset: tuple[int, int], **style: Any) -> None:
        on_page = (point_m[self._across], point_m[self._up])
        self._axes.annotate(text, on_page, offset, textcoords="offset points", **style)


def _most_names() -> int:
    return _MOST_NAMES // 2 if narrow() else _MOST_NAMES


def _named_txs(run: Reader, cables_m: list[Real]) -> list[tuple[str, Real]]:
    """The TXs' own names, and their positions. Where all would crowd each other, only those that a fault names."""
    nodes = list(run.tx_names)
    faults = run.scenario.faults
    if len(nodes) > _most_names():
        nodes = [node for node in faults.cuts + faults.dead_txs if node in run.tx_names][:_MOST_NAMES]
    located = zip(nodes, map(locate, nodes), strict=True)
    return [(run.tx_names[node][:20], cables_m[stripe][1 + position]) for node, (stripe, position) in located]


def _wires_m(nodes_m: Real, tree: Tree) -> list[Real]:
    """The line of the cable into each TX. One that would lie on a shorter one from the same node is bowed."""
    ends_m = np.stack([nodes_m[np.add(tree.parents, 1)], nodes_m[1:]], axis=1)
    wires_m = list(ends_m)
    taken = set()
    east_m, north_m, _ = (ends_m[:, 1] - ends_m[:, 0]).T
    bearings = np.degrees(np.arctan2(north_m, east_m)).round() % 360
    along = np.linspace(0, 1, 17)[:, None]
    for tx in np.argsort(np.hypot(east_m, north_m)):
        way = (tree.parents[tx], bearings[tx])
        if way in taken:
            aside_m = 4 * _BOW * along * (1 - along) * [-north_m[tx], east_m[tx], 0]
            wires_m[tx] = (1 - along) * ends_m[tx, 0] + along * ends_m[tx, 1] + aside_m
        taken.add(way)
    return wires_m


def _faults(run: Reader, cables_m: list[Real], wires_m: list[list[Real]]) -> dict[str, tuple[Real, dict[str, Any]]]:
    """The points and the marker for each kind of fault. A cut is halfway to the first TX that it silences."""
    silent_m = np.vstack([cable[1:] for cable in cables_m])[run.silent_txs(run.drops[0])]
    cuts_m = [middle_m(wires_m[stripe][tx]) for stripe, tx in map(locate, run.scenario.faults.cuts)]
    return {
        "silent TX": (silent_m, {"marker": "o", "color": "black", "markerfacecolor": "white", "markersize": 6}),
        "cut": (np.array(cuts_m), {"marker": "x", "color": "red", "markeredgewidth": 2, "markersize": 9}),
    }


def _tie(rx_m: Real, cable_m: Real) -> Real:
    """The line from an RX to the nearest TX of a stripe."""
    txs_m = cable_m[1:]
    nearest = np.linalg.norm(txs_m - rx_m, axis=1).argmin()
    return np.array([rx_m, txs_m[nearest]])
