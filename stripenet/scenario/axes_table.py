"""Reads `channel.axes` when it is a table, which goes by the file's own names for its dimensions.

A Scenario holds it as sorted (name, axis) pairs, so that it is one value wherever keys are stored or compared.
"""

import re
from collections.abc import Mapping
from typing import Any, get_args

from stripenet.common.errors import InputError, suggest
from stripenet.scenario.sections import Axis

AXES = "channel.axes"
AxesTable = tuple[tuple[str, str], ...]


def as_table(value: Any, origin: str) -> AxesTable | None:
    """Returns the table for a mapping, for pairs, or for the text name=axis,… of a shell. Otherwise returns None."""
    if isinstance(value, str) and re.search("[=:]", value):
        value = [re.split("[=:]", entry) for entry in re.sub("[{}'\"]", "", value).split(",")]
    elif isinstance(value, Mapping):
        value = list(value.items())
    if not isinstance(value, list | tuple) or not any(isinstance(entry, list | tuple) for entry in value):
        return None
    table: dict[str, str] = {}
    for entry in value:
        if not isinstance(entry, list | tuple) or len(entry) != 2 or not all(isinstance(word, str) for word in entry):
            raise InputError(f'{origin}: {AXES} holds {entry!r:.60}. Write each entry as in {{ hostname = "tx" }}.')
        name = entry[0].strip()
        axis = entry[1].strip().lower()
        if axis not in get_args(Axis):
            advice = "The file's name comes first." if name in get_args(Axis) else suggest(axis, get_args(Axis))
            raise InputError(f"{origin}: {AXES} calls {name:.60} {axis!r:.60}, which is no axis. {advice}")
        if table.setdefault(name, axis) != axis:
            raise InputError(f"{origin}: {AXES} names {name:.60} twice. Keep one.")
    return tuple(sorted(table.items()))


def with_entries_gathered(values: dict[str, Any]) -> dict[str, Any]:
    """Folds keys such as channel.axes.hostname into the table. Each sets one entry, and leaves the rest."""
    entries = {key: axis for key, axis in values.items() if key.startswith(f"{AXES}.")}
    if not entries:
        return values
    table: dict[str, str] = dict(entry for entry in values.get(AXES) or () if isinstance(entry, tuple))
    table |= {key.removeprefix(f"{AXES}."): axis for key, axis in entries.items()}
    return {key: value for key, value in values.items() if key not in entries} | {AXES: tuple(sorted(table.items()))}
