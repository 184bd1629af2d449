"""Rows as CSV, JSON and NumPy columns. NaN in a row means "does not apply", and infinity "unbounded"."""

import csv
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from stripenet.store.folder import replacing

Row = dict[str, Any]
Columns = dict[str, NDArray[Any]]


def write_csv(rows: Iterable[Row], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    for index, row in enumerate(rows):
        if index == 0:
            writer.writerow(row)
        writer.writerow(map(_cell, row.values()))


def save_csv(rows: Iterable[Row], path: Path) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        write_csv(rows, file)


def write_json(rows: Iterable[Row], file: TextIO) -> None:
    """Writes the rows as an array, one at a time, since a trace can be larger than memory."""
    file.write("[")
    for index, row in enumerate(rows):
        file.write(("," if index else "") + "\n" + json.dumps(finite(row)))
    file.write("\n]\n")


def finite(value: Any) -> Any:
    """The value with None for every NaN and infinity in it, since JSON has neither."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def columns(rows: Iterable[Row]) -> Columns:
    lists: dict[str, list[Any]] = {}
    for row in rows:
        for name, value in row.items():
            lists.setdefault(name, []).append(math.nan if value is None else value)
    return {name: np.array(values) for name, values in lists.items()}


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value  # or a spreadsheet would run it as a formula
    return value
