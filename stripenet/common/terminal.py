"""Makes text safe to print. Names come from other people's files, and a terminal obeys escape codes in them."""

import re

# Control characters other than tab and line feed, and the marks that reverse the text behind them.
_OBEYED = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text, with each such character spelt out as Python would."""
    return _OBEYED.sub(lambda found: ascii(found[0])[1:-1], text)
