"""Takes a class or a function of the calling program apart, to digest it. A notebook has no file to compare."""

import dis
import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from stripenet.contract.blame import is_users


def parts_of(code: Any) -> list[Any]:
    """Returns the code itself, and all the user's functions, classes and values that it reaches."""
    parts = []
    seen = set()
    waiting = [code]
    while waiting:
        part = waiting.pop()
        if isinstance(part, str | int | float | None) or id(part) not in seen:
            seen.add(id(part))
            parts.append(part)
            waiting += _inside(part)
    return parts


def digest(parts: list[Any]) -> str:
    """Returns a hash of the bytecode, arrays and plain values among the parts. Stored runs are compared by it."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, CodeType):
            hashed.update(part.co_code + repr(part.co_names).encode())
        elif isinstance(part, np.ndarray):
            hashed.update(repr(part.shape).encode() + (b"" if part.dtype.hasobject else part.tobytes()))
        elif isinstance(part, str | bytes | int | float | complex | np.generic | None):
            hashed.update(repr(part).encode() + b",")
    return hashed.hexdigest()


def objects_digest(parts: list[Any]) -> str:
    """Returns a hash of the libraries' objects among the parts, such as a trained model, which `digest` skips."""
    hashed = hashlib.sha256()
    for part in parts:
        if type(part).__module__ != "builtins" and not isinstance(part, type | np.ndarray) and not list(_inside(part)):
            with suppress(Exception):
                hashed.update(pickle.dumps(part, protocol=5))
    return hashed.hexdigest()


def imported(parts: list[Any]) -> Iterator[str]:
    """Yields the modules that the import statements inside the functions name."""
    module = None
    for code in (part for part in parts if isinstance(part, CodeType)):
        for instruction in dis.get_instructions(code):
            if instruction.opname == "IMPORT_NAME":
                module = instruction.argval
                yield module
            elif instruction.opname == "IMPORT_FROM":
                yield f"{module}.{instruction.argval}"


def texts(parts: list[Any]) -> dict[str, str]:
    """Returns the parts' source by name. Python finds that of a notebook's functions, but not of its classes."""
    found: dict[str, str] = {}
    for part in filter(belongs_to_user, parts):
        name = getattr(part, "__qualname__", None)
        if name and name.partition(".")[0] not in found:
            with suppress(OSError, TypeError):
                found[name] = inspect.getsource(part)
    constants = dict(pair for part in filter(belongs_to_user, parts) for pair in _constants(part))
    listed = "".join(f"{name} = {_shown(value)}\n" for name, value in sorted(constants.items()))
    if listed:
        found["its constants"] = listed
    return found


def _constants(part: Any) -> Iterator[tuple[str, Any]]:
    """Yields the plain values, with their names, that a class holds or a function refers to."""
    named: dict[str, Any] = {}
    if isinstance(part, type):
        named = {f"{part.__name__}.{name}": value for name, value in vars(part).items() if name[0] != "_"}
    elif isinstance(part, FunctionType):
        named = {name: part.__globals__[name] for name in _names(part.__code__) if name in part.__globals__}
        for name, cell in zip(part.__code__.co_freevars, part.__closure__ or (), strict=True):
            with suppress(ValueError):  # not filled yet
                named[name] = cell.cell_contents
    for name, value in named.items():
        if not (inspect.isroutine(value) or isinstance(value, type | ModuleType | property)):
            yield name, value


def _shown(value: Any) -> str:
    """Returns a value as text for a reader, cut if it is long. The exact value is in the pickle."""
    text = repr(value)
    return text if len(text) < 10_000 else text[:10_000] + " ..."


def modules(code: Any) -> list[ModuleType]:
    """Returns the user's own modules that the code comes from or uses."""
    parts = filter(belongs_to_user, parts_of(code))
    names = {part.__name__ if isinstance(part, ModuleType) else part.__module__ for part in parts}
    return [sys.modules[name] for name in sorted(names - {"__main__"}) if name in sys.modules]


def belongs_to_user(part: Any) -> bool:
    if isinstance(part, FunctionType):
        return is_users(part.__code__.co_filename)
    if isinstance(part, ModuleType):
        file = getattr(part, "__file__", None)
        return bool(file) and is_users(str(file))
    if isinstance(part, type):
        module = sys.modules.get(part.__module__)
        return module is None or part.__module__ == "__main__" or belongs_to_user(module)
    return False


def _inside(part: Any) -> Iterator[Any]:
    """Yields what a part refers to directly. The order goes into the digest."""
    if isinstance(part, CodeType):
        yield from part.co_consts
    elif isinstance(part, dict):
        yield from (item for pair in part.items() for item in pair)
    elif isinstance(part, list | tuple):
        yield from part
    elif isinstance(part, set | frozenset):
        yield from sorted(part, key=repr)
    elif isinstance(part, partial):
        yield from (part.func, part.args, part.keywords)
    elif isinstance(part, property):
        yield part.fget
    elif isinstance(part, cached_property):
        yield part.func
    elif isinstance(part, FunctionType) and belongs_to_user(part):
        yield from (part.__code__, part.__defaults__, part.__kwdefaults__)
        for cell in part.__closure__ or ():
            with suppress(ValueError):  # not filled yet
                yield cell.cell_contents
        yield from (part.__globals__[name] for name in _names(part.__code__) if name in part.__globals__)
    elif isinstance(part, type | ModuleType):
        if belongs_to_user(part):
            yield from getattr(part, "__bases__", ())
            members = vars(part).items()
            yield from (value for name, value in members if name[:2] != "__" or isinstance(value, FunctionType))
    elif wrapped := getattr(part, "__wrapped__", None) or getattr(part, "__func__", None):
        yield wrapped
    elif hasattr(part, "__dict__") and (belongs_to_user(type(part)) or type(part).__module__.startswith("stripenet")):
        yield from (type(part), vars(part))


def _names(code: CodeType) -> Iterator[str]:
    """Yields the global and attribute names that compiled code uses, with those of its inner functions."""
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
