"""Reads a table that is one block of numbers, with or without names along its top and its left edge."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Real
from stripenet.common.errors import InputError, suggest
from stripenet.common.phrases import counted, listing
from stripenet.common.text import OLD_OFFICE, ZIP, first_bytes
from stripenet.inputs.files.tables.delimited import sheets_by_delimiter
from stripenet.inputs.files.tables.headers import heads_notes, split_unit
from stripenet.inputs.files.tables.numbers import decimal_mark, looks_numeric, parse_number
from stripenet.inputs.files.tables.rows import names_a_summary, without_totals
from stripenet.inputs.files.tables.sheet import Record, Sheet, Unreadable
from stripenet.inputs.files.tables.workbook import open_sheets

_ROWS_TO_JUDGE_BY = 50
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][+-]?\d+)?")
_INFINITE = re.compile(r"[+-]?(inf(inity)?|∞)", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(db|linear|[-–—]*)[)\]]?", re.IGNORECASE)
# What people write above a column of names, as in "RX", "user id" or "RX/TX".
_CORNER = re.compile(r"((rx|tx|ue|ap|user|receiver|device|tag|node|station)s?){0,2}(id|no|nr|index|name)?|unnamed0")


class Matrix(NamedTuple):
    """A block of numbers from a user's table. An edge that has no names has an empty list."""

    values: Real
    row_names: list[str]
    column_names: list[str]
    caption: str  # the sheet's name, the text above the numbers, and the cell in the corner
    warnings: list[str]


def read_matrix(path: Path, sheet_name: str | None) -> Matrix:
    """The numbers of a text file, or of a workbook's sheet. The only sheet that fits needs no name."""
    start = first_bytes(path, 4)
    if start in (ZIP, OLD_OFFICE):
        with open_sheets(path, start) as sheets:
            sheet, top = _in_workbook(path, sheets, sheet_name)
            records = [*top, *sheet.records]
    else:
        sheet, top = _in_text(path)
        records = [*top, *sheet.records]
    return _MatrixReader(sheet, records, sheet.label.removeprefix(str(path))).read()


def _in_text(path: Path) -> tuple[Sheet, list[Record]]:
    """The file under the delimiter that leaves the most digits in plain numbers, with its first rows."""

    def fit(top: list[Record]) -> tuple[int, int]:
        numbers = [cell for record in top for cell in record.cells if _is_number(cell) and not _is_remark(record)]
        return sum(sum(map(str.isalnum, cell)) for cell in numbers), len(numbers)

    tops = []
    for sheet in sheets_by_delimiter(path):
        with suppress(InputError):  # under the wrong delimiter, a long row is too large a cell
            tops.append((sheet, list(islice(sheet.records, _ROWS_TO_JUDGE_BY))))
    if not tops:
        raise InputError(f"{path}: no delimiter splits its rows. Look for an unclosed quote.")
    return max(tops, key=lambda found: fit(found[1]))


def _in_workbook(path: Path, sheets: list[Sheet], name: str | None) -> tuple[Sheet, list[Record]]:
    titles = {sheet.label.removeprefix(f"{path}, sheet ")[1:-1]: sheet for sheet in sheets}
    if name and len(sheets) > 1:
        if name not in titles:
            raise InputError(f"{path}: no sheet is named {name}, as channel.array asks. {suggest(name, titles)}")
        return titles[name], []
    tops = {title: list(islice(sheet.records, _ROWS_TO_JUDGE_BY)) for title, sheet in titles.items()}
    fitting = [title for title, top in tops.items() if _holds_numbers(top) and not _holds_positions(top)]
    first, *others = [title for title in fitting if not titles[title].hidden] or fitting or list(titles)[:1]
    if others:
        raise InputError(
            f"{path}: the sheets {listing(map(repr, [first, *others]))} could each be the table. "
            "Name one in channel.array."
        )
    return titles[first], tops[first]


def _holds_numbers(records: list[Record]) -> bool:
    return any(sum(map(_is_number, record.cells)) > 1 for record in records)


def _holds_positions(records: list[Record]) -> bool:
    return any({"x", "y"} <= {split_unit(cell)[0] for cell in record.cells} for record in records)


class _MatrixReader:
    """Takes a sheet's rows apart into a title, the names along the edges, and the numbers."""

    def __init__(self, sheet: Sheet, records: list[Record], title: str) -> None:
        self._sheet = sheet
        self._title = title
        self._warnings: list[str] = []
        rows = [record for record in records if not _is_remark(record)]
        widths = Counter(_width(record) for record in rows if any(map(_is_number, record.cells)))
        if not widths:
            raise InputError(f"{sheet.label}: holds no rows of numbers. Write each number alone in its cell.")
        width = max(widths, key=lambda width: widths[width] * width)
        first = next((row for row in rows if _is_mostly_numbers(row, width)), rows[0])
        self._above = [record for record in records if record.line < first.line]
        self._rows = [record for record in rows if record.line >= first.line]
        self._margin = min(_first_filled(record) for record in self._rows)  # empty columns on the left

    def read(self) -> Matrix:
        header = self._take_header()
        rows = [row for row in self._rows if not header or row.cells != header.cells]
        rows, warnings = without_totals(self._sheet, rows, ())
        self._warnings += warnings
        if not rows:
            raise InputError(f"{self._sheet.label}: no rows of numbers follow the names. Add some.")
        width = Counter(map(_width, rows)).most_common(1)[0][0]
        if header and _width(header) == width - 1 and header.cell(self._margin):
            header = header._replace(cells=["", *header.cells])  # R writes no cell for the corner
        names_at = self._column_of_names(header, rows)
        columns = self._columns(header, rows, names_at, width)
        row_names = [] if names_at is None else [self._name(row, names_at) for row in rows]
        column_names = [self._name(header, index) for index in columns] if header else []
        for names, edge in ((row_names, "rows"), (column_names, "columns")):
            self._refuse_repeats(names, edge)
        mark = decimal_mark((row.cell(index) for row in rows for index in columns), self._sheet.delimiter)
        values = np.array([[self._number(row, index, mark) for index in columns] for row in rows])
        self._warn_of_hidden(rows, columns)
        caption = [self._title, *(cell for record in self._above for cell in record.cells)]
        if header and names_at is not None:
            caption.append(header.cell(names_at))
        return Matrix(values, row_names, column_names, " ".join(caption), self._warnings)

    def _take_header(self) -> Record | None:
        """The row that names the columns, if there is one. It leaves the other rows."""
        first = self._rows[0]
        corner, *cells = first.cells[self._margin : _width(first)]
        if len(self._rows) > 1 and cells:
            are_words = not any(map(_is_number, cells)) and not _is_number(corner)
            could_be_names = all(_is_whole(cell) or not _is_number(cell) for cell in cells)
            is_marked = _is_corner(corner) and could_be_names
            if are_words or is_marked or _counts_up([corner, *cells]):
                if not are_words and not (is_marked and (corner or _counts_up(cells))):
                    self._warn_of_names(f"{self._sheet.name(first.line)} is", [corner, *cells])
                return self._rows.pop(0)
        for record in reversed(self._above):
            if all(map(_UNIT.fullmatch, record.cells[self._margin + 1 :])) and len(record.cells) > self._margin + 1:
                continue
            header = self._as_header(record, _width(first))
            if header:
                self._above.remove(record)
            return header
        return None

    def _as_header(self, record: Record, width: int) -> Record | None:
        """The row as a header, unless it is a title or a remark of another kind."""
        if _is_remark(record):  # as numpy.savetxt writes a header
            names = re.split(r"[\s,;|]+", " ".join(record.cells).lstrip("#% ").strip())
            return record._replace(cells=names) if len(set(names)) == len(names) == width else None
        filled = sum(map(bool, record.cells))
        return record if filled > 1 and 2 * filled >= width - self._margin else None

    def _column_of_names(self, header: Record | None, rows: list[Record]) -> int | None:
        if self._starts_with_names(header, rows):
            return self._margin
        headed = (index for index, cell in enumerate(header.cells if header else ()) if cell and _is_corner(cell))
        return next(headed, None)

    def _starts_with_names(self, header: Record | None, rows: list[Record]) -> bool:
        cells = [row.cell(self._margin) for row in rows]
        if not any(map(_is_number, cells)) or (header and _is_corner(header.cell(self._margin))):
            return True
        if _counts_up(cells):
            self._warn_of_names("the first column is", cells)
            return True
        beside = [cell for row in rows for cell in row.cells[self._margin + 1 :] if _is_number(cell)]
        if len(cells) > 2 and all(map(_is_whole, cells)) and 2 * sum(map(_is_whole, beside)) < len(beside):
            self._warnings.append(
                f"{self._sheet.label}: the first column ({listing(cells, 3)}) is read as values, though it alone has "
                "whole numbers. If they are names, add a row of names above, with 'name' over this column."
            )
        return False

    def _columns(self, header: Record | None, rows: list[Record], names_at: int | None, width: int) -> list[int]:
        """The indices of the columns of numbers. Notes may stand to their right."""
        end = _width(header) if header else width
        columns = []
        for index in range(self._margin, end):
            if index == names_at:
                continue
            name = header.cell(index) if header else ""
            is_spacer = header and not name and not any(row.cell(index) for row in rows)
            if names_a_summary(name) or split_unit(name)[0] in ("x", "y", "z"):
                self._warnings.append(
                    f"{self._sheet.label}: the column {name!r} is left out, as a summary or a position. "
                    "Delete it, or rename it if it is a real one."
                )
            elif not heads_notes(name) and not is_spacer:
                columns.append(index)
        for row in rows:
            if any(map(looks_numeric, row.cells[end:])):
                raise self._sheet.error(
                    row.line,
                    f"{counted(_width(row), 'cell')}, where the table has {end} columns. Make the rows equally long, "
                    "and use semicolons between cells that have decimal commas.",
                )
        ends_a_name = names_at is not None and len(rows) == len(columns) == 1 and not header  # as in "AP 2"
        if not columns or ends_a_name:
            raise InputError(f"{self._sheet.label}: holds names, but no block of numbers. Add one.")
        return columns

    def _name(self, row: Record, index: int) -> str:
        cell = row.cell(index)
        if not cell or isinstance(cell, Unreadable):
            cause = cell or "empty, where the others have a name. Fill it in, or delete what is not part of the table."
            raise self._sheet.error(row.line, f"column {index + 1} is {cause}")
        return cell

    def _number(self, row: Record, index: int, mark: str | None) -> float:
        cell = row.cell(index)
        if _INFINITE.fullmatch(cell):
            return -np.inf if cell.startswith("-") else np.inf
        if isinstance(cell, Unreadable):
            raise self._sheet.error(row.line, f"column {index + 1} is {cell}")
        if not cell:
            raise self._sheet.error(
                row.line,
                f"column {index + 1} is empty. Where there is no path, write -inf for a gain in dB, inf for a loss, "
                "or 0 for a ratio. Start a note with '# '.",
            )
        try:
            return parse_number(cell, mark)
        except ValueError as cause:
            raise self._sheet.error(row.line, f"column {index + 1} is {cell[:80]!r}{cause}") from None

    def _refuse_repeats(self, names: list[str], edge: str) -> None:
        for name, uses in Counter(names).items():
            if uses > 1:
                raise InputError(
                    f"{self._sheet.label}: {uses} {edge} are named {name[:80]!r}. Give each its own name. "
                    "A list with a row for each link must first be pivoted into a matrix."
                )

    def _warn_of_names(self, subject: str, cells: list[str]) -> None:
        self._warnings.append(
            f"{self._sheet.label}: {subject} taken for names ({listing(filter(None, cells), 3)}), and not for values. "
            "To leave no doubt, name both edges, with 'name' in the corner."
        )

    def _warn_of_hidden(self, rows: list[Record], columns: list[int]) -> None:
        sheet = self._sheet
        hides_columns = any(index in span for span in sheet.hidden_columns for index in columns)
        if sheet.hidden or hides_columns or any(row.hidden_or_struck for row in rows):
            self._warnings.append(
                f"{sheet.label}: cells that are hidden or struck through are read too. Delete or show them."
            )


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _INFINITE.fullmatch(cell)) or cell.casefold() == "nan"


def _is_whole(cell: str) -> bool:
    return re.fullmatch(r"\d{1,18}", cell) is not None


def _counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells number the rows or the columns, from 0 or from 1. NumPy writes such numbers as decimals."""
    if len(cells) < 2 or not all(map(_NUMBER.fullmatch, cells)):
        return False
    numbers = [float(cell.replace(",", ".")) for cell in cells]
    return numbers in (list(range(len(cells))), list(range(1, len(cells) + 1)))


def _is_corner(cell: str) -> bool:
    return _CORNER.fullmatch(split_unit(cell)[0]) is not None


def _is_remark(record: Record) -> bool:
    """Whether a row starts with # or %. With numbers beside it, #1 is a name and #N/A an error."""
    first = record.cells[0]
    is_named_row = re.fullmatch(r"#(\d+|[^\W\d]\S*)", first) and _is_number(record.cell(1))
    return not isinstance(first, Unreadable) and first.startswith(("#", "%")) and not is_named_row


def _is_mostly_numbers(record: Record, width: int) -> bool:
    numbers = sum(looks_numeric(cell) or _is_number(cell) for cell in record.cells)
    return numbers > 0 and 2 * numbers >= width - _first_filled(record)


def _first_filled(record: Record) -> int:
    return next(index for index, cell in enumerate(record.cells) if cell)


def _width(record: Record) -> int:
    """The number of cells up to the last one that is not empty."""
    return max(index for index, cell in enumerate(record.cells) if cell) + 1
