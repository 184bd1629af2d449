"""Reads the sheets of an Excel workbook as rows of cells."""

import datetime
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stripenet.common.errors import InputError
from stripenet.common.text import OLD_OFFICE, plain
from stripenet.inputs.files.tables.number_formats import shown_beside
from stripenet.inputs.files.tables.sheet import Dated, Exact, Record, Sheet, Unreadable
from stripenet.inputs.files.tables.workbook_parts import CheckedArchive, too_large

_MAX_SHEETS = 1_000
_MAX_CELLS = 10_000_000  # with the empty ones to the left of each row's last
_SAVE_AS = "Save it as an Excel workbook (.xlsx) or as CSV."
# These come after the rows in a sheet's XML, and are needed before them.
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'][1t]""")


@contextmanager
def open_sheets(path: Path, start: bytes) -> Iterator[list[Sheet]]:
    """Opens a workbook's sheets, whose rows are read as they are asked for. `start` is the file's first bytes."""
    if start.startswith(OLD_OFFICE):
        raise InputError(f"{path}: this is an old .xls workbook, or one with a password. {_SAVE_AS}")
    from openpyxl.reader.excel import ExcelReader, _find_workbook_part

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it would not save
        with _reading(path):
            parts = CheckedArchive(file, path)
            reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            reader.archive = parts
            try:
                reader.read_manifest()
                main_part = _find_workbook_part(reader.package).PartName.removeprefix("/")
            except (KeyError, OSError):
                raise InputError(
                    f"{path}: this is an .ods, .xlsb or Numbers workbook, or another archive. {_SAVE_AS}"
                ) from None
            contents = parts.read(main_part)
            if len(re.findall(rb"<(?:\w+:)?sheet\s", contents)) > _MAX_SHEETS:
                raise too_large(path, f"it has more than the limit of {_MAX_SHEETS:,} sheets")
            reader.read()
        if not reader.wb.worksheets:
            raise InputError(f"{path}: the workbook has no sheet of cells that can be read. {_SAVE_AS}")
        # A script asks for its workbook to be calculated on opening.
        book = _Workbook(path, uncalculated=bool(_AWAITS_CALCULATION.search(contents)))
        yield list(map(book.sheet, reader.wb.worksheets))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever zipfile, the XML parser or its own checks raise
        raise InputError(f"{path}: the workbook is damaged or cut short. Save it again, or as CSV.") from None


class _Workbook:
    """Turns openpyxl's sheets into ours, within one limit on the cells of them all."""

    def __init__(self, path: Path, uncalculated: bool) -> None:
        self._path = path
        self._uncalculated = uncalculated
        self._cells_left = _MAX_CELLS

    def sheet(self, source: Any) -> Sheet:
        hidden_columns: list[range] = []
        label = f"{self._path}, sheet {source.title!r}"
        hidden = source.sheet_state != "visible"
        return Sheet(label, self._records(source, hidden_columns), hidden=hidden, hidden_columns=hidden_columns)

    def _records(self, sheet: Any, hidden_columns: list[range]) -> Iterator[Record]:
        with _reading(self._path):
            merges = _merges(sheet)
            merged: dict[int, tuple[str, int]] = {}  # by column: the text, and the last row that it fills
            for line, row, hidden in _rows(sheet, hidden_columns):
                texts = {column: _text(cell, formula, self._uncalculated) for column, (cell, formula) in row.items()}
                cells = {column: text for column, text in texts.items() if text}
                if not cells:
                    continue
                struck = all(cell.font.strike for column, (cell, _) in row.items() if column in cells)
                merged = {column: (text, last) for column, (text, last) in merged.items() if line <= last}
                merged |= {column: (cells[column], last) for column, last in merges.get(line, ()) if column in cells}
                cells |= {column: text for column, (text, _) in merged.items()}
                self._cells_left -= max(cells)
                if self._cells_left < 0:
                    raise too_large(self._path, f"sheet {sheet.title!r} has very many rows that reach far to the right")
                yield Record(line, [cells.get(at, "") for at in range(max(cells) + 1)], struck or hidden)


def _rows(sheet: Any, hidden_columns: list[range]) -> Iterator[tuple[int, dict[int, tuple[Any, bool]], bool]]:
    """Each row's number, its cells by column with whether they are formulas, and whether it is hidden.

    openpyxl's own rows have an object for each empty cell up to a far note, and tell a formula or its result, not both.
    """
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):  # type: ignore[misc]
        def parse_cell(self, element: Any) -> tuple[dict[str, Any], bool]:
            return super().parse_cell(element), element.find(FORMULA_TAG) is not None

        def parse_column_dimensions(self, element: Any) -> None:
            if element.get("hidden") in ("1", "true"):
                hidden_columns.append(range(int(element.get("min")) - 1, int(element.get("max"))))

    book = sheet.parent
    parser = Parser(sheet._get_source(), sheet._shared_strings, True, book.epoch, book._date_formats)
    for line, cells in parser.parse():
        row = {
            cell["column"] - 1: (ReadOnlyCell(sheet, **cell), formula)
            for cell, formula in cells
            if formula or cell["value"] is not None
        }
        yield line, row, parser.row_dimensions.pop(str(line), {}).get("hidden") in ("1", "true")


def _merges(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """The column and the last row of each merged range, by its first row."""
    from openpyxl.utils import column_index_from_string

    merges = defaultdict(list)
    for letters, first, last in _MERGED.findall(sheet._get_source().read()):
        merges[int(first)].append((column_index_from_string(letters.decode()) - 1, int(last)))
    return merges


def _text(cell: Any, is_formula: bool, uncalculated: bool) -> str:
    value = cell.value
    # A script stores no result with a formula, or a 0 in its place. An empty text is a real result.
    has_no_result = value is None and cell.data_type != "str"
    if is_formula and (has_no_result or (uncalculated and value == 0)):
        return Unreadable("a formula with no stored result. Recalculate the workbook in a spreadsheet, and save it.")
    if cell.data_type == "e":
        return Unreadable(f"the error {value}. Mend the cell.")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        dated = Dated(
            f"a date or a time ({str(value).removesuffix(' 00:00:00')}), which a spreadsheet makes of entries "
            "such as 1-2 or 1.5. Format the column as text, and type it again."
        )
        dated.iso = str(value)
        return dated
    if isinstance(value, int | float) and not isinstance(value, bool):
        number = Exact(value)
        number.shown_beside = shown_beside(cell.number_format)
        return number
    return "" if value is None else plain(str(value)).strip()
