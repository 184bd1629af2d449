"""Loads a checked Scenario from a file, a bundled name or a mapping, with any overrides."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from stripenet.common.errors import InputError
from stripenet.common.patterns import matches
from stripenet.common.text import user_path
from stripenet.scenario.axes_table import with_entries_gathered
from stripenet.scenario.band import band_values
from stripenet.scenario.bundled import bundled, bundled_path
from stripenet.scenario.checks import check_together
from stripenet.scenario.keys import LIST_NAMES, asks_default, checked_value, flattened, known_key
from stripenet.scenario.schema import Scenario
from stripenet.scenario.scheme_keys import PARAMETERS, with_full_paths
from stripenet.scenario.sections import EXACT_FORMATS
from stripenet.scenario.toml import read_toml

Source = str | os.PathLike[str] | Mapping[str, Any]


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None, channels_given: bool = False) -> Scenario:
    """Returns the scenario of `source` with the overrides, once every key has been checked.

    With `channels_given`, the caller's arrays take the place of the channel model or its file.
    """
    if isinstance(source, Mapping):
        origin = "scenario"
        folder = Path()
        values = _checked(source, origin, [folder])
    else:
        path = _locate(source)
        origin = str(source)
        folder = path.parent
        values = _checked(read_toml(path, LIST_NAMES), origin, [folder])
        values.setdefault("name", _legible(path.stem))
    if not isinstance(overrides, Mapping | None):
        raise InputError('overrides must map keys to values, as in {"drops": 1}.')
    values = with_entries_gathered(values) | _checked(overrides or {}, "override", [Path(), folder])
    values = with_entries_gathered(values)
    if channels_given:
        values |= {
            "channel.model": "gains" if values.get("channel.model") == "gains" else "file",
            "channel.path": None,
        }
    given = {key: value for key, value in values.items() if value is not None}  # the others have their defaults
    scenario = replace(Scenario().changed(given), given=frozenset(given))
    scenario = scenario.changed(band_values(scenario))
    check_together(scenario, origin)
    return scenario


def _locate(source: str | os.PathLike[str]) -> Path:
    """Returns the file that a source means. A file of that name wins over a bundled scenario."""
    path = user_path(source)
    written = os.fspath(source)
    if os.path.isfile(path):  # noqa: PTH113
        return path
    is_meant_as_path = os.path.lexists(path) or path.name != written
    if is_meant_as_path and written not in bundled():
        return path
    return bundled_path(written)


def _legible(name: str) -> str:
    """Returns a name that a file can store. In an ASCII locale, Python keeps other letters as stray codes."""
    try:
        return name.encode(errors="surrogateescape").decode(errors="replace")
    except UnicodeError:
        return name.encode(errors="replace").decode()


def _checked(nested: Mapping[str, Any], origin: str, folders: list[Path]) -> dict[str, Any]:
    """Returns the checked values by dotted key, with None for each key that asks for its default."""
    values: dict[str, Any] = {}
    for written, value in flattened(nested):
        key = known_key(written, origin)
        if key in values:
            raise InputError(f"{origin}: {key} is given twice. Keep one.")
        if asks_default(key, value):
            values[key] = None
        elif key == "name":
            values[key] = _legible(checked_value(key, value, origin))
        else:
            values[key] = _with_paths_resolved(key, checked_value(key, value, origin), folders)
    return values


def _with_paths_resolved(key: str, value: Any, folders: list[Path]) -> Any:
    """Returns a key's value with the full path of each file that it names."""
    absolute = partial(_absolute, key, folders=folders)
    if not value:
        return value
    if key.endswith(".path") or (key in ("layout.outline_m", "layout.walls") and isinstance(value, str)):
        return absolute(value)
    if key.startswith(PARAMETERS) and isinstance(value, str) and value.startswith(("./", "../")):
        path = absolute(value)
        return path if os.path.isfile(path) else value  # noqa: PTH113
    if key in EXACT_FORMATS:
        return with_full_paths((value,), absolute)[0]
    if key == "schemes":
        return with_full_paths(value, absolute)
    return value


def _absolute(key: str, written: str, folders: list[Path]) -> str:
    """Returns the full path for a key's file. A path on the command line may start from any of the `folders`."""
    try:
        candidates = [os.path.realpath(folder / user_path(written)) for folder in folders]
    except InputError as error:
        raise InputError(f"{key} = {error}") from None
    found = list(dict.fromkeys(path for path in candidates if os.path.exists(path) or matches(Path(path))))  # noqa: PTH110
    if not found and not written.isprintable():
        raise InputError(f"{key} = {written!r}: no such file. A backslash starts an escape, so use forward slashes.")
    if len(found) > 1:
        raise InputError(f"{key}: {written} could be {found[0]} or {found[1]}. Give the full path.")
    return (found or candidates)[0]
