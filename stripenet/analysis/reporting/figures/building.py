"""The outline and the walls, as the floor plan and the map draw them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke

from stripenet.analysis.reporting.figures.style import VECTOR_POINTS
from stripenet.common.arrays import Real
from stripenet.store.reader import Reader

_MANY_WALLS = 200


def building_points_m(run: Reader) -> Real:
    """The outline's corners and the walls' ends, (count, 2)."""
    return np.vstack([run.outline_m, run.walls_m[:, :4].reshape(-1, 2)])


def outline_patch(run: Reader, order: list[int], **style: Any) -> Polygon:
    """The outline, with x and y in this order on the page."""
    return Polygon(run.outline_m[:, order], **style)


def draw_building(axes: Axes, run: Reader, order: list[int], weight: float = 1.0) -> dict[str, dict[str, Any]]:
    """Draws the outline and the walls beneath the cables, and returns the style of each kind by its name."""
    drawn: dict[str, dict[str, Any]] = {}
    if len(run.outline_m):
        drawn["outline"] = {"color": "black", "linewidth": 0.8, "linestyle": "--"}
        axes.add_patch(outline_patch(run, order, fill=False, zorder=1.7, **drawn["outline"]))
    assert run.cables_m is not None
    is_low = run.walls_m[:, 4] < np.vstack(run.cables_m)[:, 2].max()
    walls_m = run.walls_m[:, :4].reshape(-1, 2, 2)[..., order]
    if len(walls_m) > _MANY_WALLS:
        weight /= 4
    for name, own_m, colour, width in (
        ("wall below the TXs", walls_m[is_low], "0.68", 2.0),
        ("wall", walls_m[~is_low], "0.3", 2.6),
    ):
        if len(own_m):
            drawn[name] = {"color": colour, "linewidth": width}
            lines = LineCollection(list(own_m), colors=colour, linewidths=weight * width, zorder=1.6)
            if len(walls_m) <= _MANY_WALLS:  # a white edge sets a wall off against the map's dark colours
                lines.set_path_effects([withStroke(linewidth=weight * width + 1, foreground="white")])
            lines.set_rasterized(len(walls_m) > VECTOR_POINTS)
            axes.add_collection(lines)
    return drawn
