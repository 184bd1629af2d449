"""Reads each RX's route from a table whose rows are waypoints, and settles the keys of motion from them."""

import math
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from stripenet.common.errors import InputError
from stripenet.common.phrases import counted
from stripenet.common.text import natural_key
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.files.tables.table import Row, Table, columns_in, read_table
from stripenet.inputs.site_tables.positions import (
    RX_COLUMNS,
    TX_COLUMNS,
    label,
    names_filled_down,
    positions_in,
    read_rxs,
    refuse_repeats,
    stripes_in,
)
from stripenet.inputs.site_tables.times import TIME, seconds_from_start, unit_warnings
from stripenet.radio.waypoints import Route
from stripenet.scenario.sections import MAX_RXS, MAX_SPEED_M_S, MAX_STEPS
from stripenet.scenario.unused_keys import is_chosen

_MAX_WAYPOINTS = 100_000
_TRACKED = "(rx|user|ue|tag|vehicle|veh|person|pedestrian|agent|robot|agv|asset|track(er)?|object|device|node|mobile)"
_PLACE = "(pos(ition)?|loc(ation)?|coord(inate)?s?)"
# Trackers' own headers count only for waypoints, so that a column such as `id` never reorders RXs that stand.
_COLUMNS = RX_COLUMNS | {
    "rx": replace(RX_COLUMNS["rx"], fallbacks=(f"{_TRACKED}id", f"{_TRACKED}(name|no|number)?", "id", "name", "mac")),
    **{axis: replace(RX_COLUMNS[axis], fallbacks=(f"({_TRACKED}|.*{_PLACE}){axis}|{axis}{_PLACE}",)) for axis in "xyz"},
    "t": TIME,
}


def read_routes(path: Path, follows_logs: bool = True) -> tuple[list[Route], Table]:
    """Each RX's route, and the table with one row for each RX. Unless an RX has several rows, all stand still."""
    try:
        rxs_m, table = read_rxs(path)
    except InputError:  # as fixed RXs they repeat, are too many or have other headers; any other flaw is met again
        if not _has_columns_of_waypoints(path):
            raise
        return _waypoints(_read_log(path))
    if follows_logs and "rx" not in table.headers and _has_columns_of_waypoints(path):
        log = _read_log(path)
        names = [label(row.cells["rx"]) for row in log.rows]
        if any(names) and len(set(names) - {""}) < len(names):
            return _waypoints(log)
    return list(map(Route.standing, rxs_m)), table


def _has_columns_of_waypoints(path: Path) -> bool:
    return columns_in(path, _COLUMNS, other_table=TX_COLUMNS) >= {"rx", "t"}


def _read_log(path: Path) -> Table:
    return read_table(path, _COLUMNS, _MAX_WAYPOINTS, other_table=TX_COLUMNS)


def read_rx_rows(path: Path) -> Table:
    """The RXs' table, with the row of every waypoint."""
    _, table = read_routes(path)
    return _read_log(path) if "t" in table.headers else table


def settle_motion(draft: WorldDraft, routes: list[Route], table: Table) -> None:
    """Sets `motion.steps` to cover the routes, and `motion.speed_m_s` to their top speed, so that all see motion."""
    scenario = draft.scenario
    refresh_ms = scenario.fronthaul.refresh_ms
    if draft.file:
        raise InputError(
            f"{table.label}: waypoints need a channel model, but {draft.file.label} does not say how its channels "
            "follow an RX's position. Give each RX one row."
        )
    span_s = float(max(route.times_s[-1] for route in routes))
    steps_to_cover = 1 + math.ceil(round(min(span_s * 1e3 / refresh_ms, MAX_STEPS), 9))
    steps = scenario.motion.steps if "motion.steps" in scenario.given else steps_to_cover
    if steps > MAX_STEPS:
        raise InputError(
            f"{table.label}: t spans {span_s:,.6g} s, which is over {MAX_STEPS:,} steps of {refresh_ms:g} ms. "
            "Check that t is in seconds, raise fronthaul.refresh_ms, or set motion.steps."
        )
    fastest_m_s = max(np.linalg.norm(route.velocities_m_s, axis=1).max() for route in routes)
    top_m_s = float(f"{fastest_m_s:.6g}")
    draft.settle(table.label, {"motion.speed_m_s": top_m_s, "motion.steps": steps})
    draft.routes = tuple(routes)
    bounds_key = {"file": "layout.area_m", "ring": "users.radius_m"}.get(scenario.layout.shape)
    if bounds_key and steps > 1 and is_chosen(scenario, bounds_key):  # with one step, it is an idle key like any other
        draft.warnings.append(f"{bounds_key} has no effect when the RXs follow waypoints.")
    draft.notes.append(
        f"{table.label}: {counted(sum(len(route.times_s) for route in routes), 'waypoint')} over {span_s:,.6g} s, "
        f"at up to {top_m_s:.3g} m/s. The run covers {(steps - 1) * refresh_ms / 1e3:,.6g} s from the earliest t, "
        f"in {counted(steps, 'step')}."
    )


def _waypoints(table: Table) -> tuple[list[Route], Table]:
    rows = table.rows
    points_m = positions_in(table)
    names = names_filled_down(rows, "rx")
    times_s = seconds_from_start(table)
    refuse_repeats(rows, list(zip(names, times_s, strict=True)), "rx and t")
    if len(set(names)) > MAX_RXS:
        raise InputError(f"{table.label}: {len(set(names)):,} RXs: the limit is {MAX_RXS:,}. Make the site smaller.")
    order = sorted(range(len(rows)), key=lambda index: (natural_key(names[index]), names[index], times_s[index]))
    routes = []
    row_of_each_rx = []
    for _, group in groupby(order, names.__getitem__):
        indices = list(group)
        own = [rows[index] for index in indices]
        routes.append(Route(np.array([times_s[index] for index in indices]), points_m[indices]))
        _refuse_leaps(routes[-1], own)
        row = _serving_row(own)
        written = max(row.cells["rx"] for row in own)  # it may stand on one row alone
        row_of_each_rx.append(replace(row, cells=row.cells | {"rx": written}))
    return routes, replace(table, rows=row_of_each_rx, warnings=table.warnings + unit_warnings(table))


def _refuse_leaps(route: Route, rows: list[Row]) -> None:
    speeds_m_s = np.linalg.norm(route.velocities_m_s[1:-1], axis=1)
    for (before, row), speed_m_s in zip(pairwise(rows), speeds_m_s, strict=True):
        if speed_m_s > MAX_SPEED_M_S:
            raise row.error(
                f"the RX comes here from {row.sheet.name(before.line)} at {speed_m_s:,.4g} m/s, and the limit is "
                f"{MAX_SPEED_M_S}. Check that t is in seconds, and positions in metres."
            )


def _serving_row(rows: list[Row]) -> Row:
    """The row that lists an RX's stripes, or else its first. The listed stripes hold for the whole route."""
    first, *others = [row for row in rows if row.cells.get("stripes")] or rows[:1]
    for row in others:
        if _stripes(row) != _stripes(first):
            raise row.error(
                f"stripes differs from {row.sheet.name(first.line)}, but an RX keeps its listed stripes. "
                "Make them agree, or leave the column out, and the service follows the RX."
            )
    return first


def _stripes(row: Row) -> set[str]:
    return {label(word) for entry in stripes_in(row.text("stripes")) for word in entry.split()}
