"""Reads `layout.outline_m`, from the scenario or from a table, and refuses what is no simple polygon."""

from pathlib import Path

import numpy as np

from stripenet.common.arrays import Real
from stripenet.common.errors import InputError
from stripenet.common.phrases import counted
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.files.tables.table import read_table
from stripenet.inputs.site_tables import notes
from stripenet.inputs.site_tables.positions import TX_COLUMNS, positions_in
from stripenet.radio.outline import TOUCH_M, Outline, cross, distance_to_segment_m

_COLUMNS = {name: TX_COLUMNS[name] for name in "xy"}
_MOST_CORNERS = 1_000
_LEAST_SHARE_OF_BOX = 1e-4  # RXs are drawn in the box until they fall inside
_IN_ORDER = "List the corners in their order around the floor."


def read_outline(draft: WorldDraft) -> Outline | None:
    written = draft.scenario.layout.outline_m
    if written is None:
        return None
    if not isinstance(written, str):
        return _checked(np.array(written), "layout.outline_m", [f"corner {index}" for index in range(len(written))])
    table = read_table(Path(written), _COLUMNS, _MOST_CORNERS, other_table=TX_COLUMNS)
    outline = _checked(positions_in(table)[:, :2], table.label, [row.sheet.name(row.line) for row in table.rows])
    sizes = f"{counted(len(outline.corners_m), 'corner')} around {outline.area_m2:,.6g} m²"
    draft.notes.append(f"{table.label}: an outline of {sizes}, {notes.columns_read(table)}.")
    draft.warnings += table.warnings
    return outline


def _checked(corners_m: Real, source: str, names: list[str]) -> Outline:
    """The outline, less each corner that repeats the one before it, as a last one may repeat the first."""
    if len(corners_m) > _MOST_CORNERS:
        raise InputError(f"{source}: {len(corners_m):,} corners: the limit is {_MOST_CORNERS:,}. Simplify the outline.")
    kept = np.flatnonzero(np.linalg.norm(corners_m - np.roll(corners_m, -1, axis=0), axis=1) > TOUCH_M)
    if len(kept) < 3:
        raise InputError(f"{source}: an outline needs 3 or more different corners. {_IN_ORDER}")
    outline = Outline(corners_m[kept])
    described = [f"{names[corner]} ({corners_m[corner, 0]:.9g}, {corners_m[corner, 1]:.9g})" for corner in kept]
    if fault := _meeting(outline, described):
        raise InputError(f"{source}: the outline {fault}. {_IN_ORDER}")
    if outline.share_of_box < _LEAST_SHARE_OF_BOX:
        raise InputError(
            f"{source}: the outline is a sliver of {outline.area_m2:.3g} m², which fills next to none of the box "
            "around it. Check its corners, or turn it so that it lies along x."
        )
    return outline


def _meeting(outline: Outline, corners: list[str]) -> str | None:
    """Where the outline first crosses or touches itself, in words."""

    def edge(index: int) -> str:
        return f"the edge from {corners[index]} to {corners[(index + 1) % len(corners)]}"

    starts_m, ends_m = outline.edges_m[:, 0], outline.edges_m[:, 1]
    by_corner_m = outline.corners_m[:, None]
    own = np.eye(len(corners), dtype=bool)
    is_end = own | np.roll(own, 1, axis=0)  # by corner and edge
    touches = (distance_to_segment_m(by_corner_m, starts_m, ends_m) <= TOUCH_M) & ~is_end
    if touches.any():
        corner, touched = np.argwhere(touches)[0]
        return f"touches itself: {corners[corner]} lies on {edge(touched)}"
    left_m = cross(ends_m - starts_m, by_corner_m - starts_m) / np.linalg.norm(ends_m - starts_m, axis=1)
    sides = np.where(np.abs(left_m) > TOUCH_M, np.sign(left_m), 0)
    straddles = sides * np.roll(sides, -1, axis=0) < 0  # an edge has an end on each side of another's line
    crossings = np.argwhere(straddles & straddles.T)
    if len(crossings):
        return f"crosses itself: {edge(crossings[0, 0])} crosses {edge(crossings[0, 1])}"
    return None
