"""The cells and headings of a table, as text for people."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from stripenet.common.terminal import printable

_NOT_APPLICABLE = "–"
_UNITS = {"us": "µs", "gbps": "Gb/s", "mbps": "Mb/s"}


def without_empty(rows: Sequence[Mapping[str, Any]], names: Iterable[str]) -> list[str]:
    """Those of the columns `names` that apply to some row."""
    return [name for name in names if any(readable(row[name]) != _NOT_APPLICABLE for row in rows)]


def heading(column: str) -> str:
    """A column's name in words, with its unit spelt properly."""
    return " ".join(_UNITS.get(word, word) for word in column.split("_"))


def readable(value: Any) -> str:
    """A cell as text. A float gets three or four digits."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return _readable_float(value)
    return printable(str(value))


def brief(value: float) -> str:
    """A measured or modelled figure with three digits, or two below 1. What is too small to matter reads "<0.001"."""
    if 0 < value < 1e-3:
        return "<0.001"
    if 0 < value < 1:
        return f"{value:.2g}"
    return _readable_float(value if abs(value) >= 1000 else float(f"{value:.3g}"))


def _readable_float(value: float) -> str:
    if math.isnan(value):
        return _NOT_APPLICABLE
    if math.isinf(value):
        return "unbounded"
    size = abs(value)
    if size >= 1000:
        return f"{value:,.0f}"
    if size >= 1:
        return f"{value:.4g}"
    if size >= 1e-3 or size == 0:
        return f"{value:.3g}"
    if size > 1e-7:
        return np.format_float_positional(value, 2, fractional=False, trim="-")
    return f"{value:.0e}"
