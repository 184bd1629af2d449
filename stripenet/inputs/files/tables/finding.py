"""Finds a table in a file: its sheet or its delimiter, and its header row."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from stripenet.common.errors import InputError
from stripenet.common.text import OLD_OFFICE, ZIP, first_bytes
from stripenet.inputs.files.tables.delimited import sheets_by_delimiter
from stripenet.inputs.files.tables.headers import Column, header_matches, heads_notes, split_unit
from stripenet.inputs.files.tables.numbers import looks_numeric
from stripenet.inputs.files.tables.sheet import Record, Sheet
from stripenet.inputs.files.tables.workbook import open_sheets

_HEADER_WITHIN = 1_000  # rows that are not empty


class FoundTable(NamedTuple):
    """A sheet, split at the header row of its table."""

    sheet: Sheet  # its records start below the header
    header: Record
    above: list[Record]


@contextmanager
def find_table(
    path: Path, columns: Mapping[str, Column], other_table: Mapping[str, Column] | None
) -> Iterator[FoundTable]:
    """Opens the file at the table with these columns. A sheet with the columns of `other_table` is passed over."""
    start = first_bytes(path, 4)
    if start in (ZIP, OLD_OFFICE):
        with open_sheets(path, start) as sheets:
            yield _in_workbook(path, sheets, columns, other_table)
    else:
        yield _in_text(path, columns)


def _in_workbook(
    path: Path, sheets: list[Sheet], columns: Mapping[str, Column], other_table: Mapping[str, Column] | None
) -> FoundTable:
    tops = [(sheet, list(islice(sheet.records, _HEADER_WITHIN))) for sheet in sheets]
    tables = [found for sheet, top in tops if (found := _split_at_header(sheet, top, columns))]
    if not tables:
        raise _no_header(path, [top for _, top in tops], columns)
    ours = [found for found in tables if not (other_table and _is_header(found.header.cells, other_table))]
    if not ours:
        raise InputError(f"{tables[0].sheet.label}: this is the other table. Add a sheet with {','.join(columns)}.")
    first, *others = [found for found in ours if not found.sheet.hidden] or ours
    if first.sheet.hidden:
        _refuse_stand_in(path, first.sheet, tops, columns, other_table)
    if others:
        titles = " and ".join(found.sheet.label.removeprefix(f"{path}, ") for found in (first, *others))
        raise InputError(f"{path}: {titles} could each be the table. Show only one of them, and hide the rest.")
    return first


def _refuse_stand_in(
    path: Path,
    hidden: Sheet,
    tops: list[tuple[Sheet, list[Record]]],
    columns: Mapping[str, Column],
    other_table: Mapping[str, Column] | None,
) -> None:
    """Refuses a hidden sheet, which is often an old one, if a visible table has only a slip in its header."""
    for sheet, top in tops:
        if sheet.hidden or (other_table and _split_at_header(sheet, top, other_table)):
            continue
        if any(sum(map(looks_numeric, record.cells)) >= 2 for record in top):
            missing = min((_missing_columns(record.cells, columns) for record in top), key=len)
            raise InputError(
                f"{hidden.label} is hidden, and the visible {sheet.label.removeprefix(f'{path}, ')} has no header "
                f"row that names {', '.join(missing)}. Mend that header, or show the hidden sheet if it is the table."
            )


def _in_text(path: Path, columns: Mapping[str, Column]) -> FoundTable:
    """The table under the first delimiter that shows its header, or else the best one whose header is a remark."""
    tops = []
    in_remarks: list[FoundTable] = []
    fits = []
    for sheet in sheets_by_delimiter(path):
        top = list(islice(sheet.records, _HEADER_WITHIN))
        tops.append(top)
        plain = [_with_units_joined(record) if sheet.delimiter == " " else record for record in top]
        if found := _split_at_header(sheet, top, columns, [None if _is_remark(record) else record for record in plain]):
            return found
        # numpy.savetxt writes the header as a remark, and not always with the delimiter of the rows.
        if found := _split_at_header(sheet, top, columns, [_unmarked(record, top) for record in plain]):
            widths = [len(record.cells) for record in top[len(found.above) :] if not _is_remark(record)]
            as_wide_as_a_row = len(found.header.cells) in widths
            splits_rows = max(widths, default=0) > 1
            in_remarks.append(found)
            fits.append((as_wide_as_a_row, splits_rows))
    if not in_remarks:
        raise _no_header(path, tops, columns)
    return in_remarks[fits.index(max(fits))]


def _split_at_header(
    sheet: Sheet, top: list[Record], columns: Mapping[str, Column], headers: Sequence[Record | None] | None = None
) -> FoundTable | None:
    """The table below the first header among the `top` rows. `headers` has each of them as it reads as a header."""
    for index, header in enumerate(headers or top):
        if header and _is_header(header.cells, columns):
            return FoundTable(replace(sheet, records=chain(top[index + 1 :], sheet.records)), header, top[:index])
    return None


def _is_header(cells: list[str], columns: Mapping[str, Column]) -> bool:
    return len(cells) > 1 and not _missing_columns(cells, columns)


def _missing_columns(cells: list[str], columns: Mapping[str, Column]) -> list[str]:
    found = header_matches([cell for cell in cells if any(map(str.isalpha, cell))], columns)
    return [name for name, column in columns.items() if column.required and name not in found]


def _is_remark(record: Record) -> bool:
    return record.cells[0].startswith(("#", "%"))


def _with_units_joined(record: Record) -> Record:
    """A row that was split at spaces, with 'x (m)' as one header again."""
    joined = re.split(r"\0(?![(\[])", "\0".join(record.cells).rstrip("\0"))
    return record._replace(cells=[cell.replace("\0", " ") for cell in joined])


def _unmarked(record: Record, top: list[Record]) -> Record | None:
    """A remark's cells without its mark. A lone # stays if it heads a column of row numbers."""
    if not _is_remark(record):
        return None
    has_other_delimiter = len(record.cells) <= 2 and sum(len(cell) > 1 for cell in record.cells) == 1
    if has_other_delimiter:
        record = _with_units_joined(record._replace(cells=re.split(r"[\s,;|]+", " ".join(record.cells))))
    elif len(record.cells[0]) == 1 and _mark_heads_row_numbers(record, top):
        return record
    return record._replace(cells=record.cells[1:]) if len(record.cells[0]) == 1 else record


def _mark_heads_row_numbers(header: Record, top: list[Record]) -> bool:
    rows = [row.cells for row in top if row.line > header.line and not _is_remark(row)]
    if any(len(cells) != len(header.cells) - 1 for cells in rows):
        return True
    # Each row is a cell short. Either the mark heads nothing, or the last column is one of notes, all left out.
    first_column = [cells[0] for cells in rows]
    numbers = [str(number) for number in range(len(rows) + 1)]
    counts_up = first_column in (numbers[:-1], numbers[1:])
    return counts_up and heads_notes(header.cells[-1])


def _no_header(path: Path, tops: list[list[Record]], columns: Mapping[str, Column]) -> InputError:
    rows = [record.cells for top in tops for record in top] or [[]]
    missing = min((_missing_columns(cells, columns) for cells in rows), key=len)
    on_globe = any(split_unit(cell)[0] in ("lat", "latitude") for cells in rows for cell in cells)
    advice = " Project latitude and longitude to metres first." if on_globe else ""
    return InputError(
        f"{path}: no header row names the {'column' if len(missing) == 1 else 'columns'} {', '.join(missing)}. "
        f"Add one: {','.join(columns)}.{advice}"
    )
