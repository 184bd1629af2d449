"""Checks the keys whose values the schema cannot list: `schemes`, the two formats, and their `parameters`."""

import math
import os
import re
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any, NamedTuple

from stripenet.common.errors import InputError, suggest
from stripenet.contract.catalogue import BUILT_IN, BUILT_IN_FORMATS, fit_bits
from stripenet.contract.public import Format

PARAMETERS = "parameters."
_FILE = re.compile(r"(?P<path>.+\.py)(?::(?P<attribute>\w+))?", re.IGNORECASE | re.DOTALL)
_RENAMED = re.compile(r"(?P<entry>.+?)\s+as\s+(?P<name>[^\s./\\:]+)", re.DOTALL)
_PASS_THE_CLASS = " Pass its class, and set `parameters`."


class FileEntry(NamedTuple):
    path: str
    attribute: str | None  # the class or the function in the file, if the entry names one


def split_name(entry: Any) -> tuple[Any, str | None]:
    """Splits "sgd as slow" or ("slow", Class) into the entry and the name that the user gives it, if any."""
    if isinstance(entry, list | tuple) and len(entry) == 2 and isinstance(entry[0], str):
        return entry[1], entry[0]
    match = _RENAMED.fullmatch(entry.strip()) if isinstance(entry, str) else None
    return (match["entry"], match["name"]) if match else (entry, None)


def _with_name(entry: Any, name: str | None) -> Any:
    if name is None:
        return entry
    return f"{entry} as {name}" if isinstance(entry, str) else (name, entry)


def split_file(entry: Any) -> FileEntry | None:
    """Returns the parts of an entry such as mine.py:Class, or None if the entry is not a file."""
    match = _FILE.fullmatch(entry) if isinstance(entry, str) else None
    return FileEntry(match["path"], match["attribute"]) if match else None


def checked_schemes(value: Any, origin: str) -> tuple[Any, ...]:
    """Returns the entries of `schemes`: built-in names, files, classes or functions. No code is loaded yet."""
    if isinstance(value, str):
        value = [word.strip(" '\"") for word in value.strip("[] ").split(",")]
    entries = []
    for entry in value if isinstance(value, list) else [value]:
        entry, name = split_name(entry)
        entry = os.fspath(entry) if isinstance(entry, os.PathLike) else entry
        if isinstance(entry, str) and entry.strip():
            entry = entry.strip() if split_file(entry.strip()) else entry.strip().lower()
            if not split_file(entry) and entry not in BUILT_IN:
                raise InputError(
                    f"{origin}: schemes lists {entry!r}, which is neither built in nor a .py file. "
                    + suggest(entry, BUILT_IN)
                )
        elif not callable(entry):
            advice = _PASS_THE_CLASS if hasattr(entry, "messages") else ""
            raise InputError(f"{origin}: schemes lists {entry!r}. List names, .py files, classes or functions.{advice}")
        if name is not None:
            check_name(name, origin)
        entries.append(_with_name(entry, name))
    if not entries:
        raise InputError(f"{origin}: schemes is empty. Give it a value, or leave it out.")
    return tuple(entries)


def checked_format(key: str, value: Any, origin: str) -> Any:
    """Returns the entry of a format's key: a built-in name, a file or a class. No code is loaded yet."""
    entry, name = split_name(value)
    if isinstance(entry, str):
        entry = entry.strip()
    if isinstance(entry, type) or split_file(entry):
        if name is not None:
            check_name(name, origin)
        return _with_name(entry, name)
    if isinstance(value, str) and value.strip().lower() in BUILT_IN_FORMATS:
        return value.strip().lower()
    if isinstance(value, str) and fit_bits(value.strip().lower()):
        if key == "fronthaul.format":
            return value.strip().lower()
        raise InputError(
            f"{origin}: {key} is {value!r}, but fitN counts bits for each channel use, and a matrix travels once a "
            "block. Keep it for fronthaul.format, and give the matrices a format such as bfp12."
        )
    near = get_close_matches(value.lower(), BUILT_IN_FORMATS, n=1) if isinstance(value, str) else []
    advice = ""
    if near:
        advice = f" Did you mean {near[0]}?"
    elif isinstance(value, Format):
        advice = _PASS_THE_CLASS
    choices = ", ".join(BUILT_IN_FORMATS)
    if key == "fronthaul.format":
        choices += ", fitN for N bits in each channel use as in fit120"
    raise InputError(f"{origin}: {key} is {value!r:.80}. It must be one of {choices}, or a .py file.{advice}")


def check_name(name: str, origin: str) -> None:
    """Refuses a name for a scheme or a format that could not be part of a MATLAB variable's name."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,29}", name):
        raise InputError(
            f"{origin}: {name!r} cannot name a scheme or a format. Use a letter, then up to 29 letters, digits, _ or -."
        )


def with_full_paths(entries: tuple[Any, ...], absolute: Callable[[str], str]) -> tuple[Any, ...]:
    """Returns the entries with the full path of each file among them."""

    def located(listed: Any) -> Any:
        entry, name = split_name(listed)
        file = split_file(entry)
        if file is None:
            return listed
        path = absolute(file.path)
        return _with_name(f"{path}:{file.attribute}" if file.attribute else path, name)

    return tuple(map(located, entries))


def parameter_key(written: str, origin: str) -> str | None:
    """Returns `parameters.SCHEME.NAME`, or None for any other key. The name is checked once the scheme is loaded."""
    section, *rest = (part.strip() for part in written.split("."))
    if section.lower() != PARAMETERS.removesuffix("."):
        return None
    if len(rest) != 2 or not all(rest):
        raise InputError(f"{origin}: {written} must name a scheme and a parameter, as in parameters.sgd.step.")
    return PARAMETERS + ".".join(rest)


def checked_parameter(key: str, value: Any, origin: str) -> Any:
    if isinstance(value, list):
        return tuple(checked_parameter(key, item, origin) for item in value)
    if not isinstance(value, bool | int | float | str) or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"{origin}: {key} is {value!r}. It must be a finite number, text, true, false or a list.")
    return value


def spelling(name: str) -> str:
    """Returns the form in which names are compared: keys ignore letter case, and exported arrays turn - into _."""
    return name.lower().replace("-", "_")
