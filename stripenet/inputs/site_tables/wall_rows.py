"""Reads the table of `layout.walls`."""

import math
import re
from pathlib import Path

import numpy as np

from stripenet.common.errors import InputError
from stripenet.common.phrases import counted, in_words, listing
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.files.tables.headers import Column, split_unit
from stripenet.inputs.files.tables.table import Row, Table, read_table
from stripenet.inputs.site_tables import notes
from stripenet.radio.outline import TOUCH_M
from stripenet.radio.walls import MATERIALS, Walls

_MOST_WALLS = 20_000
_ENDS = ("x1", "y1", "x2", "y2")
_LOSSES = ("loss", "attenuation", "penetrationloss")
WALL_COLUMNS = {
    "x1": Column(("x1", "startx", "xstart", "fromx", "xfrom"), "length", required=True),
    "y1": Column(("y1", "starty", "ystart", "fromy", "yfrom"), "length", required=True),
    "x2": Column(("x2", "endx", "xend", "tox", "xto"), "length", required=True),
    "y2": Column(("y2", "endy", "yend", "toy", "yto"), "length", required=True),
    "loss": Column((*_LOSSES, *(f"{word}db" for word in _LOSSES), "lossindb"), "number"),
    "material": Column(("material",), "text"),
    "height": Column(("height", "wallheight"), "length"),
}
_SPELLINGS = {"irr glass": "coated glass", "standard glass": "glass"}  # those of TR 38.901
_MEANT_AS = {"height": re.compile(r"height|hight|h[öo]e?he|^top|^[hz]\d?$"), "loss": re.compile(r"loss|atten|db$")}


def wall_table(path: Path) -> Table:
    return read_table(path, WALL_COLUMNS, _MOST_WALLS)


def read_walls(draft: WorldDraft) -> Walls | None:
    """The walls, with their losses at the scenario's carrier."""
    path = draft.scenario.layout.walls
    if path is None:
        return None
    table = wall_table(Path(path))
    _check_loss_column(table)
    carrier_ghz = draft.scenario.channel.carrier_ghz
    walls = Walls(
        np.array([_ends_m(row, table) for row in table.rows]),
        np.array([_loss_db(row, carrier_ghz) for row in table.rows]),
        np.array([_height_m(row, table) for row in table.rows]),
    )
    draft.notes.append(_note(table, walls))
    draft.warnings += table.warnings + _unread_warnings(table) + _repeat_warnings(table, walls)
    return walls


def _check_loss_column(table: Table) -> None:
    if "loss" not in table.headers and "material" not in table.headers:
        raise InputError(f"{table.label}: no column is named loss or material. Add one, with the loss in dB.")
    for unit in (split_unit(table.headers.get("loss", ""))[1], table.row_of_units.get("loss", "")):
        if unit.casefold().strip("()[] ") not in ("", "db", "in db"):
            header = table.headers["loss"]
            raise InputError(f"{table.label}: the column {header!r} is not in dB. Give each wall's whole loss in dB.")


def _ends_m(row: Row, table: Table) -> list[tuple[float, float]]:
    x1, y1, x2, y2 = (row.number(name) * table.metres[name] for name in _ENDS)
    ends_m = [(x1, y1), (x2, y2)]
    if max(abs(x1), abs(y1), abs(x2), abs(y2)) > 1e8:
        raise row.error("a coordinate is beyond 100,000 km. Give positions in metres.")
    if math.dist(*ends_m) <= TOUCH_M:
        raise row.error("the wall has no length, since both its ends are at one place. Move one, or delete the row.")
    return ends_m


def _loss_db(row: Row, carrier_ghz: float) -> float:
    """A row's own loss, beside which a material is only a label, or else that of its material."""
    if row.cells.get("loss") or "material" not in row.cells:
        loss_db = row.number("loss")
        if loss_db < 0:
            raise row.error(f"loss is {loss_db:g} dB, which would be a gain. Give it as a positive number.")
        return loss_db
    written = row.text("material")
    name = " ".join(re.split(r"[\s_-]+", written.casefold()))
    name = _SPELLINGS.get(name, name)
    if name not in MATERIALS:
        raise row.error(
            f"the material {written[:80]!r} is unknown. The known ones are {in_words(MATERIALS)}. "
            "For any other, give the dB in a column loss."
        )
    constant_db, per_ghz_db = MATERIALS[name]
    return constant_db + per_ghz_db * carrier_ghz


def _height_m(row: Row, table: Table) -> float:
    if not row.cells.get("height"):
        return math.inf
    height_m = row.number("height") * table.metres["height"]
    if height_m <= 0:
        raise row.error(f"height is {height_m:g} m. Give the top's height, or leave it empty for a wall to the roof.")
    return height_m


def _note(table: Table, walls: Walls) -> str:
    losses = " to ".join(dict.fromkeys(f"{loss_db:.4g}" for loss_db in (walls.loss_db.min(), walls.loss_db.max())))
    note = f"{table.label}: {counted(len(table.rows), 'wall')} of {losses} dB, {notes.columns_read(table)}"
    return f"{note}." if "height" in table.headers else f"{note}; all reach above the TXs."


def _unread_warnings(table: Table) -> list[str]:
    return [
        f"{table.label}: the column {header!r} is not read. Name it {name} if it has the walls' {name}."
        for name, pattern in _MEANT_AS.items()
        for header in table.unread
        if name not in table.headers and pattern.search(split_unit(header)[0])
    ]


def _repeat_warnings(table: Table, walls: Walls) -> list[str]:
    """Warns of a wall that is listed twice, as it easily is between two rooms."""
    first_at: dict[frozenset[tuple[float, ...]], Row] = {}
    repeats = []
    for row, ends_m in zip(table.rows, walls.ends_m.tolist(), strict=True):
        first = first_at.setdefault(frozenset(map(tuple, ends_m)), row)
        if first is not row:
            repeats.append(f"{row.sheet.name(row.line)} repeats {row.sheet.name(first.line)}")
    if not repeats:
        return []
    return [f"{table.label}: {listing(repeats, 4)}. Each adds its loss, so delete a row that is a copy."]
