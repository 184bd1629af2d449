"""Counts and lists, as messages word them."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as `1 drop` or `2,000 drops`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(items: Iterable[object], most: int = 12) -> str:
    """The first `most` items between commas, and how many more there are."""
    words = list(map(str, items))
    shown = ", ".join(words[:most])
    if len(words) > most:
        return f"{shown} and {len(words) - most:,} more"
    return shown


def in_words(items: Iterable[object], most: int = 12) -> str:
    """The items as a sentence lists them: a, b and c."""
    words = list(items)
    if len(words) < 2 or len(words) > most:
        return listing(words, most)
    return f"{listing(words[:-1], most)} and {words[-1]}"
