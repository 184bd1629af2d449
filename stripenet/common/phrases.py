"""Counts and lists, as messages word them."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(items: Iterable[object], most: int = 12) -> str:
    words = list(map(str, items))
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def in_words(items: Iterable[object], most: int = 12) -> str:
    """As in a sentence: a, b and c."""
    words = list(items)
    return f"{listing(words[:-1], most)} and {words[-1]}" if 1 < len(words) <= most else listing(words, most)
