"""Finds what a scheme's instance keeps on `self`, also inside its containers."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple


class Attribute(NamedTuple):
    """A value that an object keeps, and the way to it."""

    path: tuple[Hashable, ...]  # the attribute's name, and then the key or index in each container
    holder: Any  # the dict or sequence that has the value under the path's last key
    value: Any


def attributes_of(instance: object, wanted: Any, within: Any, depth: int) -> Iterator[Attribute]:
    """The values of the types `wanted`, also inside values of the types `within`, on paths of up to `depth` keys."""

    def search(holder: Any, path: tuple[Hashable, ...]) -> Iterator[Attribute]:
        if not isinstance(holder, dict | list | tuple):
            holder = getattr(holder, "__dict__", {})
        entries: Iterable[tuple[Hashable, Any]] = holder.items() if isinstance(holder, dict) else enumerate(holder)
        for key, value in list(entries):  # a copy, since the caller may replace values meanwhile
            if isinstance(value, wanted):
                yield Attribute((*path, key), holder, value)
            elif len(path) + 1 < depth and isinstance(value, within):
                yield from search(value, (*path, key))

    return search(instance, ())
