"""The keys whose values the schema cannot list: `schemes`, the two formats, and their `parameters`."""

import math
import os
import re
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

from stripenet.common.errors import InputError, suggest
from stripenet.contract.catalogue import BUILT_IN, BUILT_IN_FORMATS
from stripenet.contract.public import Format

PARAMETERS = "parameters."
_FILE = re.compile(r"(?P<path>.+\.py)(?::(?P<attribute>\w+))?", re.IGNORECASE | re.DOTALL)
_RENAMED = re.compile(r"(?P<entry>.+?)\s+as\s+(?P<name>[^\s./\\:]+)", re.DOTALL)


def split_name(entry: Any) -> tuple[Any, str | None]:
    """An entry of `schemes` without the name that the user gives it, and that name: "sgd as slow", ("slow", Class)."""
    if isinstance(entry, list | tuple) and len(entry) == 2 and isinstance(entry[0], str):
        return entry[1], entry[0]
    match = _RENAMED.fullmatch(entry.strip()) if isinstance(entry, str) else None
    return (match["entry"], match["name"]) if match else (entry, None)


def _with_name(entry: Any, name: str | None) -> Any:
    if name is None:
        return entry
    return f"{entry} as {name}" if isinstance(entry, str) else (name, entry)


def split_file(entry: Any) -> tuple[str, str | None] | None:
    """The path and the name in it, if an entry of `schemes` is a file."""
    match = _FILE.fullmatch(entry) if isinstance(entry, str) else None
    return (match["path"], match["attribute"]) if match else None


def checked_schemes(value: Any, origin: str) -> tuple[Any, ...]:
    """Built-in names, files, and from Python also classes and functions. No code is loaded yet."""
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
            advice = " Pass its class, and set `parameters`." * hasattr(entry, "messages")
            raise InputError(f"{origin}: schemes lists {entry!r}. List names, .py files, classes or functions.{advice}")
        if name is not None:
            check_name(name, origin)
        entries.append(_with_name(entry, name))
    if not entries:
        raise InputError(f"{origin}: schemes is empty. Give it a value, or leave it out.")
    return tuple(entries)


def checked_format(key: str, value: Any, origin: str) -> Any:
    """A built-in name, a file, or from Python a class. No code is loaded yet."""
    entry, name = split_name(value)
    if isinstance(entry, type) or split_file(entry := entry.strip() if isinstance(entry, str) else entry):
        if name is not None:
            check_name(name, origin)
        return _with_name(entry, name)
    if isinstance(value, str) and value.strip().lower() in BUILT_IN_FORMATS:
        return value.strip().lower()
    near = get_close_matches(value.lower(), BUILT_IN_FORMATS, n=1) if isinstance(value, str) else []
    advice = (
        f" Did you mean {near[0]}?" if near else " Pass its class, and set `parameters`." * isinstance(value, Format)
    )
    raise InputError(
        f"{origin}: {key} is {value!r:.80}. It must be one of {', '.join(BUILT_IN_FORMATS)}, or a .py file.{advice}"
    )


def check_name(name: str, origin: str) -> None:
    """It becomes part of a MATLAB variable's."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,29}", name):
        raise InputError(
            f"{origin}: {name!r} cannot name a scheme or a format. Use a letter, then up to 29 letters, digits, _ or -."
        )


def with_full_paths(entries: tuple[Any, ...], absolute: Callable[[str], str]) -> tuple[Any, ...]:
    def located(listed: Any) -> Any:
        entry, name = split_name(listed)
        file = split_file(entry)
        return listed if file is None else _with_name(":".join(filter(None, (absolute(file[0]), file[1]))), name)

    return tuple(map(located, entries))


def parameter_key(written: str, origin: str) -> str | None:
    """`parameters.SCHEME.NAME`, or None for any other key. The scheme decides what it takes, once it is loaded."""
    section, *rest = (part.strip() for part in written.split("."))
    if section.lower() != PARAMETERS[:-1]:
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
    """Keys ignore letter case, and exported arrays turn - into _."""
    return name.lower().replace("-", "_")
