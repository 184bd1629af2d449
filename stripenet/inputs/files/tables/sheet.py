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


class Record(NamedTuple):
    line: int
    cells: list[str]
    disowned: bool = False  # hidden or struck through


@dataclass(frozen=True)
class Sheet:
    label: str
    records: Iterator[Record]  # those that are not empty
    delimiter: str | None = None  # None in a workbook
    hidden: bool = False
    hidden_columns: Sequence[range] = ()  # known once a record was read

    def name(self, line: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {line}"

    def place(self, line: int) -> str:
        return f"{self.label}, {self.name(line)}"

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.place(line)}: {cause}")
