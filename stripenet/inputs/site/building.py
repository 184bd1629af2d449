"""Puts a site into its building: cuts a grid to the outline, and checks the positions against outline and walls."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stripenet.common.arrays import Flags, Real
from stripenet.common.errors import InputError
from stripenet.common.phrases import counted, in_words, listing
from stripenet.common.wiring import MASTER, Tree, wired
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.site import plausibility
from stripenet.radio.motion import stride_m
from stripenet.radio.outline import TOUCH_M, Outline, distance_to_segment_m
from stripenet.radio.site import Site, floor_box_m
from stripenet.radio.walls import Walls
from stripenet.radio.waypoints import Route

_MOST_TURNS_PER_STEP = 1_000


def cut_to_outline(draft: WorldDraft, grid: Site, outline: Outline) -> Site:
    """A grid without its TXs outside the outline. What is left is numbered and wired as if it were all there is.

    The scenario's keys go on describing the whole grid, so that a stored run gives the same site again.
    """
    assert grid.txs_m is not None
    inside = outline.contains(grid.txs_m[:, :2])
    if not inside.any():
        fix = "Leave out layout.area_m" if "layout.area_m" in draft.scenario.given else "Make the grid finer"
        raise InputError(
            f"layout.outline_m holds no TX of the grid's {len(inside):,}. {fix}, or give a table in layout.path."
        )
    rows_by_stripe = [
        [int(inside[row].sum()) for row in grid.rows if span.start <= row.start < span.stop and inside[row].any()]
        for span in grid.spans
    ]
    stripes = [rows for rows in rows_by_stripe if rows]
    site = replace(
        grid,
        lengths=tuple(map(sum, stripes)),
        labels=grid.labels[: len(stripes)],
        txs_m=grid.txs_m[inside],
        trees=tuple(_wired_rows(rows, draft.scenario.layout.wiring) for rows in stripes),
        row_lengths=tuple(length for rows in stripes for length in rows),
    )
    if not inside.all():
        draft.notes.append(_left_out(grid, site, inside))
    assert site.cables_m is not None
    return replace(site, masters_m=np.array([_master_inside(nodes_m, outline) for nodes_m in site.cables_m]))


def _wired_rows(lengths: list[int], wiring: str) -> Tree:
    """The cables of a stripe whose rows have these lengths."""
    parents: list[int] = []
    for length in lengths:
        first = len(parents)
        parents += [MASTER if parent == MASTER else first + parent for parent in wired(length, wiring).parents]
    return Tree(tuple(parents))


def _master_inside(nodes_m: Real, outline: Outline) -> Real:
    """A master's place. If that is outside, it moves straight towards its nearest TX until it is inside."""
    master_m, txs_m = nodes_m[0], nodes_m[1:]
    if outline.contains(master_m[None, :2])[0]:
        return master_m
    nearest_m = txs_m[np.linalg.norm(txs_m - master_m, axis=1).argmin()]
    heading = (master_m - nearest_m) / np.linalg.norm(master_m - nearest_m)
    free_m, _ = outline.way_out(nearest_m[None, :2], heading[None, :2])
    return nearest_m + free_m[0] * heading


def _left_out(grid: Site, site: Site, inside: Flags) -> str:
    note = f"layout.outline_m leaves out {(~inside).sum():,} of the grid's {counted(len(inside), 'TX')}"
    vanished = [stripe for stripe, span in enumerate(grid.spans) if not inside[span].any()]
    if vanished:
        note += f", and with them all of its stripe {listing(vanished)}"
    stripes = counted(len(site.lengths), "stripe")
    return f"{note}. What is left is numbered from 0: {stripes} of {in_words(site.lengths)} TXs."


def check_building(draft: WorldDraft, site: Site, routes: Sequence[Route], rx_source: str) -> None:
    """Adds the notes and warnings on a finished site's outline and walls. `routes` are those of the listed RXs."""
    if site.txs_m is None:
        return
    if site.outline:
        draft.warnings += plausibility.span_warnings(_on_the_floor(site.outline), "corners", "layout.outline_m")
        _check_txs(draft, site.txs_m, site.outline)
        _check_rxs(draft, site, routes, rx_source)
        _check_stride(draft, site.outline)
    if site.walls and draft.file:
        draft.notes.append(f"layout.walls are only drawn, since {draft.file.label} already has each link's loss.")
    elif site.walls:
        _check_walls_are_on_site(draft, site, site.walls)
        _mention_txs_on_walls(draft, site.txs_m, site.walls)


def _on_the_floor(outline: Outline) -> Real:
    return np.column_stack([outline.corners_m, np.zeros(len(outline.corners_m))])


def _check_txs(draft: WorldDraft, txs_m: Real, outline: Outline) -> None:
    rows = draft.tx_rows
    if rows is None:
        return
    outside = np.flatnonzero(~outline.contains(txs_m[:, :2])).tolist()
    if len(outside) == len(txs_m):
        raise InputError(f"layout.outline_m holds no TX of {rows.table.label}. Give both the same unit and origin.")
    if outside:
        draft.warnings.append(
            f"{rows.table.label}: {listing(map(rows.described, outside), 4)}: outside layout.outline_m. "
            "A table's TXs are all kept, so delete a row that you do not mean."
        )


def _check_rxs(draft: WorldDraft, site: Site, routes: Sequence[Route], source: str) -> None:
    assert site.outline
    if not routes:
        return
    is_inside = site.outline.contains(plausibility.waypoints_m(routes)[:, :2])
    outside = np.unique(plausibility.rx_of_each_waypoint(routes)[~is_inside]).tolist()
    if outside:
        names = [f"{rx} ({site.rx_names[rx]})" if site.rx_names else rx for rx in outside]
        fate = "Such an RX is kept, but does not walk." if _walks(draft) else "Such an RX is kept."
        draft.warnings.append(f"{source}: RX {listing(names)}: outside layout.outline_m. {fate} Check its position.")


def _walks(draft: WorldDraft) -> bool:
    motion = draft.scenario.motion
    return motion.steps > 1 and motion.speed_m_s > 0 and not (draft.routes or draft.file)


def _check_stride(draft: WorldDraft, outline: Outline) -> None:
    stride = stride_m(draft.scenario)
    if _walks(draft) and stride > _MOST_TURNS_PER_STEP * outline.mean_chord_m:
        raise InputError(
            f"An RX would walk {stride:,.0f} m in each step, and cross layout.outline_m over "
            f"{_MOST_TURNS_PER_STEP:,} times. Lower motion.speed_m_s or fronthaul.refresh_ms."
        )


def _check_walls_are_on_site(draft: WorldDraft, site: Site, walls: Walls) -> None:
    """Warns if the walls' extent suggests another unit or origin than the site's."""
    assert site.txs_m is not None
    ring = draft.scenario.layout.shape == "ring"
    floor_m = site.txs_m[:, :2] if ring else floor_box_m(draft.scenario, site)
    placed_m = [floor_m, site.txs_m[:, :2]] if site.rxs_m is None else [floor_m, site.txs_m[:, :2], site.rxs_m[:, :2]]
    far = plausibility.far_outside(np.vstack(placed_m), walls.ends_m.mean(axis=1))
    if 2 * len(far) > len(walls.ends_m):
        draft.warnings.append(
            f"layout.walls: {len(far):,} of {counted(len(walls.ends_m), 'wall')} stand far outside the floor. "
            "Check the unit, the origin and the order of x and y."
        )


def _mention_txs_on_walls(draft: WorldDraft, txs_m: Real, walls: Walls) -> None:
    """Says which TXs are on a wall, since a grid easily puts some there, and they then reach both of its sides."""
    on_a_wall = np.zeros(len(txs_m), bool)
    x_m, y_m, z_m = txs_m.T
    lows_m, highs_m = walls.ends_m.min(axis=1) - TOUCH_M, walls.ends_m.max(axis=1) + TOUCH_M
    for ends_m, low, high, height_m in zip(walls.ends_m, lows_m, highs_m, walls.heights_m, strict=True):
        near = np.flatnonzero((x_m >= low[0]) & (x_m <= high[0]) & (y_m >= low[1]) & (y_m <= high[1]))
        if len(near):
            on_a_wall[near] |= (distance_to_segment_m(txs_m[near, :2], *ends_m) <= TOUCH_M) & (z_m[near] < height_m)
    if on_a_wall.any():
        places = listing((f"({x:.9g}, {y:.9g})" for x, y, _ in txs_m[on_a_wall]), 4)
        draft.notes.append(
            f"layout.walls: a TX on a wall reaches both its sides with no loss. That holds at {places}. "
            "To put such a TX on one side, move it or the wall by a centimetre."
        )
