"""The style, sizes and legend that all figures share, and how they are saved for the page or a paper."""

import base64
import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stripenet.common.arrays import Real
from stripenet.store.folder import replacing

PAGE_IN, COLUMN_IN = 7.16, 3.5  # the widths of IEEE's two-column page
GREY = "#666666"
VECTOR_POINTS = 2_000  # more make the page large and slow, and are drawn as pixels
WIDE_RATIO = 30  # values that span this ratio get a logarithmic axis
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a $ that a user typed is a dollar
}
_SMALL = {"font.size": 8, "axes.titlesize": 8, "legend.fontsize": 7, "legend.columnspacing": 1, "lines.linewidth": 1.1}


@contextmanager
def styled(width_in: float = PAGE_IN) -> Iterator[None]:
    """Sets Matplotlib to draw figures of this width in the project's style.

    Of a user's own settings only the typeface stays, since others can garble a figure or resize it.
    """
    own = matplotlib.rcParams
    typeface = {name: own[name] for name in ("font.serif", "font.sans-serif")}
    typeface["font.family"] = list(dict.fromkeys([*own["font.family"], "DejaVu Sans"]))  # for the signs that it lacks
    settings = _SETTINGS | typeface | {"figure.figsize": (width_in, 3)}
    if width_in < PAGE_IN:
        settings |= _SMALL
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(settings)
        warnings.filterwarnings("ignore", "Glyph .* missing|cmr10 font")
        yield


def narrow() -> bool:
    """Whether figures are being drawn for one column."""
    return matplotlib.rcParams["figure.figsize"][0] <= COLUMN_IN


def blank(height_in: float) -> Figure:
    return Figure(figsize=(COLUMN_IN if narrow() else PAGE_IN, height_in), layout="constrained")


def panels(count: int = 1, height_in: float = 3.2, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, which stand side by side across a page, and one above the other in a column."""
    figure = blank(0.7 + 0.62 * height_in * count if narrow() else height_in)
    shape = (count, 1) if narrow() else (1, count)
    return figure, list(figure.subplots(*shape, squeeze=False, **sharing).flat)


def spans_decades(values: Sequence[float]) -> bool:
    """Whether the values are positive, and so far apart that they need a logarithmic axis."""
    return min(values) > 0 and max(values) >= WIDE_RATIO * min(values)


def logarithmic(axes: Axes, which: Literal["x", "y"]) -> None:
    """Makes an axis logarithmic, with plain numbers. The usual labels are maths, which is switched off."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def nest_markers(axes: Axes, share: float = 0.5) -> None:
    """Enlarges the markers of a line that later lines cover at that `share` of its points, so that it shows."""
    axes.autoscale_view()
    to_panel = axes.transScale + axes.transLimits
    lines = [line for line in axes.lines if line.get_marker() != "None"]
    points = [to_panel.transform(line.get_xydata()) for line in lines]
    for index, line in enumerate(lines):
        covering = sum(_covered(points[index], other) >= share for other in points[index + 1 :])
        line.set_markersize(line.get_markersize() + 2.5 * min(covering, 6))


def _covered(points: Real, others: Real) -> float:
    """The share of the points on which the others lie. Both are in the coordinates of a panel."""
    if points.shape != others.shape:
        return 0
    return float(np.isclose(points, others, rtol=0, atol=0.008).all(axis=1).mean())  # a latency can be infinite


def legend_entry(label: str, **style: Any) -> tuple[Line2D, str]:
    """A legend entry that stands for a colour, a dash or a marker."""
    if label.startswith("_"):  # Matplotlib would leave it out
        label = f" {label}"
    return Line2D([], [], **{"color": GREY, **style}), label


def legend(figure: Figure, entries: Sequence[tuple[Line2D, str]]) -> None:
    """Puts a legend below the panels, where it covers no data. A long one makes the figure taller."""
    handles, labels = zip(*entries, strict=True)
    letters = 62 if narrow() else 112
    labels = tuple(textwrap.fill(label, letters - 10, drop_whitespace=False) for label in labels)
    columns = max(1, min(len(labels), 5, letters // (max(map(len, labels)) + 7)))
    rows = math.ceil(len(labels) / columns)
    columns = math.ceil(len(labels) / rows)  # so that the rows are about as full
    extra_rows = max(0, rows - 2)
    figure.set_figheight(figure.get_figheight() + 0.17 * extra_rows)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def embedded(figure: Figure) -> str:
    """An address that holds the picture itself, so that the page needs no other file."""
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None}, dpi=200)
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def save(figure: Figure, folder: Path, name: str) -> None:
    """Saves a figure as PDF and PNG."""
    if narrow():
        name += "-column"
    for ending in ("pdf", "png"):
        with replacing(folder / f"{name}.{ending}") as partial:
            figure.savefig(partial, dpi=300 if narrow() else 200)
