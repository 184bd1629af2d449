"""Says what was read of a site table and what was not, since a misspelt column looks like any extra one."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from stripenet.common.phrases import counted, listing
from stripenet.common.text import looks_garbled
from stripenet.inputs.files.tables.headers import split_unit
from stripenet.inputs.files.tables.numbers import looks_numeric
from stripenet.inputs.files.tables.table import Table
from stripenet.inputs.site_tables.positions import label, stripes_in
from stripenet.inputs.site_tables.times import looks_like_time
from stripenet.inputs.site_tables.tx_rows import legible
from stripenet.radio.site import Site

_MOST_WARNINGS = 5
_IDENTIFIER = re.compile(r"((tx|rx|ap|ue|user|row|node)?(id|no|nr|num|number|index|name|label)?|unnamed0)")
_OF_MOTION = ".*(speed|angle|heading|slope)"
_HEIGHT = re.compile(r"height|hight|h[öo]e?he|elev|alt|^[hz]$")
_KEY_FOR = {"weights?|priority": "users.weights", "antennas?": "layout.antennas", "(tx)?power": "power.per_tx_mw"}


def tx_note(table: Table, site: Site, height_m: float) -> str:
    sizes = f"{counted(len(table.rows), 'TX')} in {counted(len(site.labels), 'stripe')}"
    note = f"{table.label}: {sizes}, {_columns(table, height_m)}"
    if _renumbered(site.labels):
        numbering = ", ".join(f"{index} = {name}" for index, name in enumerate(site.labels))
        note += f" In the results, stripe {numbering}."
    return note


def rx_note(table: Table) -> str:
    note = f"{table.label}: {counted(len(table.rows), 'RX')}, {_columns(table, 0.0)}"
    if names := rx_names(table):
        numbering = listing(f"{index} = {name}" for index, name in enumerate(names))
        note += f" In the results, RX {numbering}."
    return note


def rx_names(table: Table) -> tuple[str, ...]:
    """The RXs' names as they are spelt, but with 1 for 1.0. Empty if they are the RXs' numbers anyway."""
    cells = [row.cells["rx"] for row in table.rows if "rx" in row.cells]
    names = tuple(label(cell) if label(cell).isdigit() else legible(cell) for cell in cells)
    return names if _renumbered(names) else ()


def garbled_warnings(table: Table) -> list[str]:
    return [
        f"{table.label}: the {column} {name!r} looks garbled. Save the file as UTF-8."
        for column in ("stripe", "name", "rx")
        for name in filter(looks_garbled, (row.cells.get(column, "") for row in table.rows))
    ][:1]


def misspelling_warnings(table: Table, what: str, lengths: Mapping[str, int]) -> list[str]:
    """Warns of names so alike that a slip may have cut a stripe or a route in two. `lengths` counts each one's rows."""
    found = []
    by_numbers = defaultdict(list)
    for name in lengths:
        by_numbers[tuple(re.findall(r"\d+", name))].append(name)
    for names in by_numbers.values():
        spelt: dict[str, str] = {}
        longer = [name for name in names if lengths[name] > 1]
        for name in names:
            similar = spelt.setdefault(re.sub(r"[\s._-]", "", name), name)
            if similar == name and lengths[name] == 1:
                (similar,) = get_close_matches(name, longer, 1, 0.75) or [name]
            if similar != name:
                pair = " and ".join(map(repr, sorted([similar, name])))
                found.append(f"{table.label}: {pair} are two {what}. Spell them alike if they are one.")
    return list(dict.fromkeys(found))[:_MOST_WARNINGS]


def unread_warnings(table: Table, default_z: float | None) -> list[str]:
    """Warns of unread columns that look meant to count. `default_z` is None where heights play no part."""
    found = [
        f"{table.label}: the column {header!r} is not read. Set {key} instead."
        for header in table.unread
        for pattern, key in _KEY_FOR.items()
        if re.fullmatch(pattern, split_unit(header)[0])
    ]
    if "order" not in table.headers:
        found += _unread_times(table)
    heights = [
        repr(header)
        for header, cells in _candidates(table).items()
        if _HEIGHT.search(split_unit(header)[0]) or 2 * sum(map(looks_numeric, cells)) >= len(cells)
    ]
    if heights and default_z is not None and "z" not in table.headers:
        found.append(
            f"{table.label}: z is {default_z:g} m in every row, and nothing is read from {listing(heights)}. "
            "Name the column of heights above the floor z, or add one."
        )
    return found


def _unread_times(table: Table) -> list[str]:
    if "t" in table.headers:
        advice = f"The times are those of {table.headers['t']!r} alone."
    else:
        advice = "Waypoints need the columns rx and t, and several rows for an RX. Here each row is an RX that stands."
    return [
        f"{table.label}: the column {header!r} is not read. {advice}"
        for header, cells in table.unread.items()
        if looks_like_time(header, cells)
    ]


def unread_service(table: Table, site: Site) -> list[str]:
    """Warns of unread columns in the RXs' table that could list the serving stripes, while a rule chooses them."""
    return [
        f"{table.label}: the column {header!r} could list the serving stripes, but is not read. "
        "Name it stripes, or set users.service."
        for header, cells in _candidates(table).items()
        if "stripe" in header.casefold() or (len(site.labels) > 1 and all(_lists_stripes(cell, site) for cell in cells))
    ]


def _lists_stripes(cell: str, site: Site) -> bool:
    entries = [label(entry) for entry in stripes_in(cell)]
    return all(entry in site.labels or set(entry.split()) <= set(site.labels) for entry in entries)


def _candidates(table: Table) -> dict[str, list[str]]:
    """The unread columns that have no other plain purpose."""
    known = re.compile("|".join([_IDENTIFIER.pattern, _OF_MOTION, *_KEY_FOR]))
    return {
        header: cells
        for header, cells in table.unread.items()
        if not known.fullmatch(split_unit(header)[0]) and not looks_like_time(header, cells)
    }


def columns_read(table: Table) -> str:
    """Says which of a table's columns were read, converted and left."""
    converted = [table.headers[name] for name, metres in table.metres.items() if metres != 1]
    clauses = [f"from the columns {', '.join(table.headers)}"]
    if converted:
        clauses.append(f"{', '.join(converted)} converted to metres")
    if table.unread:
        clauses.append(f"not from {listing(table.unread)}")
    return "; ".join(clauses)


def _columns(table: Table, default_z: float) -> str:
    return f"{columns_read(table)}." if "z" in table.headers else f"{columns_read(table)}; z is {default_z:g} m."


def _renumbered(names: Sequence[str]) -> bool:
    return any(name != str(index) for index, name in enumerate(names))
