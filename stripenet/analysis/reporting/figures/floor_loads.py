"""The cables' loads on the floor plan: a band under each cable, which grows with its share of the line rate."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from stripenet.analysis.fronthaul.flows import DesignKey, grouped
from stripenet.analysis.fronthaul.link_model import LinkModel
from stripenet.analysis.reporting.figures.style import GREY, VECTOR_POINTS, legend_entry, narrow
from stripenet.common.arrays import Real
from stripenet.common.phrases import in_words
from stripenet.common.readable import brief

_MOST_LABELS = 12
_ACROSS: dict[str, Any] = {"color": GREY, "linewidth": 0.6, "linestyle": "--"}


class _Band(NamedTuple):
    """How the cables are drawn whose load is up to some share of the line rate."""

    most_share: float
    label: str
    colour: str
    width_pt: float
    dashes: Any = "-"


# Only overload is dark and barred, so that it stands out in greyscale too.
_BANDS = (
    _Band(0.25, "load up to 25%", "#f3e6b8", 4),
    _Band(0.5, "load 25 to 50%", "#ecd58f", 6),
    _Band(0.75, "load 50 to 75%", "#e2bf66", 8),
    _Band(1, "load 75 to 100%", "#d4a53c", 10),
    _Band(np.inf, "overloaded", "#8b0000", 10, (0, (0.16, 0.2))),
)


class _LoadedCable(NamedTuple):
    stripe: int | None  # None between two masters
    line_m: Real  # as it lies on the page
    share: float  # of the line rate, in its busier direction


def draw_loads(
    axes: Axes, models: Mapping[DesignKey, LinkModel], wires_m: Sequence[Sequence[Real]], masters_m: Real, weight: float
) -> list[tuple[Line2D, str]]:
    """Draws the loads of the design with the busiest link, names it in the title, and returns the legend's entries.

    `wires_m` has the cable into each TX of each stripe. Points are as on the page. `weight` scales the bands' widths.
    """
    design = max(models, key=lambda design: _heaviness(models[design]))
    cables = _loaded_cables(models[design], wires_m, masters_m)
    if not cables:
        return []
    sentences = [textwrap.fill(sentence, 52 if narrow() else 105) for sentence in _title(design, models)]
    axes.set_title("\n".join(sentences), pad=10)
    rasterized = len(cables) > VECTOR_POINTS
    by_band = grouped(cables, lambda cable: next(band for band in _BANDS if cable.share <= band.most_share))
    entries = []
    for band in (band for band in _BANDS if band in by_band):
        # On a huge site, the bands are too thin for bars, and would not show from under the cables.
        style: dict[str, Any] = {"color": band.colour, "linestyle": "-" if rasterized else band.dashes}
        lines_m = [cable.line_m for cable in by_band[band]]
        bands = LineCollection(lines_m, linewidth=weight * band.width_pt, label=band.label, **style)
        bands.set(rasterized=rasterized, zorder=2.1 if rasterized else 0.9)
        axes.add_collection(bands)
        entries.append(legend_entry(band.label, linewidth=0.8 * band.width_pt, solid_capstyle="butt", **style))
    if across_m := [cable.line_m for cable in cables if cable.stripe is None]:
        axes.add_collection(LineCollection(across_m, zorder=1, rasterized=rasterized, **_ACROSS))
        entries.append(legend_entry("between masters", **_ACROSS))
    if len(wires_m) <= _MOST_LABELS:
        _label_busiest(axes, cables)
    return entries


def _heaviness(model: LinkModel) -> tuple[float, float]:
    """The busiest link decides. Designs that are equal there go by their total load."""
    loads_gbps = model.loads_gbps.values()
    return float(f"{max(loads_gbps, default=0):.6g}"), sum(loads_gbps)


def _title(design: DesignKey, models: Mapping[DesignKey, LinkModel]) -> list[str]:
    model = models[design]
    peak_gbps, _ = _heaviness(model)
    title = f"Load with {design.title}: up to {brief(peak_gbps)} Gb/s, at a line rate of {model.line_rate_gbps:g} Gb/s."
    peers = [other.scheme for other in models if _heaviness(models[other])[0] == peak_gbps]
    if peers := [scheme for scheme in dict.fromkeys(peers) if scheme != design.scheme]:
        return [title, f"The peak is the same with {in_words(peers, most=3)}."]
    if any(other.scheme != design.scheme for other in models):
        return [title, "The other schemes' peaks are lower."]
    return [title]


def _loaded_cables(model: LinkModel, wires_m: Sequence[Sequence[Real]], masters_m: Real) -> list[_LoadedCable]:
    """Each cable that carries anything. Between masters, those are the links that carry data or are overloaded."""
    with_data = {flow.link for flow in model.flows if flow.phase == "data"}
    shares: dict[tuple[int, int, int], float] = {}
    for link, load_gbps in model.loads_gbps.items():
        if load_gbps > 0 and (link.direction != "across" or link in with_data or model.overloaded(link)):
            cable = (min(link.stripe, link.to_stripe), max(link.stripe, link.to_stripe), link.tx)
            shares[cable] = max(shares.get(cable, 0), load_gbps / model.line_rate_gbps)
    return [
        _LoadedCable(stripe, wires_m[stripe][tx], share)
        if stripe == to_stripe
        else _LoadedCable(None, masters_m[[stripe, to_stripe]], share)
        for (stripe, to_stripe, tx), share in shares.items()
    ]


def _label_busiest(axes: Axes, cables: Sequence[_LoadedCable]) -> None:
    """Writes the share of the line rate at each stripe's busiest hop, and at the busiest link between masters."""
    for own in grouped(cables, lambda cable: cable.stripe).values():
        most = max(cable.share for cable in own)
        busiest = [cable for cable in own if np.isclose(cable.share, most)]
        line_m = busiest[len(busiest) // 3].line_m  # among equals, one that is clear of the master's name
        axes.annotate(
            f"{brief(100 * most)}%",
            tuple(middle_m(line_m)),
            (0, -8),
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize=7,
            fontweight="bold" if most > 1 else "normal",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.8, "alpha": 0.85},
        )


def middle_m(line_m: Real) -> Real:
    """The middle of a cable that is drawn through these points."""
    return (line_m[len(line_m) // 2] + line_m[(len(line_m) - 1) // 2]) / 2
