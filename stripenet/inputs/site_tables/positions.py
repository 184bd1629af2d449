"""Reads the positions of TXs and RXs from the user's tables."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stripenet.common.arrays import Real
from stripenet.common.phrases import listing
from stripenet.common.text import natural_key
from stripenet.inputs.files.tables.headers import Column
from stripenet.inputs.files.tables.table import Row, Table, read_table
from stripenet.radio.site import Site
from stripenet.scenario.sections import MAX_RXS, MAX_TXS

_POSITION = {
    "x": Column(("x", "xpos", "posx", "xcoord"), "length", required=True),
    "y": Column(("y", "ypos", "posy", "ycoord"), "length", required=True),
    "z": Column(("z", "zpos", "posz", "zcoord", "height"), "length"),
}
TX_COLUMNS = {
    "stripe": Column(("stripe", "stripeid"), "name", required=True),
    "order": Column(("order", "orderalongstripe"), "number", required=True),
    **_POSITION,
    "name": Column(("name", "txname"), "text", dispensable=True),
    "parent": Column(("parent", "parentorder"), "text"),
}
RX_COLUMNS = {
    "rx": Column(("rx", "rxid", "user", "ue"), "name"),
    **_POSITION,
    "stripes": Column(("stripes", "serving", "servingstripes"), "text", fallbacks=("stripe",)),
}


def read_txs(path: Path, height_m: float) -> tuple[Site, Table]:
    """The site and its table. Stripes are sorted by name and their TXs by `order`, and so are the table's rows."""
    table = _tx_table(path)
    rows = table.rows
    positions = positions_in(table, height_m)
    stripes = names_filled_down(rows, "stripe")
    orders = [row.number("order") for row in rows]
    refuse_repeats(rows, list(zip(stripes, orders, strict=True)), "stripe and order")
    refuse_repeats(rows, [tuple(position) for position in positions], "position")
    by_name = sorted(range(len(rows)), key=lambda index: (natural_key(stripes[index]), stripes[index], orders[index]))
    lengths = Counter(stripes[index] for index in by_name)
    site = Site(tuple(lengths.values()), tuple(lengths), positions[by_name])
    return site, replace(table, rows=[rows[index] for index in by_name])


def _tx_table(path: Path) -> Table:
    """The table of TXs. A column `parent` that is not about cables, such as one of racks, is left unread."""
    optional_parent = replace(TX_COLUMNS["parent"], dispensable=True)
    table = read_table(path, TX_COLUMNS | {"parent": optional_parent}, MAX_TXS)
    if "parent" not in table.headers:
        return table
    parents = {label(row.cells["parent"]) for row in table.rows} - {""}
    feeders = {"master", *(label(row.cells["order"]) for row in table.rows)}
    if not parents or parents & feeders:
        return read_table(path, TX_COLUMNS, MAX_TXS)
    warning = (
        f"{table.label}: the column {table.headers['parent']!r} is not read, since nothing in it is master or an "
        "order. If it gives the cables, write the order of the TX that feeds each one, or master."
    )
    table = read_table(path, {name: column for name, column in TX_COLUMNS.items() if name != "parent"}, MAX_TXS)
    return replace(table, warnings=[*table.warnings, warning])


def read_rxs(path: Path) -> tuple[Real, Table]:
    """The (K, 3) positions in metres, and the table with its rows in the same order: by `rx`, if it has that."""
    table = read_table(path, RX_COLUMNS, MAX_RXS, other_table=TX_COLUMNS)
    positions = positions_in(table)
    rows = table.rows
    if "rx" not in table.headers:
        return positions, table
    names = [label(row.text("rx")) for row in rows]
    refuse_repeats(rows, names, "rx", "Change or delete one, or add a column t if they are waypoints.")
    by_name = sorted(range(len(rows)), key=lambda index: natural_key(names[index]))
    return positions[by_name], replace(table, rows=[rows[index] for index in by_name])


def stripes_in(cell: str) -> tuple[str, ...]:
    """The entries of a cell that lists stripes."""
    return tuple(entry.strip() for entry in re.split(r"[,;|+]", cell))


def label(name: int | str) -> str:
    """One spelling for a name: spreadsheets turn 1 into 1.0, NumPy into 1.0e+00, and people vary case and spaces."""
    text = " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
    if re.fullmatch(r"\d\.\d+e\+\d\d", text):
        text = f"{float(text):f}"
    whole = re.fullmatch(r"(\d{1,100})([.,]0*)?", text)
    return str(int(whole[1])) if whole else text


def names_filled_down(rows: list[Row], column: str) -> list[str]:
    """Each row's name in a column, with the gaps that merged cells leave filled from above.

    Merged cells, saved as text, have each name on its first row alone. Any other gap is a mistake.
    """
    written = [label(row.text(column)) for row in rows if row.cells[column]]
    once_each = len(set(written)) == len(written)
    names: list[str] = []
    for row in rows:
        continues_above = names and once_each and not row.cells[column]
        names.append(names[-1] if continues_above else label(row.text(column)))
    return names


def positions_in(table: Table, default_z: float = 0.0) -> Real:
    """The (rows, 3) positions in metres, in the order of the file."""
    positions = np.full((len(table.rows), 3), default_z)
    for row, position in zip(table.rows, positions, strict=True):
        for axis, name in enumerate("xyz"):
            if name in table.metres:
                position[axis] = row.number(name) * table.metres[name]
        if np.abs(position).max() > 1e8:
            raise row.error("a coordinate is beyond 100,000 km. Give positions in metres.")
    _refuse_sums(table.rows, positions[:, : len(table.metres)])
    return positions


def _refuse_sums(rows: list[Row], positions: Real) -> None:
    """Refuses a last row that is the sum of the others, since a row of totals need not say so.

    A few points on a floor add up by chance, but hardly many, or their heights.
    """
    above, last = positions[:-1], positions[-1]
    terms = np.count_nonzero(above, axis=0)
    off_origin = last[:2].any()  # a centred site sums to its origin
    many_terms = terms[:2].min() >= 3 or terms[2:].sum() >= 2
    if off_origin and many_terms and np.allclose(above.sum(axis=0), last, rtol=1e-9, atol=0):
        raise rows[-1].error(
            f"({listing([f'{value:g}' for value in last])}) is the sum of the positions above. "
            "Delete the row if it holds totals, and otherwise move it up."
        )


def refuse_repeats(rows: list[Row], keys: Sequence[Hashable], what: str, fix: str = "Change or delete one.") -> None:
    first: dict[Hashable, Row] = {}
    for row, key in zip(rows, keys, strict=True):
        if first.setdefault(key, row) is not row:
            raise row.error(f"a duplicate: the same {what} as {row.sheet.name(first[key].line)}. {fix}")
