"""From a file, a bundled name or a mapping, plus overrides, to a checked Scenario."""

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
from stripenet.scenario.schema import EXACT_FORMATS, Scenario
from stripenet.scenario.scheme_keys import PARAMETERS, with_full_paths
from stripenet.scenario.toml import read_toml

Source = str | os.PathLike[str] | Mapping[str, Any]


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None, channels_given: bool = False) -> Scenario:
    """With `channels_given`, the caller's arrays take the place of the channel model or its file."""
    if isinstance(source, Mapping):
        origin, folder = "scenario", Path()
        values = _checked(source, origin, [folder])
    else:
        path = _locate(source)
        origin, folder = str(source), path.parent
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
    path, written = user_path(source), os.fspath(source)
    if os.path.isfile(path) or (written not in bundled() and (os.path.lexists(path) or path.name != written)):  # noqa: PTH113
        return path
    return bundled_path(written)


def _legible(name: str) -> str:
    """In an ASCII locale, Python keeps the bytes of other letters as codes that no file can store."""
    try:
        return name.encode(errors="surrogateescape").decode(errors="replace")
    except UnicodeError:
        return name.encode(errors="replace").decode()


def _checked(nested: Mapping[str, Any], origin: str, folders: list[Path]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for written, value in flattened(nested):
        key = known_key(written, origin)
        if key in values:
            raise InputError(f"{origin}: {key} is given twice. Keep one.")
        values[key] = None if asks_default(key, value) else checked_value(key, value, origin)
        if key.endswith(".path") and values[key]:
            values[key] = _absolute(key, values[key], folders)
        elif key == "name":
            values[key] = _legible(values[key])
        elif isinstance(name := values[key], str) and key.startswith(PARAMETERS) and name.startswith(("./", "../")):
            values[key] = path if os.path.isfile(path := _absolute(key, name, folders)) else name  # noqa: PTH113
        elif key in EXACT_FORMATS and values[key]:
            (values[key],) = with_full_paths((values[key],), partial(_absolute, key, folders=folders))
        elif key == "schemes" and values[key]:
            values[key] = with_full_paths(values[key], lambda path: _absolute("schemes", path, folders))
    return values


def _absolute(key: str, written: str, folders: list[Path]) -> str:
    """A path typed on the command line may start from here or from the scenario's folder."""
    try:
        places = [os.path.realpath(folder / user_path(written)) for folder in folders]
    except InputError as error:
        raise InputError(f"{key} = {error}") from None
    found = list(dict.fromkeys(place for place in places if os.path.exists(place) or matches(Path(place))))  # noqa: PTH110
    if not found and not written.isprintable():
        raise InputError(f"{key} = {written!r}: no such file. A backslash starts an escape, so use forward slashes.")
    if len(found) > 1:
        raise InputError(f"{key}: {written} could be {found[0]} or {found[1]}. Give the full path.")
    return (found or places)[0]
