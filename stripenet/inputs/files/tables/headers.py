"""Reads a table's headers: which column is which, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from stripenet.inputs.files.tables.sheet import Record, Sheet

_UNITS = {
    "m|met(?:re|er)s?": 1.0,
    "mm|millimet(?:re|er)s?": 1e-3,
    "cm|centimet(?:re|er)s?": 1e-2,
    "dm": 0.1,
    "km|kilomet(?:re|er)s?": 1e3,
    "ft|feet|foot": 0.3048,
    "in|inch(?:es)?": 0.0254,
    "yd|yards?": 0.9144,
}
UNIT = "|".join(_UNITS)
_SYMBOLS = "°º'’′\"”″%"  # ' and " may be feet and inches, or parts of a degree
_NAME_AND_UNIT = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rf"(.+?)[\s_/,.(\[{{-]+(?:in )?({UNIT})\W*",
        r"(.+?)[(\[{](.+)[)\]}]\W*",
        rf"([^{_SYMBOLS}]+?)(?:[\s_/]+(?=deg|px)|(?=[{_SYMBOLS}]))(.+)",
    )
]
_LONGEST_HEADER = 80


@dataclass(frozen=True)
class Column:
    """A column that a table may have. `headers` are its spellings, in lower case and without punctuation."""

    headers: Sequence[str]
    kind: Literal["name", "text", "number", "length", "time"]  # a name can also mark its row as a total
    required: bool = False
    fallbacks: Sequence[str] = ()  # patterns of headers that count only when none of those is there, the best first
    dispensable: bool = False  # a row may end before it, and of two such columns the first counts

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "length", "time")


class HeaderMatch(NamedTuple):
    """A cell that could head a column. Matches sort with the certain ones first, and then from the left."""

    doubt: int  # 0 if it is certain
    cell_index: int
    unit: str


def metres_per(unit: str) -> float | None:
    bare = unit.casefold().strip("()[]. ")
    return next((metres for pattern, metres in _UNITS.items() if re.fullmatch(pattern, bare)), None)


def split_unit(header: str) -> tuple[str, str]:
    """A header's name and unit: 'X (mm)' gives ('x', 'mm')."""
    text = header[:_LONGEST_HEADER].casefold()
    for form in _NAME_AND_UNIT:
        if found := form.fullmatch(text):
            name, unit = found.groups()
            return _letters(name), unit.strip()
    return _letters(text), ""


def heads_notes(header: str) -> bool:
    return split_unit(header)[0].startswith(("note", "comment", "remark"))


def header_matches(cells: Sequence[str], columns: Mapping[str, Column]) -> dict[str, list[HeaderMatch]]:
    """The cells that could head each column, the best first."""
    found: dict[str, list[HeaderMatch]] = {}
    for cell_index, cell in enumerate(cells):
        word, unit = split_unit(cell)
        whole = None if set(unit) & set(_SYMBOLS) else _letters(cell)  # as in 'Stripe (ID)'
        for name, column in columns.items():
            takes_unit = column.required or column.numeric
            if whole in column.headers:
                match = HeaderMatch(0, cell_index, unit="")
            elif word in column.headers and takes_unit:
                match = HeaderMatch(0 if metres_per(unit) else 1, cell_index, unit)
            elif doubt := _doubt_as_fallback(whole or "", column):
                match = HeaderMatch(doubt, cell_index, unit="")
            elif takes_unit and (doubt := _doubt_as_fallback(word, column)):
                match = HeaderMatch(doubt, cell_index, unit)
            else:
                continue
            found.setdefault(name, []).append(match)
    return {name: sorted(candidates) for name, candidates in found.items()}


def _doubt_as_fallback(word: str, column: Column) -> int | None:
    fitting = (rank for rank, pattern in enumerate(column.fallbacks, 2) if re.fullmatch(pattern, word))
    return next(fitting, None) if len(word) <= _LONGEST_HEADER else None


def choose_headers(sheet: Sheet, header: Record, columns: Mapping[str, Column]) -> dict[str, HeaderMatch]:
    """The one cell that heads each column."""
    found = header_matches(header.cells, columns)
    for name, (best, *others) in found.items():
        if others and others[0].doubt == best.doubt and not columns[name].dispensable:
            raise sheet.error(header.line, f"two columns could be {name}. Rename or delete one.")
    return {name: candidates[0] for name, candidates in found.items()}


def length_scales(sheet: Sheet, header: Record, units: Mapping[str, str]) -> dict[str, float]:
    """Metres per unit, for each column of lengths."""
    found = {}
    for name, unit in units.items():
        if (metres := metres_per(unit or "m")) is None:
            raise sheet.error(
                header.line,
                f"{name} is in ({unit}), which is no known unit of length. Give positions on a flat floor, "
                f"under a header such as '{name} (m)'. mm, cm, km, in, ft and yd are converted.",
            )
        found[name] = metres
    bare = [name for name, unit in units.items() if not unit]
    if bare and set(found.values()) != {1.0}:
        raise sheet.error(
            header.line,
            f"{bare[0]} has no unit, while another column is not in metres. Give each column of lengths its unit, "
            f"as in '{bare[0]} (m)'.",
        )
    return found


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())
