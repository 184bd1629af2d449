"""What a run keeps of the user's files, so that it can be repeated: its tables, and its channel files' checksums."""

import csv
import hashlib
import io
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from stripenet.common.patterns import matches
from stripenet.inputs.files.tables.headers import Column
from stripenet.inputs.files.tables.sheet import Unreadable
from stripenet.inputs.files.tables.table import Row, Table
from stripenet.inputs.site_tables.positions import RX_COLUMNS, TX_COLUMNS, read_txs
from stripenet.inputs.site_tables.routes import read_rx_rows
from stripenet.inputs.site_tables.times import moment_in
from stripenet.inputs.site_tables.wall_rows import WALL_COLUMNS, wall_table
from stripenet.scenario.schema import Scenario


def plain_tables(scenario: Scenario) -> dict[str, str]:
    """The scenario's tables as CSV, by key. Only the columns that were read are kept: the rest may be private."""
    tables = {}
    if path := scenario.layout.path:
        _, table = read_txs(Path(path), scenario.layout.height_m)
        tables["layout.path"] = _as_csv(table, TX_COLUMNS)
    if path := scenario.users.path:
        tables["users.path"] = _as_csv(read_rx_rows(Path(path)), RX_COLUMNS)
    if path := scenario.layout.walls:
        tables["layout.walls"] = _as_csv(wall_table(Path(path)), WALL_COLUMNS)
    return tables


def _as_csv(table: Table, columns: Mapping[str, Column]) -> str:
    """A table as CSV, in the file's order and units, so that it reads back to the last bit."""

    def cell(row: Row, name: str) -> str:
        if not row.cells[name]:
            return ""
        if name == "t" and (moment := moment_in(row.cells[name])):
            return moment
        if name == "t" or columns[name].numeric:
            return repr(row.number(name)).removesuffix(".0")
        return "" if isinstance(row.cells[name], Unreadable) else row.cells[name]

    rows = [[cell(row, name) for name in table.headers] for row in sorted(table.rows, key=lambda row: row.line)]
    if table.row_of_units:
        rows.insert(0, [table.row_of_units.get(name, "") for name in table.headers])
    return csv_text([table.headers.values(), *rows])


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def checksums(path: str | None) -> dict[str, str]:
    """The SHA-256 of a file, or of each one that a pattern matches."""
    if not path:
        return {}
    found = {}
    for file in matches(Path(path)) or [path]:
        status = Path(file).stat()
        found[file] = _checksum(file, status.st_size, status.st_mtime_ns)
    return found


@lru_cache(maxsize=100_000)  # the points of a sweep share their files
def _checksum(path: str, size: int, changed_ns: int) -> str:
    """A file's SHA-256. `size` and `changed_ns` only key the cache."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
