"""The errors and the warning that stripenet raises, sorted by who can mend the cause."""

import difflib
from collections.abc import Iterable

from stripenet.common.terminal import printable


class StripenetError(Exception):
    """Base of the errors that stripenet raises on purpose. The message is meant for the user."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(StripenetError):
    """A scenario, file or option is wrong. The command exits with status 2."""


class RunError(StripenetError):
    """The input was sound but the run could not go on. The command exits with status 1."""


class StripenetWarning(UserWarning):
    """The run goes on, but its numbers may not mean what the user expects."""

    def __str__(self) -> str:
        return printable(super().__str__())


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known word, or else all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word, choices, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(choices)}."
