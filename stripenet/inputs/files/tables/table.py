"""Reads a table as people keep one, in a text file or a workbook: with a title, units, totals or extra columns."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from stripenet.common.errors import InputError
from stripenet.common.phrases import listing
from stripenet.inputs.files.tables.finding import FoundTable, find_table
from stripenet.inputs.files.tables.headers import (
    UNIT,
    Column,
    choose_headers,
    header_matches,
    length_scales,
    metres_per,
)
from stripenet.inputs.files.tables.numbers import decimal_mark, looks_numeric, parse_number
from stripenet.inputs.files.tables.rows import check_cells, without_remarks, without_totals
from stripenet.inputs.files.tables.sheet import Exact, Record, Sheet, Unreadable

_ROOM_FOR_TOTALS = 100
_NO_UNIT = re.compile(r"[(\[]?[-–—]+[)\]]?")
_STATED_UNIT = re.compile(rf"(?:\b(?:in|units?\W*)\s|[(\[]|^)({UNIT})\b(?<!\bin)")


@dataclass(frozen=True)
class Row:
    """A row of a table, with its cells by the names of their columns. Its errors name the file and the line."""

    sheet: Sheet
    line: int
    cells: dict[str, str]
    decimal_mark: str | None

    def error(self, cause: str) -> InputError:
        return self.sheet.error(self.line, cause)

    def text(self, column: str) -> str:
        cell = self.cells[column]
        if isinstance(cell, Unreadable):
            raise self.error(f"{column} is {cell}")
        if not cell:
            raise self.error(f"{column} is empty. Fill it in, or delete the row.")
        return cell

    def number(self, column: str) -> float:
        cell = self.text(column)
        try:
            return parse_number(cell, self.decimal_mark)
        except ValueError as cause:
            raise self.error(f"{column} is {cell[:80]!r}{cause}") from None


@dataclass(frozen=True)
class Table:
    """The rows of a user's table, and what its header said. `label` names the file and the sheet in messages."""

    label: str
    rows: list[Row]
    headers: dict[str, str]  # of each column that was found, as it is written
    metres: dict[str, float]  # per unit, for each column of lengths
    row_of_units: dict[str, str]  # by column, if such a row follows the header
    unread: dict[str, list[str]]  # the other columns' cells that are not empty, by header
    warnings: list[str]


def columns_in(path: Path, columns: Mapping[str, Column], other_table: Mapping[str, Column] | None = None) -> set[str]:
    """The names of those `columns` that the table's header has."""
    with find_table(path, columns, other_table) as found:
        return set(header_matches(found.header.cells, columns))


def read_table(
    path: Path, columns: Mapping[str, Column], most_rows: int, other_table: Mapping[str, Column] | None = None
) -> Table:
    """Reads and checks the rows below the header. `other_table` describes one that the same workbook may hold."""
    with find_table(path, columns, other_table) as found:
        sheet, header, _ = found
        chosen = choose_headers(sheet, header, columns)
        indices = {name: match.cell_index for name, match in chosen.items()}
        needed = max(index for name, index in indices.items() if not columns[name].dispensable) + 1
        records = list(islice(without_remarks(sheet, header, needed, indices.values()), most_rows + _ROOM_FOR_TOTALS))
        cut_off = len(records) == most_rows + _ROOM_FOR_TOTALS

    units = {name: match.unit for name, match in chosen.items() if columns[name].kind == "length"}
    row_of_units = {}
    if records and _is_row_of_units(records[0], indices, units):
        first = records.pop(0)
        row_of_units = {name: _unit_in(first.cell(index)) for name, index in indices.items()}
        units = {name: row_of_units[name] or unit for name, unit in units.items()}
    if times_at := [index for name, index in indices.items() if columns[name].kind == "time"]:
        # A simulator writes the time alone for a step in which nobody is there.
        records = [record for record in records if not _holds_only_a_number(record, times_at[0])]
    metres = length_scales(sheet, header, units)
    names_at = [indices[name] for name in indices if columns[name].kind == "name"]
    records, warnings = without_totals(sheet, records, names_at)
    if cut_off or len(records) > most_rows:
        raise InputError(f"{sheet.label}: too many rows: the limit is {most_rows:,}. Make the site smaller.")
    if not records:
        raise InputError(f"{sheet.label}: no rows follow the header. Add some.")
    if sheet.delimiter:
        warnings += check_cells(sheet, header, records, needed)

    _refuse_strays(sheet, records, [indices[name] for name in indices if columns[name].required])
    numeric = [index for name, index in indices.items() if columns[name].numeric]
    numbers = (record.cell(index) for record in records for index in numeric)
    mark = decimal_mark((cell for cell in numbers if ":" not in cell), sheet.delimiter)  # a clock has its own mark
    rows = []
    for record in records:
        cells = {name: record.cell(index) for name, index in indices.items()}
        rows.append(Row(sheet, record.line, cells, mark))
    for name, scale in metres.items():
        refuse_shown_units(rows, name, scale, metres_per)
    unread = _unread(header, records, set(indices.values()))
    warnings += _row_warnings(found, records, numeric) + _hidden_warnings(found, indices)
    if not any(units.values()):
        warnings += _unit_warnings(found, unread)
    headers = {name: header.cells[index] for name, index in indices.items()}
    return Table(sheet.label, rows, headers, metres, row_of_units, unread, warnings)


def _is_row_of_units(record: Record, indices: dict[str, int], in_headers: dict[str, str]) -> bool:
    """Whether a row gives each length a unit that its header does not contradict, or a mark for none."""
    for name, in_header in in_headers.items():
        cell = record.cell(indices[name])
        if _NO_UNIT.fullmatch(cell):
            continue
        if not metres_per(cell) or (in_header and metres_per(in_header) != metres_per(cell)):
            return False
    # With dashes alone, it could be a named row whose position is missing.
    cells = [record.cell(index) for name, index in indices.items() if name in in_headers]
    return any(map(metres_per, cells)) or not any(_unit_in(cell) for cell in record.cells)


def _unit_in(cell: str) -> str:
    return "" if _NO_UNIT.fullmatch(cell) else cell


def _holds_only_a_number(record: Record, index: int) -> bool:
    return sum(map(bool, record.cells)) == 1 and looks_numeric(record.cell(index))


def refuse_shown_units(rows: list[Row], column: str, scale: float, scale_of: Callable[[str], float | None]) -> None:
    """Refuses a cell whose format shows a unit, since a workbook stores 12 for a cell that it shows as 12 ft.

    Only the base unit passes, in a column that is in the base unit.
    """
    for row in rows:
        cell = row.cells[column]
        for text in cell.shown_beside if isinstance(cell, Exact) else ():
            if scale != 1 or scale_of(text) != 1:
                raise row.error(
                    f"{column} is formatted as {text if text.isalpha() else repr(text)}. "
                    "Clear the cell's format, and give the unit in the header."
                )


def _refuse_strays(sheet: Sheet, records: list[Record], required: list[int]) -> None:
    """Refuses rows that are none of the table's, for which "x is empty" would hide the cause."""
    for record in records:
        filled = list(filter(None, record.cells))
        if any(isinstance(cell, Unreadable) for cell in filled):  # it has a cause of its own
            continue
        if len(filled) == 1 or not any(record.cell(index) for index in required):
            raise sheet.error(
                record.line,
                f"holds only {listing((repr(cell[:40]) for cell in filled), 4)}, and no position under the headers. "
                "Complete the row, delete it, or start it with '# ' in the first column if it is a note.",
            )


def _hidden_warnings(found: FoundTable, indices: dict[str, int]) -> list[str]:
    sheet, header, _ = found
    if sheet.hidden:
        return [f"{sheet.label} is hidden, and is read since no visible one fits. Show it if it is the table."]
    hidden = [header.cells[index] for index in indices.values() if any(index in span for span in sheet.hidden_columns)]
    if not hidden:
        return []
    return [f"{sheet.label}: hidden columns are read too ({listing(hidden)}). Delete or show them."]


def _unread(header: Record, records: list[Record], read: set[int]) -> dict[str, list[str]]:
    """The cells of the columns that are not read, by header.

    A column with no header is named by its number, unless it is the first, where pandas and R number the rows.
    """
    unread: dict[str, list[str]] = {}
    for record in records:
        for index, cell in enumerate(record.cells):
            is_row_number = index == 0 and not header.cells[0]
            if cell and index not in read and not is_row_number:
                unread.setdefault(header.cell(index) or f"column {index + 1}", []).append(cell)
    return unread


def _row_warnings(found: FoundTable, records: list[Record], numeric: list[int]) -> list[str]:
    warnings = []
    if lines := [record.line for record in records if record.hidden_or_struck]:
        warnings.append(
            f"{found.sheet.label}: rows that are hidden or struck through are read too ({listing(lines)}). "
            "Delete those that you do not mean, and show the others."
        )
    above = [record for record in found.above if not record.cells[0].startswith("#")]
    stray = [record for record in above if all(looks_numeric(record.cell(index)) for index in numeric)]
    if stray:
        warnings.append(
            f"{found.sheet.where(stray[0].line)}: looks like a row of the table, but all that stands above the "
            "header is left out. Move the header to the top."
        )
    return warnings


def _unit_warnings(found: FoundTable, unread: dict[str, list[str]]) -> list[str]:
    """Warns if a title or a column names a unit other than metres. It is for tables whose headers have none."""
    texts = [(found.sheet.delimiter or " ").join(record.cells) for record in found.above]
    texts += [text for name, cells in unread.items() if name.casefold().startswith("unit") for text in (name, *cells)]
    stated = {unit for text in texts for unit in _STATED_UNIT.findall(text.casefold()) if metres_per(unit) != 1}
    if not stated:
        return []
    unit = min(stated)
    return [
        f"{found.sheet.label}: the file mentions {unit}, but its positions are read as metres. "
        f"Give the unit in each header, as in 'x ({unit})' or 'x (m)'."
    ]
