"""A colour and a marker for each scheme, whatever its name, and dashes for each constraint."""

import colorsys
from collections.abc import Iterable, Iterator
from itertools import count, cycle
from typing import Any, NamedTuple

from matplotlib.colors import to_hex

from stripenet.contract.catalogue import BUILT_IN
from stripenet.scenario.schema import OWN_UPLINK

# Okabe and Ito's colours and then some of Paul Tol's, which stay apart for colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
_MORE = ("#999933", "#882255", "#332288", "#AA4499", "#117733", "#CC6677", "#44AA99", "#DDCC77")
DASHES = {"sum": "-", "per-tx": "--", "per-tx-lowered": "-.", "per-tx-optimal": ":", OWN_UPLINK: (0, (6, 2))}
MARKERS = "os^Dv<>pPX*hd"
FILLS = {"sum": "full", "per-tx": "none", "per-tx-lowered": "left", "per-tx-optimal": "bottom"}


class Look(NamedTuple):
    """How one scheme is drawn in every figure."""

    colour: str
    marker: str

    @property
    def hollow(self) -> dict[str, Any]:
        """A line's style, through whose markers others show."""
        return {"color": self.colour, "marker": self.marker, "fillstyle": "none"}


Looks = dict[str, Look]


def looks_of(schemes: Iterable[str]) -> Looks:
    """Each scheme's look. The built-in schemes always get the same, and the others follow in the order given."""
    names = dict.fromkeys([*BUILT_IN, *schemes])
    return dict(zip(names, map(Look, _colours(), cycle(MARKERS)), strict=False))


def _colours() -> Iterator[str]:
    yield from PALETTE + _MORE
    for index in count():  # steps of the golden ratio never return to a hue
        hue = index * 0.618034 % 1
        brightness = 0.55 if index % 2 else 0.85
        yield to_hex(colorsys.hsv_to_rgb(hue, 0.8, brightness))
