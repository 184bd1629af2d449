"""Reads the needs and the goal of `choose` from the text that the user gave."""

import math
import re
from collections.abc import Collection, Iterable
from typing import Any

from stripenet.analysis.reporting.needs import Goal, Need
from stripenet.common.errors import InputError, suggest

_NEED = re.compile(r"(?P<column>[\w. -]+?)\s*(?P<sign>>=|<=|≥|≤|>|<)\s*(?P<limit>.+)")
_LINKS = ("downlink", "uplink")
_EXAMPLE = 'as in "p5_mbps>=250". Put it in quotes, or the shell takes the > or the < for its own.'


def read_needs(texts: str | Iterable[str], columns: Collection[str]) -> list[Need]:
    listed = list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else [texts]
    return list(dict.fromkeys(_need(text, columns) for text in listed))


def read_goal(least: str | None, most: str | None, columns: Collection[str]) -> Goal:
    if (least is None) == (most is None):
        raise InputError("choose needs one goal: either --least or --most, as in --least watts.")
    link, name = _link_and_name(least if most is None else most)
    return Goal(_column(name, columns, "--least" if most is None else "--most"), most is not None, link)


def _need(text: Any, columns: Collection[str]) -> Need:
    match = _NEED.fullmatch(text.strip()) if isinstance(text, str) else None
    if not match:
        raise InputError(f"--need {text}: write a column, then >= or <=, then a number, {_EXAMPLE}")
    try:
        limit = float(match["limit"])
    except ValueError:
        limit = math.nan
    if not math.isfinite(limit):
        raise InputError(f"--need {text}: {match['limit']} must be one number, with no unit and no comma.")
    sign = match["sign"].replace("≥", ">=").replace("≤", "<=")
    link, name = _link_and_name(match["column"])
    return Need(_column(name, columns, "--need"), sign, limit, link)


def _link_and_name(written: Any) -> tuple[str | None, str]:
    """Splits a name such as uplink.p5_mbps. One with no link stays whole."""
    link, dot, name = str(written).strip().partition(".")
    return (link.lower(), name) if dot and link.lower() in _LINKS else (None, str(written))


def _column(written: Any, columns: Collection[str], option: str) -> str:
    """The column that the user means.

    The end of an interval stands for its estimate, since the race makes its own allowance for chance.
    """
    name = str(written).strip()
    for spelling in (name, re.sub(r"_(low|high)$", "", name.lower())):
        if spelling in columns:
            return spelling
    prefix, _, rest = name.partition(".")
    if rest in columns:
        raise InputError(f"{option}: {prefix} is no link. Write downlink.{rest} or uplink.{rest}.")
    raise InputError(f"{option}: {name} is no column of sweep.csv that measures a design. {suggest(name, columns)}")
