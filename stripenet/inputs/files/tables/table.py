"""A table as people keep one, in a text file or a workbook: with a title, units, totals or extra columns."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from stripenet.common.errors import InputError
from stripenet.common.phrases import listing
from stripenet.inputs.files.tables.finding import Found, find_table
from stripenet.inputs.files.tables.headers import UNIT, Column, choose, matches, metres_per, scales
from stripenet.inputs.files.tables.numbers import decimal_mark, looks_numeric, parse_number
from stripenet.inputs.files.tables.rows import check_cells, without_remarks, without_totals
from stripenet.inputs.files.tables.sheet import Exact, Record, Sheet, Unreadable

_ROOM_FOR_TOTALS = 100
_STATED_UNIT = re.compile(rf"(?:\b(?:in|units?\W*)\s|[(\[]|^)({UNIT})\b(?<!\bin)")


@dataclass(frozen=True)
class Row:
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
    label: str
    rows: list[Row]
    headers: dict[str, str]  # of each column that was found, as it is written
    metres: dict[str, float]  # per unit, for each column of lengths
    row_of_units: dict[str, str]  # by column, if such a row follows the header
    unread: dict[str, list[str]]  # the other columns' cells that are not empty, by header
    warnings: list[str]


def columns_in(path: Path, columns: Mapping[str, Column], rival: Mapping[str, Column] | None = None) -> set[str]:
    """Those that the table's header names."""
    with find_table(path, columns, rival) as found:
        return set(matches(found.header.cells, columns))


def read_table(
    path: Path, columns: Mapping[str, Column], most_rows: int, rival: Mapping[str, Column] | None = None
) -> Table:
    """The rows below the header. `rival` describes another table that the same workbook may hold."""
    with find_table(path, columns, rival) as found:
        sheet, header, _ = found
        chosen = choose(sheet, header, columns)
        places = {name: match.place for name, match in chosen.items()}
        needed = max(place for name, place in places.items() if not columns[name].dispensable) + 1
        records = list(islice(without_remarks(sheet, header, needed, places.values()), most_rows + _ROOM_FOR_TOTALS))
        cut_off = len(records) == most_rows + _ROOM_FOR_TOTALS

    units = {name: match.unit for name, match in chosen.items() if columns[name].kind == "length"}
    row_of_units = {}
    if records and not any(units.values()) and all(metres_per(_cell(records[0], places[name])) for name in units):
        first = records.pop(0)
        row_of_units = {name: _cell(first, place) for name, place in places.items()}
        units = {name: row_of_units[name] for name in units}
    metres = scales(sheet, header, units)
    records, warnings = without_totals(
        sheet, records, [places[name] for name in places if columns[name].kind == "name"]
    )
    if cut_off or len(records) > most_rows:
        raise InputError(f"{sheet.label}: too many rows: the limit is {most_rows:,}. Make the site smaller.")
    if not records:
        raise InputError(f"{sheet.label}: no rows follow the header. Add some.")
    if sheet.delimiter:
        warnings += check_cells(sheet, header, records, needed)

    _refuse_strays(sheet, records, [places[name] for name in places if columns[name].required])
    numeric = [place for name, place in places.items() if columns[name].numeric]
    mark = decimal_mark((_cell(record, place) for record in records for place in numeric), sheet.delimiter)
    rows = [Row(sheet, r.line, {name: _cell(r, place) for name, place in places.items()}, mark) for r in records]
    for name, scale in metres.items():
        refuse_shown_units(rows, name, scale, metres_per)
    unread = _unread(header, records, set(places.values()))
    warnings += _row_warnings(found, records, numeric) + _hidden_warnings(found, places)
    if not any(units.values()):
        warnings += _unit_warnings(found, unread)
    headers = {name: header.cells[at] for name, at in places.items()}
    return Table(sheet.label, rows, headers, metres, row_of_units, unread, warnings)


def refuse_shown_units(rows: list[Row], column: str, scale: float, scale_of: Callable[[str], float | None]) -> None:
    """A workbook stores 12 for a cell that it shows as 12 ft. Only the base unit passes, in a column that has it."""
    for row in rows:
        cell = row.cells[column]
        for text in cell.shown_beside if isinstance(cell, Exact) else ():
            if not scale_of(text) == scale == 1:
                raise row.error(
                    f"{column} is formatted as {text if text.isalpha() else repr(text)}. "
                    "Clear the cell's format, and give the unit in the header."
                )


def _refuse_strays(sheet: Sheet, records: list[Record], required: list[int]) -> None:
    """For rows that are none of the table's, where "x is empty" would hide the cause."""
    for record in records:
        filled = list(filter(None, record.cells))
        if any(isinstance(cell, Unreadable) for cell in filled):  # it has a cause of its own
            continue
        if len(filled) == 1 or not any(_cell(record, place) for place in required):
            raise sheet.error(
                record.line,
                f"holds only {listing((repr(cell[:40]) for cell in filled), 4)}, and no position under the headers. "
                "Complete the row, delete it, or start it with '# ' in the first column if it is a note.",
            )


def _hidden_warnings(found: Found, places: dict[str, int]) -> list[str]:
    sheet, header, _ = found
    if sheet.hidden:
        return [f"{sheet.label} is hidden, and is read since no visible one fits. Show it if it is the table."]
    hidden = [header.cells[at] for at in places.values() if any(at in span for span in sheet.hidden_columns)]
    if not hidden:
        return []
    return [f"{sheet.label}: hidden columns are read too ({listing(hidden)}). Delete or show them."]


def _cell(record: Record, place: int) -> str:
    return record.cells[place] if place < len(record.cells) else ""


def _unread(header: Record, records: list[Record], read: set[int]) -> dict[str, list[str]]:
    """A column with no header is named by its place, unless it is the first, where pandas and R number the rows."""
    unread: dict[str, list[str]] = {}
    for record in records:
        for place, cell in enumerate(record.cells):
            if cell and place not in read and (place or header.cells[0]):
                unread.setdefault(_cell(header, place) or f"column {place + 1}", []).append(cell)
    return unread


def _row_warnings(found: Found, records: list[Record], numeric: list[int]) -> list[str]:
    warnings = []
    if lines := [record.line for record in records if record.disowned]:
        warnings.append(
            f"{found.sheet.label}: rows that are hidden or struck through are read too ({listing(lines)}). "
            "Delete those that you do not mean, and show the others."
        )
    stray = [r for r in found.above if r.cells[0][:1] != "#" and all(looks_numeric(_cell(r, at)) for at in numeric)]
    if stray:
        warnings.append(
            f"{found.sheet.place(stray[0].line)}: looks like a row of the table, but all that stands above the "
            "header is left out. Move the header to the top."
        )
    return warnings


def _unit_warnings(found: Found, unread: dict[str, list[str]]) -> list[str]:
    """For headers with no unit, when a title or a column names one."""
    texts = [(found.sheet.delimiter or " ").join(record.cells) for record in found.above]
    texts += [text for name, cells in unread.items() if name.casefold().startswith("unit") for text in (name, *cells)]
    stated = {unit for text in texts for unit in _STATED_UNIT.findall(text.casefold()) if metres_per(unit) != 1}
    return [
        f"{found.sheet.label}: the file mentions {unit}, but its positions are read as metres. "
        f"Give the unit in each header, as in 'x ({unit})' or 'x (m)'."
        for unit in sorted(stated)[:1]
    ]
