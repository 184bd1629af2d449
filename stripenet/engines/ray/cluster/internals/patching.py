"""Finds a private part of Ray, and changes it for a while. Parts are named as `_private.module:Class.member`."""

import inspect
import os
import pkgutil
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import ray


def ray_version() -> tuple[int, ...]:
    """Returns the major and the minor number of Ray's version."""
    return tuple(map(int, re.findall(r"\d+", ray.__version__)[:2]))


def is_tested() -> bool:
    """Whether this Ray is no newer than those tested. Hooks that lean on its C++ cannot be checked, and need that."""
    return ray_version() <= (2, 61)


def find(part: str) -> Any:
    """Returns a private part of Ray, or None if this Ray has no such part."""
    try:
        return pkgutil.resolve_name(f"ray.{part}")
    except (ImportError, AttributeError):
        return None


def takes(function: Any, parameter: str) -> bool:
    return callable(function) and parameter in inspect.signature(function).parameters


def nothing(*_: Any, **__: Any) -> None:
    """Stands in for a function that must not run."""


@contextmanager
def replaced(part: str, value: Any) -> Iterator[None]:
    """Replaces a private part of Ray during the block. It does nothing if this Ray has no such part."""
    original = find(part)
    if original is None:
        yield
        return
    path, name = re.split(r"[:.](?=\w+$)", part)
    owner = find(path)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


@contextmanager
def environment(**values: str) -> Iterator[None]:
    """Sets environment variables during the block."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
