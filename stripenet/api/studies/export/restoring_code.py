"""The code and the data files that a run has kept, laid out as they were. None of it is run.

The run may be anybody's. So each of its paths is taken apart into plain names, which cannot lead out of a folder.
"""

import io
import posixpath
import re
import tokenize
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

import msgspec

from stripenet.contract.user_code.code_sources import IMPORT_PATH, file_digest, literals
from stripenet.store.kept_code import kept_file
from stripenet.store.reader import Reader

_FILE = re.compile(r"[\w./\\:-]*\w\.[a-z]\w{1,10}")
_LOADER = '''"""This code was part of a program or a notebook. {name}.txt has its text."""

import pickle
import sys
from pathlib import Path

if sys.version_info[:2] != {python}:
    raise RuntimeError("{name}.pickle holds code for Python {python[0]}.{python[1]}, and needs that version")
code = pickle.loads(Path(__file__).with_suffix(".pickle").read_bytes())
'''


class _Kept(msgspec.Struct):
    """As `Source.stored` gives it. Format 2 has the first two alone."""

    digest: str = ""
    files: dict[str, str] = {}  # a file's come with the main one first
    built_in: str | None = None
    attribute: str | None = None
    folder: str | None = None
    data: dict[str, str] = {}
    cwd: str = "."
    from_cwd: list[str] = []
    import_path: list[str] = []
    modules: dict[str, str] = {}
    pickle: str | None = None
    python: tuple[int, int] = (0, 0)

    def place(self, *names: str) -> PurePosixPath:
        """Where a file was on its machine."""
        path = "/"
        for name in (self.folder or "", *names):
            path = posixpath.join(path, re.sub(r"^([A-Za-z]):", r"/\1", name).replace("\\", "/"))
        plain = (re.sub(r'[\x00-\x1f:*?"<>|]|[. ]+$', "_", part) for part in posixpath.normpath(path).split("/"))
        return PurePosixPath(*plain)


class RestoredCode:
    def __init__(self, run: Reader, stored: dict[str, Any]) -> None:
        """`stored` is what the run has of each scheme or format, by name."""
        self._run = run
        self._kept = msgspec.convert(stored, dict[str, _Kept])
        own = {name: kept for name, kept in self._kept.items() if kept.digest}
        for name, kept in own.items():
            kept.folder = kept.folder or name  # format 2 does not say
        folders = [folder for kept in own.values() for folder in _folders(kept)]
        self._root = PurePosixPath(posixpath.commonpath(folders) if folders else "")
        self.files: dict[str, bytes] = {}
        self.warnings: list[str] = []
        self.entries = {name: self._entry(name, kept) for name, kept in self._kept.items()}

    def parameters(self, values: dict[str, Any]) -> dict[str, Any]:
        """Those that name a kept file name its copy. Also warns of files that the code will look for elsewhere."""
        values = dict(values)
        for name, kept in self._kept.items():
            places = {kept.place(file) for file in kept.data}
            for key, value in values.items():
                is_path = isinstance(value, str) and (value in kept.from_cwd or _is_full(value))
                if is_path and key.startswith(f"{name}.") and (place := kept.place(kept.cwd, value)) in places:
                    values[key] = f"./{self._copy(place)}"
                    places.remove(place)
            self._warn_of_fixed_paths(name, kept, places)
        return values

    def _entry(self, name: str, kept: _Kept) -> str | None:
        """As `schemes` lists it, or None if it cannot be run again."""
        if not kept.digest:
            return name if kept.built_in in (None, name) else f"{kept.built_in} as {name}"
        for file, sha256 in kept.data.items():
            self._add(kept.place(file), kept_file(self._run, sha256))
        if attribute := kept.attribute or _attribute_of_format_2(kept):
            main, texts = kept.place(next(iter(kept.files), "")), kept.files
            if not kept.attribute and (named := [word for word in literals(*texts.values()) if _FILE.fullmatch(word)]):
                self.warnings.append(f"{name} names {', '.join(named)}. A run of its time kept no data files.")
        else:
            main, texts, attribute = kept.place(f"{name}.py"), kept.modules, "code"
            while self._copy(main) in self.files or main in map(kept.place, texts):
                main = main.with_stem(f"{main.stem}_")
            listing = "\n".join(f"# {title}\n{text}" for title, text in kept.files.items())
            self._add(main.with_suffix(".txt"), listing.encode(errors="replace"))
            if not kept.pickle:
                self.warnings.append(
                    f"{name} is left out. It came from a program, and the run has only the text in "
                    f"{self._copy(main.with_suffix('.txt'))}. Make a .py file of that, and list it."
                )
                return None
            self._add(main.with_suffix(".pickle"), kept_file(self._run, kept.pickle))
            self._add(main, _LOADER.format(name=main.stem, python=kept.python).encode())
        for file, text in texts.items():
            self._add(kept.place(file), _encoded(text))
        if kept.import_path:
            further = (posixpath.relpath(kept.place(folder), main.parent) for folder in kept.import_path)
            self._add(main.with_name(main.name + IMPORT_PATH), "\n".join(further).encode())
        return f"{self._copy(main)}:{attribute}" + f" as {name}" * (name != attribute)

    def _add(self, place: PurePosixPath, content: bytes) -> None:
        if self.files.setdefault(self._copy(place), content) != content:
            raise ValueError(f"two files are named {place.name}")

    def _copy(self, place: PurePosixPath) -> str:
        return place.relative_to(self._root).as_posix()

    def _warn_of_fixed_paths(self, name: str, kept: _Kept, places: set[PurePosixPath]) -> None:
        relative = places & {kept.place(kept.cwd, file) for file in kept.from_cwd}
        if relative:
            self.warnings.append(
                f"{name} opens {', '.join(sorted(place.name for place in relative))} from the current folder. "
                f"Run it in {self._copy(kept.place(kept.cwd))}/ of the copy."
            )
        spelt = [kept.place(word) for text in kept.files.values() for word in literals(text) if _is_full(word)]
        for place in sorted(places - relative):
            if not kept.attribute or any(folder.name and place.is_relative_to(folder) for folder in spelt):
                self.warnings.append(f"{name} opens /{place} by its full path. Put {self._copy(place)} there.")


def _folders(kept: _Kept) -> list[PurePosixPath]:
    files = [*kept.data, *kept.modules, *(kept.files if kept.pickle is None else ())]
    folders = [".", *kept.import_path, *[kept.cwd] * bool(kept.from_cwd)]
    return [*map(kept.place, folders), *(kept.place(file).parent for file in files)]


def _attribute_of_format_2(kept: _Kept) -> str | None:
    """Only the digest tells which class or function of a file it was, and that it was a file at all."""
    own, *beside = list(kept.files.values()) or [""]
    words = dict.fromkeys(re.findall(r"[^\W\d]\w*", own))
    return next((word for word in words if file_digest(word, own, sorted(beside)) == kept.digest), None)


def _is_full(path: str) -> bool:
    return bool(re.match(r"[/\\]|[A-Za-z]:[/\\]", path))


def _encoded(text: str) -> bytes:
    """In the encoding that the file itself declares."""
    utf8 = text.encode(errors="replace")
    with suppress(SyntaxError, UnicodeError, LookupError):
        return text.encode(tokenize.detect_encoding(io.BytesIO(utf8).readline)[0])
    return utf8
