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

from stripenet.contract.user_code.code_sources import IMPORT_PATH, literals
from stripenet.store.kept_code import KeptCode, kept_code, kept_file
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


class RestoredCode:
    """The files that hold a run's schemes and formats, and how a scenario names each of those."""

    def __init__(self, run: Reader) -> None:
        self._run = run
        self._kept = kept_code(run)
        folders = [folder for kept in self._kept.values() if kept.digest for folder in _folders(kept)]
        self._root = PurePosixPath(posixpath.commonpath(folders) if folders else "")
        self.files: dict[str, bytes] = {}  # by path in the copy
        self.warnings: list[str] = []
        self.entries = {name: self._entry(name, kept) for name, kept in self._kept.items()}

    def parameters(self, values: dict[str, Any]) -> dict[str, Any]:
        """The parameters, where each that named a kept file now names its copy.

        It also warns of files that the code will look for elsewhere.
        """
        values = dict(values)
        for name, kept in self._kept.items():
            data_paths = {_original(kept, file) for file in kept.data}
            for key, value in values.items():
                is_path = isinstance(value, str) and (value in kept.from_cwd or _is_full(value))
                if not (is_path and key.startswith(f"{name}.")):
                    continue
                path = _original(kept, kept.cwd, value)
                if path in data_paths:
                    values[key] = f"./{self._in_copy(path)}"
                    data_paths.remove(path)
            self._warn_of_fixed_paths(name, kept, data_paths)
        return values

    def _entry(self, name: str, kept: KeptCode) -> str | None:
        """Adds the code's files, and returns its entry in `schemes`. That is None if it cannot be run again."""
        if not kept.digest:
            return name if kept.built_in in (None, name) else f"{kept.built_in} as {name}"
        for file, sha256 in kept.data.items():
            self._add(_original(kept, file), kept_file(self._run, sha256))
        main = self._add_from_file(name, kept) if kept.attribute else self._add_from_program(name, kept)
        if main is None:
            return None
        if kept.import_path:
            further = (posixpath.relpath(_original(kept, folder), main.parent) for folder in kept.import_path)
            self._add(main.with_name(main.name + IMPORT_PATH), "\n".join(further).encode())
        attribute = kept.attribute or "code"
        entry = f"{self._in_copy(main)}:{attribute}"
        return entry if name == attribute else f"{entry} as {name}"

    def _add_from_file(self, name: str, kept: KeptCode) -> PurePosixPath:
        """Adds code that came from a file, and returns that file's path."""
        if kept.lacks_data_files:
            named = [word for word in literals(*kept.files.values()) if _FILE.fullmatch(word)]
            if named:
                self.warnings.append(f"{name} names {', '.join(named)}. A run of its time kept no data files.")
        self._add_texts(kept, kept.files)
        return _original(kept, next(iter(kept.files), ""))

    def _add_from_program(self, name: str, kept: KeptCode) -> PurePosixPath | None:
        """Adds code that came from a program or a notebook. Returns the path of a file that loads its pickle."""
        main = _original(kept, f"{name}.py")
        modules = {_original(kept, file) for file in kept.modules}
        while self._in_copy(main) in self.files or main in modules:
            main = main.with_stem(f"{main.stem}_")
        listing = "\n".join(f"# {title}\n{text}" for title, text in kept.files.items())
        self._add(main.with_suffix(".txt"), listing.encode(errors="replace"))
        if not kept.pickle:
            self.warnings.append(
                f"{name} is left out. It came from a program, and the run has only the text in "
                f"{self._in_copy(main.with_suffix('.txt'))}. Make a .py file of that, and list it."
            )
            return None
        self._add(main.with_suffix(".pickle"), kept_file(self._run, kept.pickle))
        self._add(main, _LOADER.format(name=main.stem, python=kept.python).encode())
        self._add_texts(kept, kept.modules)
        return main

    def _add_texts(self, kept: KeptCode, texts: dict[str, str]) -> None:
        for file, text in texts.items():
            self._add(_original(kept, file), _encoded(text))

    def _add(self, path: PurePosixPath, content: bytes) -> None:
        if self.files.setdefault(self._in_copy(path), content) != content:
            raise ValueError(f"two files are named {path.name}")

    def _in_copy(self, path: PurePosixPath) -> str:
        return path.relative_to(self._root).as_posix()

    def _warn_of_fixed_paths(self, name: str, kept: KeptCode, data_paths: set[PurePosixPath]) -> None:
        relative = data_paths & {_original(kept, kept.cwd, file) for file in kept.from_cwd}
        if relative:
            self.warnings.append(
                f"{name} opens {', '.join(sorted(path.name for path in relative))} from the current folder. "
                f"Run it in {self._in_copy(_original(kept, kept.cwd))}/ of the copy."
            )
        spelt = [_original(kept, word) for word in literals(*kept.files.values()) if _is_full(word)]
        for path in sorted(data_paths - relative):
            if not kept.attribute or any(folder.name and path.is_relative_to(folder) for folder in spelt):
                self.warnings.append(f"{name} opens /{path} by its full path. Put {self._in_copy(path)} there.")


def _original(kept: KeptCode, *names: str) -> PurePosixPath:
    """Where a file of this code was on its machine, as plain names from the root down."""
    path = "/"
    for name in (kept.folder or "", *names):
        without_drive = re.sub(r"^([A-Za-z]):", r"/\1", name)
        path = posixpath.join(path, without_drive.replace("\\", "/"))
    plain = (re.sub(r'[\x00-\x1f:*?"<>|]|[. ]+$', "_", part) for part in posixpath.normpath(path).split("/"))
    return PurePosixPath(*plain)


def _folders(kept: KeptCode) -> list[PurePosixPath]:
    """Every folder that the code needs in the copy."""
    files = [*kept.data, *kept.modules]
    if kept.pickle is None:
        files += kept.files
    folders = [".", *kept.import_path]
    if kept.from_cwd:
        folders.append(kept.cwd)
    return [_original(kept, folder) for folder in folders] + [_original(kept, file).parent for file in files]


def _is_full(path: str) -> bool:
    return bool(re.match(r"[/\\]|[A-Za-z]:[/\\]", path))


def _encoded(text: str) -> bytes:
    """A source file's bytes, in the encoding that the file itself declares."""
    utf8 = text.encode(errors="replace")
    with suppress(SyntaxError, UnicodeError, LookupError):
        return text.encode(tokenize.detect_encoding(io.BytesIO(utf8).readline)[0])
    return utf8
