"""Keeps a panel readable where curves lie on one another. Call these last, once the panel has its limits."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from stripenet.analysis.fronthaul.flows import DesignKey, grouped
from stripenet.analysis.reporting.figures.style import legend_entry
from stripenet.common.arrays import Real

_CLOSE = 0.008  # of a panel's side; the eye cannot part points that are closer
_EQUAL = 1e-3  # the relative difference up to which curves are called equal
_MOST_NOTES = 4
_MOST_NAMES = 6
_MOST_SPREAD_PT = 36


def stagger_markers(axes: Axes) -> None:
    """Gives each curve of many points a few markers at places of its own, so that equal curves all show."""
    if any(np.size(line.get_xdata()) < 3 * len(axes.lines) for line in axes.lines):
        spread_markers(axes)  # with so few points, they cannot take turns
        return
    for index, line in enumerate(axes.lines):
        every = np.size(line.get_xdata()) // 3
        first = every * (2 * index + 1) // (2 * len(axes.lines))
        line.set_markevery((first, every))


def take_turns(axes: Axes, lines: Mapping[DesignKey, Line2D], most_markers: float = math.inf) -> None:
    """Lets curves that coincide mark their points in turn."""
    for group in _coinciding(axes, lines):
        for index, design in enumerate(group):
            every = max(len(group), math.ceil(np.size(lines[design].get_xdata()) / most_markers))
            lines[design].set_markevery((index * every // len(group), every))


def spread_markers(axes: Axes) -> bool:
    """Puts markers that would cover each other side by side, and returns whether there were any. Lines stay put."""
    lines = [line for line in axes.lines if line.get_marker() not in ("None", "")]
    piles: list[list[tuple[Line2D, int]]] = []
    places = np.empty((0, 2))
    for line in lines:
        for index, place in enumerate(_on_panel(axes, line)):
            if not np.isfinite(place).all():
                continue
            near = np.flatnonzero((np.abs(places - place) <= 2 * _CLOSE).all(axis=1))
            others = [number for number in near if piles[number][-1][0] is not line]
            if others:
                piles[others[0]].append((line, index))
            else:
                piles.append([(line, index)])
                places = np.vstack([places, place])

    moved: dict[Line2D, list[int]] = {}
    for pile in (pile for pile in piles if len(pile) > 1):
        pitch_pt = min(pile[0][0].get_markersize() + 1.5, _MOST_SPREAD_PT / (len(pile) - 1))
        for rank, (line, index) in enumerate(pile):
            _draw_aside(axes, line, index, pitch_pt * (rank - (len(pile) - 1) / 2))
            moved.setdefault(line, []).append(index)
    for line, indices in moved.items():
        line.set_markevery([index not in indices for index in range(np.size(line.get_xdata()))])
    return bool(moved)


def side_by_side_entry() -> tuple[Line2D, str]:
    """The legend's entry for a figure in which `spread_markers` moved any."""
    return legend_entry("(side by side if about equal)", linestyle="")


def name_equal(axes: Axes, lines: Mapping[DesignKey, Line2D]) -> None:
    """Writes into the panel which of these curves coincide, as in "local = unidirectional"."""
    groups = [group for group in _coinciding(axes, lines) if len(group) > 1]
    notes = [textwrap.fill(_equal_in_words(group, lines), 44) for group in groups[:_MOST_NOTES]]
    if notes:
        # As a legend, the note finds a place that no curve crosses.
        blanks = [Line2D([], [], linestyle="") for _ in notes]
        axes.legend(blanks, notes, loc="best", handlelength=0, handletextpad=0, fontsize=7, labelcolor="#444444")


def _equal_in_words(group: Sequence[DesignKey], lines: Mapping[DesignKey, Line2D]) -> str:
    names = []
    for scheme, own in grouped(group, lambda design: design.scheme).items():
        if len(own) == sum(design.scheme == scheme for design in lines):
            names.append(scheme)
        else:
            names += [f"{scheme} ({design.power})" for design in own]
    if len(names) == 1:
        names = [f"{design.scheme} ({design.power})" for design in group]
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES - 1 :] = [f"{len(names) - _MOST_NAMES + 1} more"]
    first, *others = (np.asarray(lines[design].get_xydata()) for design in group)
    equal = all(np.allclose(other, first, rtol=_EQUAL, atol=0, equal_nan=True) for other in others)
    return (" = " if equal else " ≈ ").join(names)


def _coinciding(axes: Axes, lines: Mapping[DesignKey, Line2D]) -> list[list[DesignKey]]:
    """The curves in groups that the eye takes for one curve."""
    places = {design: _on_panel(axes, line) for design, line in lines.items()}
    groups: list[list[DesignKey]] = []
    for design, own in places.items():
        for group in groups:
            first = places[group[0]]
            if own.size and own.shape == first.shape and np.allclose(own, first, rtol=0, atol=_CLOSE, equal_nan=True):
                group.append(design)
                break
        else:
            groups.append([design])
    return groups


def _on_panel(axes: Axes, line: Line2D) -> Real:
    """A line's points, where the panel reaches from 0 to 1 either way."""
    axes.autoscale_view()
    with np.errstate(invalid="ignore"):  # a latency can be infinite
        return (axes.transScale + axes.transLimits).transform(line.get_xydata())


def _draw_aside(axes: Axes, line: Line2D, index: int, aside_pt: float) -> None:
    x, y = np.asarray(line.get_xydata())[index]
    marker = Line2D([x], [y])
    marker.update_from(line)
    marker.set_transform(axes.transData + ScaledTranslation(aside_pt / 72, 0, axes.figure.dpi_scale_trans))
    marker.set(linestyle="", clip_on=False, in_layout=False)
    axes.add_artist(marker)
