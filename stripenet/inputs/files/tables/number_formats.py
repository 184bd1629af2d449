"""Finds the text that a workbook shows beside a number, where people put a unit that the stored value lacks."""

import re
from functools import lru_cache

_TOKEN = re.compile(
    r"""
    "(?P<quoted>[^"]*)" | \\(?P<escaped>.) | \[\$(?P<currency>[^\]-]*)[^\]]*\]
    | (?P<unseen>\[[^\]]*\] | [_*].)  # a colour, a condition or padding
    | (?P<digit>general | e[+-] | [0#?@])
    | (?P<bare>.)
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_DIGIT, _SECTION = "\0", "\1"


@lru_cache(maxsize=1024)
def shown_beside(number_format: str) -> tuple[str, ...]:
    """The text in the sections for positive numbers, negative ones and zero. 0.0" ft" gives ('ft',)."""
    shown = "".join(map(_shown, _TOKEN.finditer(number_format[:255])))  # no spreadsheet takes a longer one
    found = []
    for section in shown.split(_SECTION)[:3]:
        if re.search(f"{_DIGIT}\\.?,+(?![,{_DIGIT}])", section):  # each such comma divides what is shown by 1000
            found.append("thousands")
        # Marks within the number, such as 1'000 or 1 1/2, are no unit. Nor are signs and brackets.
        section = re.sub(f"(?<={_DIGIT})(['’](?={_DIGIT}{{3}})|/\\d*)", "", section)
        if text := " ".join(re.sub(f"[{_DIGIT}.,()+−–—-]", " ", section).split()):
            found.append(text)
    return tuple(dict.fromkeys(found))


def _shown(token: re.Match[str]) -> str:
    if token.lastgroup == "digit":
        return _DIGIT
    if token.lastgroup == "unseen":
        return ""
    text = token[token.lastgroup or 0]
    if token.lastgroup == "bare":
        return _SECTION if text == ";" else text
    return text.replace(",", " ")  # only a bare comma scales
