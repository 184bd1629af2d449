"""Checks one key's name and value against the schema, and says what would have been right."""

import datetime
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import msgspec

from stripenet.common.errors import InputError, suggest
from stripenet.scenario.axes_table import AXES, as_table
from stripenet.scenario.schema import NOT_KEYS, Scenario
from stripenet.scenario.scheme_keys import PARAMETERS, checked_format, checked_parameter, checked_schemes, parameter_key
from stripenet.scenario.sections import EXACT_FORMATS, Axis
from stripenet.scenario.toml import parse_value

NONE = "none"
_WORDS = {int: "a whole number", float: "a number", str: "text in quotes", bool: "true or false"}
_DEEPEST = 3  # parameters.SCHEME.NAME
_DEEPEST_LIST = 8


@dataclass(frozen=True)
class _Key:
    type: Any
    range: tuple[float, float] | None

    def allows(self, value: Any) -> bool:
        """Whether each number in the value is within the range."""
        if self.range is None:
            return True
        low, high = self.range
        return all(low <= number <= high for number in _numbers(value))


def _keys_of(section: Any, prefix: str = "") -> Iterator[tuple[str, _Key]]:
    for item in fields(section):
        if is_dataclass(item.type):
            yield from _keys_of(item.type, f"{item.name}.")
        elif item.name not in NOT_KEYS:
            yield prefix + item.name, _Key(item.type, item.metadata.get("range"))


KEYS = dict(_keys_of(Scenario))
# By the last part of each key, which is all that a line of a file shows.
LIST_NAMES = {key.rpartition(".")[2] for key, spec in KEYS.items() if "tuple" in str(spec.type)}


def flattened(nested: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yields each value of nested tables with its dotted key, such as power.per_tx_mw.

    An empty table counts as a value, unless it is a section. So does the table of `channel.axes`.
    """
    for name, value in nested.items():
        written = f"{prefix}{name}"
        if not isinstance(value, Mapping):
            yield written, value
        elif value and written.count(".") < _DEEPEST and _normalised(written) != AXES:
            yield from flattened(value, f"{written}.")
        elif not _is_section(_normalised(written)):
            yield written, value


def takes_text(written: str) -> bool:
    """Whether a key's value is always text, even where it looks like a number."""
    key = _normalised(written)
    return key in KEYS and KEYS[key].type in (str, str | None)


def _is_section(key: str) -> bool:
    return any(known.startswith(f"{key}.") for known in KEYS) or bool(re.fullmatch(r"parameters(\.[^.]+)?", key))


def _normalised(written: str) -> str:
    return ".".join(re.sub(r"[\s-]+", "_", part.strip()) for part in written.lower().split("."))


def known_key(written: str, origin: str) -> str:
    """Returns the schema's spelling of a dotted key, or refuses it. Letter case and spaces do not matter."""
    written = str(written)[:200]
    if parameter := parameter_key(written, origin):
        return parameter
    key = _normalised(written)
    if key in KEYS:
        return key
    if key.startswith(f"{AXES}."):  # the file's name for a dimension keeps its spelling
        return f"{AXES}.{written.split('.', 2)[2].strip()}"
    raise InputError(f"{origin}: unknown key {written}. {_advice_on_unknown(key)}")


def _advice_on_unknown(key: str) -> str:
    misplaced = [known for known in KEYS if known.rpartition(".")[2] == key.rpartition(".")[2]]
    if misplaced:
        return f"Did you mean {' or '.join(misplaced)}?"
    inside = [known for known in KEYS if known.startswith(f"{key}.")]
    if inside:
        return suggest(key, inside)
    outermost = dict.fromkeys(known.partition(".")[0] for known in (*KEYS, PARAMETERS))
    if "." not in key and get_close_matches(key, outermost, cutoff=0.75):
        return suggest(key, outermost)
    return suggest(key, KEYS)


def asks_default(key: str, value: Any) -> bool:
    """Whether a value is None or "none", which asks for the key's default, since TOML has no word for that.

    A scenario's name, or a scheme's parameter, may really be "none".
    """
    is_none = value is None or (isinstance(value, str) and value.strip().lower() == NONE)
    return is_none and key in KEYS and key != "name"


def checked_value(key: str, value: Any, origin: str) -> Any:
    """Returns `value` in the key's own type, or refuses it. `origin` names the file or the option for the message."""
    if asks_default(key, value):
        return Scenario().as_keys()[key]
    if key.startswith(f"{AXES}."):
        return dict(as_table({key.removeprefix(f"{AXES}."): value}, origin) or ()).popitem()[1]
    if key == AXES and (table := as_table(value, origin)):
        return table
    plain = _plain(value, f"{origin}: {key}")
    if key == "schemes":
        return checked_schemes(plain, origin)
    if key in EXACT_FORMATS:
        return checked_format(key, plain, origin)
    if key.startswith(PARAMETERS):
        return checked_parameter(key, plain, origin)
    if key in ("faults.cuts", "faults.dead_txs"):  # a table may name its TXs by numbers
        plain = [_as_text(name) for name in plain] if isinstance(plain, list) else _as_text(plain)
    return _converted(key, plain, origin)


def _converted(key: str, plain: Any, origin: str) -> Any:
    """Returns the first interpretation of a value that has the key's type, if that is within the key's range."""
    spec = KEYS[key]
    for candidate in _interpretations(plain):
        try:
            converted = msgspec.convert(candidate, spec.type)
        except (msgspec.ValidationError, UnicodeError):
            continue
        if not spec.allows(converted):
            break
        if converted in ((), "") and not key.startswith("faults."):
            raise InputError(f"{origin}: {key} is empty. Give it a value, or leave it out.")
        return converted
    limits = ", from {} to {}".format(*(f"{end:,}".removesuffix(".0") for end in spec.range)) if spec.range else ""
    shown = repr(plain) if len(repr(plain)) < 80 else repr(plain)[:76] + " ..."
    wanted = _describe(tuple[Axis, ...] if key == AXES else spec.type)
    raise InputError(f"{origin}: {key} is {shown}. It must be {wanted}{limits}.{_hint(key, plain)}")


def _hint(key: str, value: Any) -> str:
    if key == AXES:
        return ' A table by the file\'s own names will do too, as in { hostname = "tx" }.'
    if key == "layout.outline_m":
        return " List the corners, as in [[0, 0], [30, 0], [0, 20]], or name a table of x and y."
    if key == "layout.walls":
        return " Name a table of x1, y1, x2, y2 and loss."
    if key == "users.serving":
        return " List each RX's stripes, as in [[0, 1], [1]]."
    if isinstance(value, list) and key.rpartition(".")[2] not in LIST_NAMES:
        return " Give one value, with no comma in a number. To try several, use sweep."
    if isinstance(value, int | float) and get_origin(KEYS[key].type) is tuple:
        return " Put each list in [brackets]."
    if isinstance(value, str) and KEYS[key].range and re.fullmatch(r"[+-]?[\d.]+ ?[a-zA-Zµ°%/]+", value):
        return " Write no unit, since the key names it."
    return ""


def _plain(value: Any, subject: str, depth: int = 0) -> Any:
    """Returns a value as plain lists, numbers and text. Python callers may pass NumPy values, ranges and paths."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        value = value.tolist()
    if depth > _DEEPEST_LIST or isinstance(value, Mapping | set | frozenset):
        raise InputError(f"{subject} is a table, a set, or a list nested too deeply. Give a value or a plain list.")
    if isinstance(value, int) and value.bit_length() > 1000:
        raise InputError(f"{subject} has hundreds of digits. Give a smaller number.")
    if isinstance(value, list | tuple | range):
        return [_plain(item, subject, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _interpretations(value: Any) -> Iterator[Any]:
    """Yields the value, then what else it can mean: 1000 for 1e3, a list for one word, or a name for 2024."""
    yield value
    yield _whole(value)
    if isinstance(value, str):
        yield value.strip().lower()
        typed = parse_value(value.lower())
        if isinstance(typed, int | float | list):
            yield typed
        yield [word.strip(" '\"") for word in value.lower().strip("[] ").split(",")]
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        yield [item.strip().lower() for item in value]
    if isinstance(value, int | float | datetime.date) and not isinstance(value, bool):
        yield str(value)


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _whole(value: Any) -> Any:
    if isinstance(value, list):
        return [_whole(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, tuple):
        for item in value:
            yield from _numbers(item)
    elif isinstance(value, int | float):
        yield value


def _describe(hint: Any) -> str:
    """Words a type of the schema for a message."""
    origin = get_origin(hint)
    parts = get_args(hint)
    if origin is Literal:
        return "one of " + ", ".join(parts)
    if origin in (Union, UnionType):
        return " or ".join(_describe(part) for part in parts if part is not NoneType)
    if origin is tuple:
        length = "" if parts[-1] is ... else f" of {len(parts)}"
        return f"a list{length} in which each is {_describe(parts[0])}"
    return _WORDS[hint]
