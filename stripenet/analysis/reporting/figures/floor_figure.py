"""The floor plan: the stripes, the RXs and their paths, and what is broken."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stripenet.analysis.reporting.figures.looks import PALETTE
from stripenet.analysis.reporting.figures.style import VECTOR_POINTS, key, legend, narrow, panels
from stripenet.common.arrays import Real
from stripenet.common.node_names import locate
from stripenet.common.wiring import Tree
from stripenet.store.reader import Reader

_PATH_POINTS = 200
_MOST_NAMES = 40
_BOW = 0.07  # of a cable's length


def floor_plan(run: Reader) -> Figure | None:
    if run.cables_m is None:
        return None
    rxs_m, serving = run.floor(run.drops[0])
    extent = np.ptp(np.vstack([*run.cables_m, *([] if rxs_m is None else [rxs_m])]), axis=0)[:2] + 1
    # The long side goes across the page.
    across, up = (1, 0) if extent[1] > 1.5 * extent[0] else (0, 1)
    figure, (axes,) = panels(height_in=float(np.clip(6.4 * extent[up] / extent[across], 1.5, 3.8)) + 0.9)
    crowded = sum(run.lengths) > 300 or len(serving) > 30
    many = sum(run.lengths) > VECTOR_POINTS

    def draw(lines: Sequence[Real], shape: str, **style: Any) -> None:
        """All in one call, with gaps between them."""
        if lines:
            points = np.vstack([part for line in lines for part in (line, np.full(3, np.nan))])
            axes.plot(points[:, across], points[:, up], shape, rasterized=many, **style)

    wires_m = list(map(_wires_m, run.cables_m, run.trees))
    for first, colour in enumerate(PALETTE):
        stripes = range(first, len(run.lengths), len(PALETTE))
        cables = [run.cables_m[stripe] for stripe in stripes]
        wires = [wire for stripe in stripes for wire in wires_m[stripe]]
        thin = crowded or any(len(wire) > 2 for wire in wires)
        draw(wires, "-", color=colour, linewidth=0.6 if thin else 1.4)
        draw([cable[1:] for cable in cables], "o", color=colour, markersize=0.3 if many else 1.2 if crowded else 3.5)
        size = 1 if many else 4 if crowded else 7
        draw([cable[:1] for cable in cables], "s", color=colour, markeredgecolor="black", markersize=size)
        if rxs_m is not None:
            ties = [_tie(rx_m, run.cables_m[stripe]) for stripe in stripes for rx_m in rxs_m[serving[:, stripe]]]
            draw(ties, ":", color=colour, linewidth=1)
    for stripe, cable in enumerate(run.cables_m if len(run.lengths) <= 12 else ()):
        place = cable[0, across], cable[0, up]
        axes.annotate(f"master-{stripe}", place, (-4, 7), textcoords="offset points", fontsize=7)
    for name, tx_m in _named_txs(run, run.cables_m):
        place = tx_m[across], tx_m[up]
        axes.annotate(name, place, (0, -6), textcoords="offset points", ha="center", va="top", fontsize=6)
    if rxs_m is not None:
        draw([rxs_m], "^", color="black", markersize=1 if many else 3 if crowded else 6)
        named = 0 < len(run.rx_names) <= _most_names()
        for rx, rx_m in enumerate(() if crowded else rxs_m):
            text = f"{rx} = {run.rx_names[rx][:20]}" if named else str(rx)
            axes.annotate(text, (rx_m[across], rx_m[up]), (4, 3), textcoords="offset points", fontsize=8 - 2 * named)
    axes.set(xlabel=f"{'xy'[across]} (m)", ylabel=f"{'xy'[up]} (m)")
    if many and extent[across] > 10 * extent[up]:  # to scale, it would be one black line
        axes.set_ylabel(f"{'xy'[up]} (m), stretched")
    else:
        axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.05, 0.1)
    entries = [key("master", marker="s", linestyle=""), key("TXs on a stripe", marker="o")]
    if rxs_m is not None:
        entries += [key("RX", marker="^", linestyle="", color="black"), key("served by", linestyle=":")]
    if (paths_m := run.paths(run.drops[0], _PATH_POINTS)) is not None and len(paths_m) > 1:
        draw(list(paths_m.swapaxes(0, 1)), "-", color="black", linewidth=0.5 if crowded else 1)
        entries.append(key("its path", color="black", linewidth=1))
    for label, (points, style) in _faults(run, run.cables_m, wires_m).items():
        if len(points):
            draw([points], " ", zorder=3, **style | {"markersize": style["markersize"] / (1 + 2 * many)})
            entries.append(key(label, linestyle="", **style))
    legend(figure, entries)
    return figure


def _most_names() -> int:
    return _MOST_NAMES // 2 if narrow() else _MOST_NAMES


def _named_txs(run: Reader, cables_m: list[Real]) -> list[tuple[str, Real]]:
    """The TXs' own names, and their places. Where all would crowd each other, those that a fault names."""
    nodes, faults = list(run.tx_names), run.scenario.faults
    if len(nodes) > _most_names():
        nodes = [node for node in faults.cuts + faults.dead_txs if node in run.tx_names][:_MOST_NAMES]
    places = zip(nodes, map(locate, nodes), strict=True)
    return [(run.tx_names[node][:20], cables_m[stripe][1 + position]) for node, (stripe, position) in places]


def _wires_m(nodes_m: Real, tree: Tree) -> list[Real]:
    """The line of the cable into each TX. One that would lie on a shorter one from the same node is bowed."""
    ends_m = np.stack([nodes_m[np.add(tree.parents, 1)], nodes_m[1:]], axis=1)
    wires_m, taken = list(ends_m), set()
    east_m, north_m, _ = (ends_m[:, 1] - ends_m[:, 0]).T
    bearings = np.degrees(np.arctan2(north_m, east_m)).round() % 360
    along = np.linspace(0, 1, 17)[:, None]
    for tx in np.argsort(np.hypot(east_m, north_m)):
        if (way := (tree.parents[tx], bearings[tx])) in taken:
            aside_m = 4 * _BOW * along * (1 - along) * [-north_m[tx], east_m[tx], 0]
            wires_m[tx] = (1 - along) * ends_m[tx, 0] + along * ends_m[tx, 1] + aside_m
        taken.add(way)
    return wires_m


def _faults(run: Reader, cables_m: list[Real], wires_m: list[list[Real]]) -> dict[str, tuple[Real, dict[str, Any]]]:
    """Where to mark them, and how. A cut is halfway along the hop into the first TX that it silences."""
    silent_m = np.vstack([cable[1:] for cable in cables_m])[run.silent_txs(run.drops[0])]
    cuts_m = [_middle_m(wires_m[stripe][tx]) for stripe, tx in map(locate, run.scenario.faults.cuts)]
    return {
        "silent TX": (silent_m, {"marker": "o", "color": "black", "markerfacecolor": "white", "markersize": 6}),
        "cut": (np.array(cuts_m), {"marker": "x", "color": "red", "markeredgewidth": 2, "markersize": 9}),
    }


def _middle_m(line_m: Real) -> Real:
    return (line_m[len(line_m) // 2] + line_m[(len(line_m) - 1) // 2]) / 2


def _tie(rx_m: Real, cable_m: Real) -> Real:
    """From an RX to the nearest TX of a stripe."""
    return np.array([rx_m, cable_m[1 + np.linalg.norm(cable_m[1:] - rx_m, axis=1).argmin()]])
