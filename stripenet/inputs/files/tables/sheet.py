"""Rows of cells, before anything is known of their meaning. Text files and workbooks both become these."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stripenet.common.errors import InputError


class Exact(str):
    """A cell that a workbook holds as a number, so that its decimal mark is in no doubt."""

    shown_beside: tuple[str, ...] = ()  # by its format, such as a unit


class Unreadable(str):
    """A cell with no usable value. Its text gives the cause and the fix, in case the cell is needed."""


class Dated(Unreadable):
    """A cell that a workbook holds as a date or a time of day. Only a column of times can use it."""

    iso: str


class Record(NamedTuple):
    """A row of a sheet, with its line number from 1."""

    line: int
    cells: list[str]
    hidden_or_struck: bool = False

    def cell(self, index: int) -> str:
        """The cell at this index, which is empty past the end of the row."""
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """A workbook's sheet, or a text file under one delimiter. Its rows are read as they are asked for."""

    label: str
    records: Iterator[Record]  # those that are not empty
    delimiter: str | None = None  # None in a workbook
    hidden: bool = False
    hidden_columns: Sequence[range] = ()  # known once a record was read

    def name(self, line: int) -> str:
        """What messages call a row: "line 3" in a text file, and "row 3" in a workbook."""
        return f"{'line' if self.delimiter else 'row'} {line}"

    def where(self, line: int) -> str:
        return f"{self.label}, {self.name(line)}"

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.where(line)}: {cause}")
