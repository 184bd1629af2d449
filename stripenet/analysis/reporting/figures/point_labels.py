"""Labels some points of a plot, each where it covers the least."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from stripenet.analysis.reporting.figures import style
from stripenet.common.arrays import Real

_Place = tuple[float, float]
_STEPS = np.linspace(0, 1, 25)  # of the places that are tried, across and up
_CLEARANCE_PT = 9
_LEADER = {"arrowstyle": "-", "color": style.GREY, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 7}
_BACKING = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "#cccccc", "linewidth": 0.5, "alpha": 0.9}


def label_points(axes: Axes, labels: Sequence[tuple[_Place, str]], points: Sequence[_Place]) -> None:
    """Writes each text near its point, with a line to it. Call it last, since it needs the final layout."""
    if not labels:
        return
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.draw_without_rendering()
    panel = axes.get_window_extent()
    clearance = _CLEARANCE_PT * figure.dpi / 72
    dots = axes.transData.transform(points)
    labelled = axes.transData.transform([place for place, _ in labels])
    taken: list[Bbox] = []
    for (place, text), target in zip(labels, labelled, strict=True):
        size = 6.5 if style.narrow() else 7.5
        note = axes.annotate(text, place, (0, 0), textcoords="axes fraction", fontsize=size, va="bottom", bbox=_BACKING)
        extent = note.get_window_extent()
        note.remove()
        lefts = panel.x0 + clearance / 2 + _STEPS * (panel.width - extent.width - clearance)
        bottoms = panel.y0 + clearance / 2 + _STEPS * (panel.height - extent.height - clearance)
        boxes = [Bbox.from_bounds(x, y, extent.width, extent.height) for x, y in product(lefts, bottoms)]
        flaws = [_flaws(box.padded(clearance), target, dots, labelled, taken) for box in boxes]
        best = boxes[flaws.index(min(flaws))]
        taken.append(best)
        corner = tuple(axes.transAxes.inverted().transform(best.p0))
        note = axes.annotate(
            text,
            place,
            corner,
            textcoords="axes fraction",
            fontsize=size,
            va="bottom",
            bbox=_BACKING,
            arrowprops=_LEADER,
        )
        note.set_in_layout(False)


def _flaws(box: Bbox, target: Real, dots: Real, labelled: Real, taken: Sequence[Bbox]) -> tuple[int, int, float]:
    """A sort key for a label's place: the labels and named points that it hides, the other points, and its distance."""
    hidden = box.count_overlaps(taken) + box.count_contains(labelled)
    return hidden, box.count_contains(dots), float(np.hypot(*((box.p0 + box.p1) / 2 - target)))
