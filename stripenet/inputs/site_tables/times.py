"""Reads the times of waypoints: numbers in some unit, dates, or times of day."""

import re
from datetime import datetime

from stripenet.common.errors import InputError
from stripenet.inputs.files.tables.headers import Column, split_unit
from stripenet.inputs.files.tables.sheet import Dated
from stripenet.inputs.files.tables.table import Row, Table, refuse_shown_units

_SECONDS = {
    **dict.fromkeys(["", "s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nsec", "nanoseconds"], 1e-9),
    "min": 60.0,
}
_UNIT = f"({'|'.join(_SECONDS)})"
_CLOCK = "(timestep|sim|simulation|unix|epoch|utc|gps|local|global|elapsed|log|event|date)"
_NAME = f"({_CLOCK}?(timestamp|time)|(field)?(header)?stamp|ts|epoch|unix|elapsed)(utc)?"
TIME = Column(
    [name + unit for name in ("t", "time") for unit in _SECONDS], "time", fallbacks=(_NAME + _UNIT, "date|utc")
)
_LIKE_TIME = re.compile(f".*(time|stamp).*|(t|ts|date|utc|epoch|unix|elapsed|clock|frame|step|tick|zeit)(id)?{_UNIT}")
_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]+(.+))?")
_DAY_FIRST = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4})\b")  # with slashes, the month may come first
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d:\d\d.*")
_LATEST_UNIX_S = 1e11


def looks_like_time(header: str, cells: list[str]) -> bool:
    """Whether a column seems to hold times, by its header or by its cells."""
    return bool(_LIKE_TIME.fullmatch(split_unit(header)[0])) or all(":" in (moment_in(cell) or "") for cell in cells)


def moment_in(cell: str) -> str | None:
    """The text of a cell that holds a date or a time of day, and None for any other."""
    if isinstance(cell, Dated):
        return cell.iso
    cell = _DAY_FIRST.sub(r"\3-\2-\1", cell)
    return cell if _DATE.fullmatch(cell) or _TIME_OF_DAY.fullmatch(cell) else None


def seconds_from_start(table: Table) -> list[float]:
    """Each row's time in seconds, from the earliest."""
    if moment_in(table.rows[0].cells["t"]):
        return _seconds_between_moments(table.rows)
    scale = _SECONDS[_unit(table)]
    refuse_shown_units(table.rows, "t", scale, _SECONDS.get)
    for row in table.rows:
        if re.search(r"\d[:/]\d", row.cells["t"]) and not isinstance(row.cells["t"], Dated):
            raise _no_time(row)
    written = [row.number("t") for row in table.rows]
    first = min(written)
    # A clock's reading, such as a Unix time, is exact only to the microsecond.
    decimals = 6 if abs(first * scale) > 1e3 else 12
    return [round((time - first) * scale, decimals) for time in written]


def unit_warnings(table: Table) -> list[str]:
    first = table.rows[0]
    if moment_in(first.cells["t"]) or _SECONDS[_unit(table)] != 1 or first.number("t") < _LATEST_UNIX_S:
        return []
    header = table.headers["t"]
    return [
        f"{table.label}: {header} is read as seconds, but is too large for a Unix time in seconds. "
        f"Give its unit, as in '{header} (ms)', '{header} (us)' or '{header} (ns)'."
    ]


def _unit(table: Table) -> str:
    letters = re.sub(r"[\W_]", "", table.headers["t"].casefold())
    name = "time|t" if letters in TIME.headers else f"{_NAME}|date|utc|t"  # 't (s)' is not the name 'ts'
    in_header = re.sub(f"^({name})", "", letters)
    below = re.sub(r"\W", "", table.row_of_units.get("t", "").casefold())
    unit = in_header or below
    units_agree = not below or _SECONDS.get(below) == _SECONDS.get(unit)
    if unit not in _SECONDS or not units_agree:
        raise InputError(f"{table.label}: t is in {below or unit!r}. Give one unit: seconds, 't (ms)' or 't (min)'.")
    return unit


def _seconds_between_moments(rows: list[Row]) -> list[float]:
    moments = [_moment(row) for row in rows]
    forms = [(moment.year == 1, moment.tzinfo is None) for moment in moments]
    for row, form in zip(rows, forms, strict=True):
        if form != forms[0]:
            raise row.error(
                f"t has another form than in {row.sheet.name(rows[0].line)}. "
                "Give a date in every row or in none, and likewise a time zone."
            )
    first = min(moments)
    seconds = [(moment - first).total_seconds() for moment in moments]
    if first.year == 1 and max(seconds) > 12 * 3600:
        raise rows[0].error("the times of day span over 12 hours, so they may pass midnight. Give each its date.")
    return seconds


def _moment(row: Row) -> datetime:
    """A row's date and time. A time of day alone falls in the year 1."""
    text = moment_in(row.cells["t"]) or row.text("t")
    day, clock = "0001-01-02", text
    if date := _DATE.fullmatch(text):
        day, clock = f"{date[1]}-{date[2]:0>2}-{date[3]:0>2}", date[4] or "00:00"
    elif not _TIME_OF_DAY.fullmatch(text):
        raise _no_time(row)
    clock = re.sub(r"^(?=\d:)", "0", clock).replace(" UTC", "Z")
    try:
        return datetime.fromisoformat(f"{day}T{clock}")
    except ValueError:
        raise _no_time(row) from None


def _no_time(row: Row) -> InputError:
    return row.error(
        f"t is {row.cells['t'][:80]!r}. Write every row's time in one form: seconds, 2026-03-02 10:24:06.5 "
        "with the year first, or 10:24:06.5."
    )
