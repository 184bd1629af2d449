"""Parses numbers as people write them, with either decimal mark and with groups of thousands."""

import math
import re
from collections.abc import Iterable

from stripenet.inputs.files.tables.sheet import Exact, Unreadable

# 1,234 and 1.234 are a thousand and more in one country, and one and a bit in another.
_PLAIN = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,20})?")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = r"[+-]?(\d+|\d{{1,3}}([{group} ']\d{{3}})+|(?=[{mark}]\d))([{mark}]\d*)?([eE][+-]?\d+)?"


def looks_numeric(cell: str) -> bool:
    return re.match(r"[+-]?[.,]?\d", cell) is not None


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str | None:
    """The decimal mark that these cells use, or None if nothing in the file settles it."""
    numbers = [cell for cell in cells if not isinstance(cell, Exact | Unreadable)]
    for cell in numbers:
        marks = re.findall("[.,]", cell)
        if marks and marks.count(marks[-1]) == 1 and not _COULD_BE_THOUSANDS.fullmatch(cell):
            return marks[-1]
    # No number settles it. Spreadsheets put semicolons between cells only where the comma is decimal.
    if any("," in cell for cell in numbers):
        return "," if delimiter == ";" else None
    return None if delimiter in (";", None) else "."


def parse_number(cell: str, mark: str | None) -> float:
    """The number in a cell. The text of its ValueError continues a sentence such as "x is '1,250'"."""
    if isinstance(cell, Exact):
        mark = "."
    if mark == "." and _PLAIN.fullmatch(cell):  # most are, and a large table is then read much sooner
        return float(cell)
    if mark is None and _COULD_BE_THOUSANDS.fullmatch(cell):
        raise ValueError(
            ", which could be a decimal or a count of thousands. "
            "Write it with another number of decimals, or without the separator."
        )
    mark = mark or "."
    group = "," if mark == "." else "."
    if re.fullmatch(_NUMBER.format(mark=mark, group=group), cell):
        if group in cell and mark not in cell:
            raise ValueError(f", but other rows use {mark!r} as the decimal mark. Use one mark.")
        value = float(re.sub(f"[{group} ']", "", cell).replace(mark, "."))
        if math.isfinite(value):
            return value
    raise ValueError(f". Write a finite number with no unit and {mark!r} as its decimal mark.")
