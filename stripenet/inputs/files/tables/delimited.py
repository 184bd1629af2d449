"""Reads a text file as rows of cells, once for each delimiter that it may have."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from stripenet.common.errors import InputError
from stripenet.common.text import read_text
from stripenet.inputs.files.tables.sheet import Record, Sheet

_DELIMITERS = "\t;,| "


def sheets_by_delimiter(path: Path) -> list[Sheet]:
    text = read_text(path)
    return [Sheet(str(path), _records(path, text, delimiter), delimiter) for delimiter in _DELIMITERS]


def _records(path: Path, text: str, delimiter: str) -> Iterator[Record]:
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))  # lazily, as most of a huge file is never needed
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            # A stray quote swallows whole rows, which only their line ends give away.
            cells = [cell if "\n" in cell and delimiter in cell.strip() else cell.strip() for cell in record]
            if any(cells):
                yield Record(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Look for an unclosed quote.") from None
