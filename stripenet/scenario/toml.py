"""Reads and writes a scenario's TOML, and forgives the slips that have only one meaning."""

import ast
import json
import re
import tomllib
import warnings
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Any

from stripenet.common.errors import InputError
from stripenet.common.text import read_text

_ASSIGNMENT = re.compile(r"^([^=#\n]+=[ \t]*)([\w.,+-][\w.,+ -]*)(?=\t*(?:#.*)?$)", re.MULTILINE)
# `key = 1,5` has one meaning. `key = 1,500` has two, and stays an error.
_DECIMAL_COMMA = re.compile(r"([+-]?(?:0|\d+(?!,\d{3}\b))),(\d+)")


def read_toml(path: Path, list_names: Container[str] = ()) -> dict[str, Any]:
    """Returns a file's tables. For the keys in `list_names`, a comma parts the entries even with no brackets."""
    text = _ASSIGNMENT.sub(lambda line: line[1] + _as_toml(line[1], line[2], list_names), read_text(path)) + "\n"
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        position = re.search(r" \(at line (\d+), column \d+\)$", str(error))
        if position is None:
            raise InputError(f"{path}: {error}. Close the last bracket or quote.") from None
        number = int(position[1])
        line = text.split("\n")[number - 1].strip()
        cause = str(error).replace(position[0], "")
        raise InputError(f"{path}, line {number}: {cause}, in `{line[:80]}`. {_advice(line, cause)}") from None
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply. No key needs more than two pairs.") from None
    except ValueError:
        raise InputError(f"{path}: a number has thousands of digits. Give a smaller one.") from None


def _as_toml(start: str, value: str, list_names: Container[str]) -> str:
    """Mends the slips that have one meaning: True, .5, a decimal comma, and a list with no brackets."""
    value = value.strip()
    name = re.sub(r"[\s-]+", "_", start.rpartition(".")[2].strip("= \t").lower())
    if value.lower() in ("true", "false"):
        return value.lower()
    if "," in value and name in list_names:
        return f"[{value}]"
    if number := _DECIMAL_COMMA.fullmatch(value):
        return ".".join(number.groups())
    return repr(float(value)) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)([eE][+-]?\d+)?", value) else value


def _advice(line: str, cause: str) -> str:
    if "overwrite" in cause or "twice" in cause:
        return "Give each key and each [section] once."
    if "\\" in line:
        return "Write paths with forward slashes."
    if re.search(r"\[.*(\b(True|False)\b|(?<!\d)\.\d)", line):
        return "In a list, write true and false in lower case, and a digit before each decimal point."
    if re.search(r"=\s*[+-]?\.?\d[\d.]*\s*[^\W\d]", line):
        return 'Write a number with no unit, since the key names it, and text in "quotes".'
    if re.search(r"=\s*[+-]?\d+,\d", line):
        return "Write numbers with a decimal point and no thousands separator."
    return 'Write key = value, with text in straight "quotes" and lists in [brackets]. Start a remark with #.'


def parse_value(text: str) -> Any:
    """Returns a value from the command line, which may be written as in TOML, as in Python, or as a bare word."""
    with suppress(ValueError, RecursionError):
        (value,) = tomllib.loads(f"value = {text}").values()  # a second line must not slip in as another key
        return value
    with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        value = ast.literal_eval(text.strip())
        return list(value) if isinstance(value, tuple) else value
    return text.strip()


def write_toml(values: dict[str, Any]) -> str:
    """Returns TOML for dotted keys. A value that TOML has no form for, as a scheme's default may be, is a remark."""
    sections: dict[str, list[str]] = {"": []}
    for key, value in values.items():
        *section, name = map(_key_text, key.split("."))
        if value is None:
            continue
        try:
            line = f"{name} = {_value_text(value)}\n"
        except TypeError:
            line = f"# {name} = {value!a}\n"
        sections.setdefault(".".join(section), []).append(line)
    return "\n".join((f"[{name}]\n" if name else "") + "".join(lines) for name, lines in sections.items())


def _key_text(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value_text(name)


def _value_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value_text, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_key_text(str(key))} = {_value_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, float):
        return repr(float(value))  # inf and nan too
    if isinstance(value, int):
        return json.dumps(value)
    if isinstance(value, str):
        quoted = json.dumps(value.encode(errors="replace").decode(), ensure_ascii=False)
        return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in quoted)
    raise TypeError
