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
from stripenet.scenario.schema import Scenario


def plain_tables(scenario: Scenario) -> dict[str, str]:
    """As CSV, by key. Only the columns that were read: the rest of a workbook is nobody else's business."""
    tables = {}
    if path := scenario.layout.path:
        tables["layout.path"] = _plain(read_txs(Path(path), scenario.layout.height_m)[1], TX_COLUMNS)
    if path := scenario.users.path:
        tables["users.path"] = _plain(read_rx_rows(Path(path)), RX_COLUMNS)
    return tables


def _plain(table: Table, columns: Mapping[str, Column]) -> str:
    """In the file's order and units, so that it reads back to the last bit."""

    def cell(row: Row, name: str) -> str:
        if name == "t" or columns[name].numeric:
            return repr(row.number(name)).removesuffix(".0")
        return "" if isinstance(row.cells[name], Unreadable) else row.cells[name]

    units = [[table.row_of_units.get(name, "") for name in table.headers]] * bool(table.row_of_units)
    rows = [[cell(row, name) for name in table.headers] for row in sorted(table.rows, key=lambda row: row.line)]
    return csv_text([table.headers.values(), *units, *rows])


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def checksums(path: str | None) -> dict[str, str]:
    """The SHA-256 of a file, or of each one that a pattern matches."""
    files = (matches(Path(path)) or [path]) if path else []
    return {file: _checksum(file, (status := Path(file).stat()).st_size, status.st_mtime_ns) for file in files}


@lru_cache(maxsize=100_000)  # the points of a sweep share their files
def _checksum(path: str, size: int, changed_ns: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
