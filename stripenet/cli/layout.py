"""Tables and paragraphs that fit the terminal."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from stripenet.common.readable import heading, readable
from stripenet.store.tables import Row

_ROWS_AT_ONCE = 2_000
_HEADER_ROOMS = (40, 16, 10, 0)  # headers wrap ever more tightly, until the table fits
_GAP = "  "
_FIGURE = re.compile(r"[<+-]?[\d,.]+%?( ± [\d,.]+)?|overloaded")  # text that aligns as a number
_NO_BREAK = "\N{NO-BREAK SPACE}"
_PIPE = sys.maxsize  # a pipe has no edge, so a script finds each row and each finding on one line


class _Column(NamedTuple):
    name: str
    header: list[str]
    width: int
    align: str


def print_paragraph(text: str, indent: str = "") -> None:
    width = _PIPE if _edge() == _PIPE else min(_edge(), 100)
    joined = text.replace("--set ", f"--set{_NO_BREAK}")  # so that a setting can be copied from one line
    lines = textwrap.wrap(joined, max(width - 2 * len(indent), 20), break_long_words=False, break_on_hyphens=False)
    print(indent + f"\n{2 * indent}".join(lines).replace(_NO_BREAK, " "))


def print_table(rows: Iterable[Row], labels: int = 1) -> None:
    """Prints rows as a table, whose first `labels` columns name a row.

    No cell is ever cut. Columns that pass the terminal's edge follow below, with the labels again.
    """
    remaining = iter(rows)
    batch = list(islice(remaining, _ROWS_AT_ONCE))
    if not batch:
        print("(no rows)")
        return
    edge = _edge()
    for room in _HEADER_ROOMS:
        columns = [_column(name, batch, room, is_label=place < labels) for place, name in enumerate(batch[0])]
        if _width(columns) <= edge:
            break
    parts = _split(columns, labels, edge)
    started = False
    while batch:
        for part in parts:
            if not started or len(parts) > 1:
                if started:
                    print()
                _print_header(part)
            for row in batch:
                _print_line(part, [readable(row[column.name]) for column in part])
            started = True
        batch = list(islice(remaining, _ROWS_AT_ONCE))


def _edge() -> int:
    """The terminal's width in letters."""
    return shutil.get_terminal_size((_PIPE, 0)).columns


def _column(name: str, rows: Sequence[Row], room: int, is_label: bool) -> _Column:
    """A column that is wide enough for its cells, with its header wrapped to about `room` letters."""
    width = max(1, *(len(readable(row[name])) for row in rows))
    title = name if "." in name or "_" not in name else heading(name)  # a scenario key stays as it is typed
    room = max(width, min(room, 10) if "_" in name else room)
    header = textwrap.wrap(title, room, break_long_words=False, break_on_hyphens=False)
    has_figures = not is_label and any(_FIGURE.fullmatch(str(row[name])) for row in rows)
    align = "<" if isinstance(rows[0][name], str) and not has_figures else ">"
    return _Column(name, header, max(width, *map(len, header)), align)


def _width(columns: Sequence[_Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns) - len(_GAP)


def _split(columns: list[_Column], labels: int, edge: int) -> list[list[_Column]]:
    """The columns in parts that fit the terminal. Each part starts with the labels."""
    parts = [columns[: labels + 1]]
    for column in columns[labels + 1 :]:
        if _width([*parts[-1], column]) > edge:
            parts.append(columns[:labels])
        parts[-1].append(column)
    return parts


def _print_header(columns: Sequence[_Column]) -> None:
    height = max(len(column.header) for column in columns)
    padded = [[""] * (height - len(column.header)) + column.header for column in columns]
    for cells in zip(*padded, strict=True):
        _print_line(columns, cells)
    _print_line(columns, ["-" * column.width for column in columns])


def _print_line(columns: Sequence[_Column], cells: Sequence[str]) -> None:
    padded = [f"{cell:{column.align}{column.width}}" for cell, column in zip(cells, columns, strict=True)]
    print(_GAP.join(padded).rstrip())
