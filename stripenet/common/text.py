"""Reads users' paths and text files, in whatever encoding and line ends an editor or a spreadsheet gave them."""

import codecs
import errno
import os
import re
from pathlib import Path

from stripenet.common.errors import InputError

ZIP, OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how such files start
_MAX_BYTES = 64 * 2**20
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What word processors and spreadsheets put in place of a plain space or minus, or add unseen.
_PLAIN = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None, "\u200b": None})


def user_path(written: str | os.PathLike[str]) -> Path:
    """The path with ~ expanded. Unlike Path.expanduser, this leaves an unknown user's name as it is."""
    if not isinstance(written, str | os.PathLike):
        raise InputError(f"{written!r:.80} is no path. Give a text or a Path.")
    shown = ascii(os.fspath(written))[:120]
    try:
        path = Path(os.path.expanduser(written))  # noqa: PTH111
        path.lstat()
    except UnicodeError:
        raise InputError(f"{shown}: this system's locale cannot spell the path. Set PYTHONUTF8=1.") from None
    except ValueError:
        raise InputError(f"{shown}: a path cannot hold a zero byte. Write it with forward slashes.") from None
    except OSError as error:  # for the caller to meet, as the file may be one to write
        if error.errno == errno.ENAMETOOLONG:
            raise InputError(f"{shown}: the name is too long for this system. Shorten it.") from None
    return path


def natural_key(name: str, digit: str = r"\d") -> list[int | str]:
    """A key that sorts row2 before row10. `digit` is the pattern of what counts as a digit."""
    parts = re.split(f"({digit}{{1,100}})", name)  # texts and numbers alternate
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def plain(text: str) -> str:
    """The text with ordinary spaces and minus signs, and with no invisible characters."""
    return text.translate(_PLAIN)


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a user's file, or a clear error if it cannot be read or is empty."""
    try:
        with path.open("rb") as file:
            raw = file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if not raw:
        raise InputError(f"{path}: the file is empty. Save it again.")
    return raw


def read_text(path: Path) -> str:
    """The file's text, with plain newlines."""
    raw = first_bytes(path, _MAX_BYTES + 1)
    if raw.startswith((ZIP, OLD_OFFICE)):
        raise InputError(
            f"{path}: this is a workbook or an archive, not text. A scenario names its tables in layout.path."
        )
    if len(raw) > _MAX_BYTES:
        raise InputError(f"{path}: over {_MAX_BYTES >> 20} MB, past the limit for a scenario or a table.")
    try:
        text = _decoded(raw)
    except UnicodeDecodeError:
        raise InputError(
            f"{path}: the text is damaged, cut short, or in an unknown code page. Save it again as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Check the path.")
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return plain(lines).rstrip("\x1a")


def looks_garbled(name: str) -> bool:
    """True for what Windows-1252 makes of another code page: a run of accented letters, or of symbols among them."""
    runs = re.findall("[\xa1-\xff]{2,}", name)
    return any(len(run) > 2 or not run.isalpha() for run in runs)


def _decoded(raw: bytes) -> str:
    """The bytes as text. Those that are no UTF-8 count as Windows-1252, since pasted rows can mix the two."""
    if (encoding := _encoding(raw)) != "utf-8":
        return raw.decode(encoding)
    text = raw.decode(errors="surrogateescape")
    return re.sub("[\udc80-\udcff]+", lambda run: run[0].encode(errors="surrogateescape").decode("cp1252"), text)


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    # Unmarked UTF-16 has a zero in every other byte of its Latin letters and digits.
    if raw[1::2].count(0) > len(raw) // 4:
        return "utf-16-le"
    if raw[0::2].count(0) > len(raw) // 4:
        return "utf-16-be"
    return "utf-8"
