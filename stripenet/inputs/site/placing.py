"""Places the TXs and RXs, from keys or from tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stripenet.common.arrays import Flags
from stripenet.common.errors import InputError
from stripenet.common.wiring import rows_of, wired
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.files.tables.table import Table
from stripenet.inputs.limits import check_tx_count
from stripenet.inputs.site import building, plausibility
from stripenet.inputs.site.serving import listed_stripes
from stripenet.inputs.site_tables import notes
from stripenet.inputs.site_tables.outlines import read_outline
from stripenet.inputs.site_tables.parents import read_trees
from stripenet.inputs.site_tables.positions import label, read_txs, stripes_in
from stripenet.inputs.site_tables.routes import read_routes, settle_motion
from stripenet.inputs.site_tables.tx_rows import TxRows, legible
from stripenet.inputs.site_tables.wall_rows import read_walls
from stripenet.radio.site import Site, place_txs
from stripenet.radio.waypoints import Route
from stripenet.scenario.unused_keys import is_chosen

Placed = tuple[Site, Flags | None]  # with any fixed RXs, and their stripes if a table lists them
_RX_AXIS, _TX_AXIS = 1, 2  # of the gains


def place_stripes(draft: WorldDraft) -> Site:
    """The site with its stripes, their cables, its building, and the TXs' positions where those are known."""
    layout = draft.scenario.layout
    if layout.path:
        source = layout.path
        site = _site_from_table(draft, Path(layout.path))
    elif isinstance(layout.txs_per_stripe, tuple):
        source = "layout.txs_per_stripe"
        site = _numbered_site(layout.txs_per_stripe)
    elif draft.file and draft.gains is not None:
        source = draft.file.label
        txs = draft.gains.shape[_TX_AXIS]
        if txs % layout.stripes:
            raise InputError(
                f"{source}: its {txs} TXs do not divide into layout.stripes = {layout.stripes} equal stripes. "
                "Change that, list the lengths in layout.txs_per_stripe, or check channel.axes."
            )
        site = _numbered_site((txs // layout.stripes,) * layout.stripes)
    else:
        source = "layout"
        site = _numbered_site((layout.txs_per_stripe,) * layout.stripes)
    check_tx_count(site.lengths, source)
    _check_count_in_file(draft, _TX_AXIS, sum(site.lengths), "TXs", source)
    equal = len(set(site.lengths)) == 1 and not isinstance(layout.txs_per_stripe, tuple)
    lengths = site.lengths[0] if equal else site.lengths
    draft.settle(source, {"layout.stripes": len(site.lengths), "layout.txs_per_stripe": lengths})
    site = replace(_wire(draft, site), outline=read_outline(draft), walls=read_walls(draft))
    if site.txs_m is not None or draft.file:
        return site
    site = replace(site, txs_m=place_txs(draft.scenario, site.lengths, site.outline))
    return building.cut_to_outline(draft, site, site.outline) if site.outline else site


def place_rxs(draft: WorldDraft, site: Site, follows_logs: bool) -> Placed:
    """The site with any RXs that the user placed, and the (K, stripes) flags of who serves them if a table says."""
    users = draft.scenario.users
    listed = None
    source = users.path or ("users.positions_m" if users.positions_m else draft.scenario.layout.path or "layout")
    routes = [Route.standing((*position_m, 0.0)[:3]) for position_m in users.positions_m or ()]
    if users.path:
        routes, table = _routes_from_table(draft, site, Path(users.path), follows_logs)
        listed = _stripes_from_table(draft, site, table)
        site = replace(site, rx_names=notes.rx_names(table))
    if routes:
        _check_count_in_file(draft, _RX_AXIS, len(routes), "RXs", source)
        draft.settle(source, {"users.count": len(routes)})
        site = replace(site, rxs_m=np.array([route.points_m[0] for route in routes]))
    if users.path and site.rxs_m is not None and site.txs_m is not None:
        draft.warnings += plausibility.span_warnings(plausibility.waypoints_m(routes), "RXs", source)
        if not draft.routes:
            draft.warnings += plausibility.same_position_warnings(site.rxs_m, source)
    building.check_building(draft, site, routes, source)
    draft.warnings += plausibility.floor_warnings(draft.scenario, site, routes, source)
    draft.warnings += plausibility.model_warnings(draft.scenario, site, routes)
    return site, listed


def _routes_from_table(draft: WorldDraft, site: Site, path: Path, follows_logs: bool) -> tuple[list[Route], Table]:
    routes, table = read_routes(path, follows_logs)
    draft.rx_lines = [row.line for row in table.rows]
    draft.rx_names = [legible(row.cells["rx"]) for row in table.rows if "rx" in row.cells]
    draft.notes.append(notes.rx_note(table))
    draft.warnings += table.warnings + notes.unread_warnings(table, None if site.txs_m is None else 0.0)
    draft.warnings += notes.garbled_warnings(table)
    if "t" in table.headers:
        lengths = {label(row.cells["rx"]): len(route.times_s) for row, route in zip(table.rows, routes, strict=True)}
        draft.warnings += notes.misspelling_warnings(table, "RXs", lengths)
        settle_motion(draft, routes, table)
    return routes, table


def _wire(draft: WorldDraft, site: Site) -> Site:
    """The site with each stripe's cables: from the table's column `parent`, or else from `layout.wiring`."""
    layout = draft.scenario.layout
    from_table = read_trees(site, draft.tx_rows) if draft.tx_rows else None
    if draft.tx_rows and from_table:
        if "layout.wiring" in draft.scenario.given:  # "chain" too, since the table's tree may be none
            table = draft.tx_rows.table
            draft.warnings.append(
                f"layout.wiring has no effect: {table.label} has the column {table.headers['parent']!r}."
            )
        return replace(site, trees=from_table)
    if layout.rows > min(site.lengths):
        raise InputError(f"layout.rows is {layout.rows}, but a stripe has only {min(site.lengths)} TXs. Lower it.")
    trees = tuple(wired(length, layout.wiring, layout.rows) for length in site.lengths)
    row_lengths = tuple(len(row) for length in site.lengths for row in rows_of(length, layout.rows))
    return replace(site, trees=trees, row_lengths=row_lengths)


def _site_from_table(draft: WorldDraft, path: Path) -> Site:
    height_m = draft.scenario.layout.height_m
    site, table = read_txs(path, height_m)
    assert site.txs_m is not None
    draft.tx_rows = rows = TxRows(site, table)
    draft.notes.append(notes.tx_note(table, site, height_m))
    draft.warnings += table.warnings + notes.garbled_warnings(table) + rows.warnings()
    draft.warnings += notes.misspelling_warnings(table, "stripes", dict(zip(site.labels, site.lengths, strict=True)))
    draft.warnings += notes.unread_warnings(table, height_m)
    draft.warnings += plausibility.span_warnings(site.txs_m, "TXs", table.label)
    if "z" in table.headers and is_chosen(draft.scenario, "layout.height_m"):
        draft.warnings.append(f"layout.height_m has no effect: {table.label} has the column {table.headers['z']!r}.")
    return replace(site, tx_names=rows.own_names)


def _stripes_from_table(draft: WorldDraft, site: Site, table: Table) -> Flags | None:
    """The (K, stripes) serving flags from the RXs' table, unless it has none or a key overrules it."""
    users = draft.scenario.users
    overruling = None
    if users.serving:
        overruling = "users.serving"
    elif users.service not in (None, "listed"):
        overruling = "users.service"
    if "stripes" not in table.headers:
        if not overruling:
            draft.warnings += notes.unread_service(table, site)
    elif overruling:
        draft.warnings.append(
            f"{table.label}: the column {table.headers['stripes']!r} has no effect with {overruling}."
        )
    else:
        return listed_stripes(site, [stripes_in(row.text("stripes")) for row in table.rows], table.label, once=True)
    return None


def _check_count_in_file(draft: WorldDraft, axis: int, count: int, what: str, source: str) -> None:
    if draft.file and draft.gains is not None and draft.gains.shape[axis] != count:
        raise InputError(
            f"{source} has {count} {what}, but {draft.file.label} has {draft.gains.shape[axis]}. "
            "Make them agree, or check channel.axes."
        )


def _numbered_site(lengths: tuple[int, ...]) -> Site:
    return Site(lengths, tuple(map(str, range(len(lengths)))))
