"""Checks the XML parts in a workbook's archive before openpyxl gets to parse them."""

import io
import re
import zipfile
from itertools import chain, pairwise
from pathlib import Path
from typing import IO, Any

from stripenet.common.errors import InputError

_MAX_BYTES = 64 * 2**20
_TOO_MANY_BYTES = f"its cells unpack to more than the limit of {_MAX_BYTES >> 20} MB"
_MAX_PARTS = 5_000
_EXCEL_ROWS, _EXCEL_COLUMNS = 2**20, 2**14
# Time and memory go with the number of tags. openpyxl streams cells and their texts, and keeps all of the rest.
_MAX_STREAMED_TAGS, _MAX_KEPT_TAGS, _MAX_TEXTS = 4_000_000, 300_000, 500_000
_CELLS = re.compile(rb"<(?:\w+:)?sheetData\b")
_TEXT = re.compile(rb"<(?:\w+:)?si\b")
_ROW = re.compile(rb"<(?:\w+:)?row[\s>/]")
# Strict Open XML has the same elements as the usual kind, under other namespaces.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"


class CheckedArchive(zipfile.ZipFile):
    """A workbook's zip archive that refuses parts which would take too much time or memory.

    Every part is read through `open`, whatever its name, and whatever size the archive claims for it.
    """

    def __init__(self, file: IO[bytes], path: Path) -> None:
        super().__init__(file)
        self._path = path
        self._checked: dict[str, bytes] = {}
        self._bytes_left = 4 * _MAX_BYTES  # a sheet is opened three times, but many sheets may name one part
        if len(self.filelist) > _MAX_PARTS:
            raise too_large(
                self._path, f"it has more than the limit of {_MAX_PARTS:,} sheets, pictures and other parts"
            )

    def open(self, name: Any, *_: Any, **__: Any) -> IO[bytes]:
        if name not in self._checked:
            self._checked[name] = _STRICT.sub(_USUAL, self._unpacked(name))
            self._check(self._checked[name])
        self._bytes_left -= len(self._checked[name])
        if self._bytes_left < 0:
            raise too_large(self._path, _TOO_MANY_BYTES)
        return io.BytesIO(self._checked[name])

    def read(self, name: Any, *_: Any, **__: Any) -> bytes:
        """A part's bytes. openpyxl reads this way what it keeps in memory, so the limit on tags is lower."""
        xml = self.open(name).read()
        if xml.count(b"<") > _MAX_KEPT_TAGS:
            raise too_large(self._path, "it has too many styles or other settings")
        return xml

    def _unpacked(self, name: str) -> bytes:
        part = self.getinfo(name)
        if part.file_size + sum(map(len, self._checked.values())) > _MAX_BYTES:
            raise too_large(self._path, _TOO_MANY_BYTES)
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack with no bound
            raise zipfile.BadZipFile(name)
        with super().open(part) as packed:
            return packed.read(part.file_size + 1)

    def _check(self, xml: bytes) -> None:
        xml = xml.replace(b"\0", b"")  # so that UTF-16 hides nothing
        if b"<!DOCTYPE" in xml:  # no spreadsheet writes one, and its entities can grow without bound
            raise zipfile.BadZipFile
        if xml.count(b"<") > _MAX_STREAMED_TAGS or sum(1 for _ in _TEXT.finditer(xml)) > _MAX_TEXTS:
            raise too_large(self._path, "it has too many cells")
        if _CELLS.search(xml):
            starts = chain([0], (row.start() for row in _ROW.finditer(xml)), [len(xml)])
            for rows, (start, end) in enumerate(pairwise(starts)):
                if rows > _EXCEL_ROWS or xml.count(b"<", start, end) > 16 * _EXCEL_COLUMNS:
                    raise too_large(self._path, "a sheet is larger than a spreadsheet allows")


def too_large(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}. Save the table alone, in a new workbook or as CSV.")
