"""All that a user's code needs besides libraries: the text of its modules, and the data files that it reads.

A bundle fills while the code is loaded and tried. Then it is sealed, and from there on the code gets nothing else:
on this machine, on a worker, and when the run is resumed or repeated.
"""

import filecmp
import hashlib
import os
import tokenize
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from stripenet.common.errors import InputError

MAX_BYTES = 50_000_000  # every actor holds a copy, and so does each point of a sweep
# Libraries read these from compiled code, which Python cannot watch.
_OPENED_UNSEEN = (".h5", ".hdf5", ".nc", ".keras", ".onnx", ".safetensors", ".tflite")


@dataclass
class Bundle:
    """The modules and data files of one scheme or format. Paths are absolute, on the machine that filled it."""

    folder: str  # the code's own
    cwd: str = field(default_factory=os.getcwd)
    texts: dict[str, str] = field(default_factory=dict)  # by path
    modules: dict[str, str] = field(default_factory=dict)  # each one's file; a folder if it has no __init__.py
    data: dict[str, bytes] = field(default_factory=dict)  # by path
    from_cwd: set[str] = field(default_factory=set)  # the relative names under which data was opened
    written: set[str] = field(default_factory=set)  # its own output, such as a log
    unwatched: bool = False  # whether some data is read where no change would be noticed
    warnings: list[str] = field(default_factory=list)
    sealed: bool = False

    def add_text(self, path: str) -> str:
        if path not in self.texts:
            try:
                with tokenize.open(path) as file:
                    self.texts[path] = file.read()
            except OSError as error:
                raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from None
            except (SyntaxError, UnicodeError):
                raise InputError(f"{path}: Python cannot read its encoding. Save it as UTF-8.") from None
        return self.texts[path]

    def add_data(self, name: str) -> None:
        self.check_room(Path(name).stat().st_size, name)
        self.data[absolute(name)] = _shared(Path(name).read_bytes())

    def note_if_relative(self, name: str) -> None:
        if not Path(name).is_absolute():
            self.from_cwd.add(name)

    def check_room(self, more_bytes: int, what: str) -> None:
        total = more_bytes + sum(map(len, [*self.data.values(), *self.texts.values()]))
        if total > MAX_BYTES:
            raise InputError(
                f"{what} brings its files to {total / 1e6:,.1f} MB, and the limit is {MAX_BYTES / 1e6:g} MB, since "
                "they travel to every actor. Save only what it needs, or install it in a library on each machine."
            )

    def seal(self, parameters: Iterable[str], literals: Iterable[str]) -> None:
        """Closes the bundle, and adds its last warnings.

        A file that one of the `parameters` names is taken even if nobody was seen to open it. `literals` are the
        strings in the code, which may name files that cannot be watched.
        """
        for name in parameters:
            if not Path(name).suffix or self._knows(name):
                continue
            candidates = name, os.path.join(self.folder, name)  # noqa: PTH118
            if found := next(filter(os.path.isfile, candidates), None):
                self.add_data(found)
                self.note_if_relative(found)
                self.unwatched = True
        self.warnings += [
            f"its code names {name}, which is neither kept nor checked if a library reads it from compiled code. "
            "Name the file in a parameter."
            for name in literals
            if name.lower().endswith(_OPENED_UNSEEN) and "\n" not in name and not self._knows(name)
        ]
        self.warnings += self._wrong_folder_warnings()
        self.sealed = True

    def _wrong_folder_warnings(self) -> Iterator[str]:
        """Warns of each file that was read from the current folder, while a different one lies beside the code."""
        for name in sorted(self.from_cwd):
            read = absolute(name)
            beside = absolute(str(Path(self.folder, name)))
            unread = read in self.data and beside not in self.data and Path(beside).is_file()
            if unread and not filecmp.cmp(read, beside, shallow=False):
                yield (
                    f"it reads {read} from the current folder, and not {beside}, which differs. "
                    "For that one, start the path from Path(__file__).parent."
                )

    def _knows(self, name: str) -> bool:
        return any(
            path == absolute(name) or path.endswith(os.path.normpath(name)) for path in (*self.data, *self.written)
        )

    def name_of(self, path: str) -> str:
        """Returns a path from the code's folder, so that it stays the same when the files are moved together."""
        try:
            return Path(os.path.relpath(path, self.folder)).as_posix()
        except ValueError:  # on another drive
            return Path(path).as_posix()

    def stored(self) -> dict[str, Any]:
        """Returns what a run keeps of the bundle. Data files appear by their checksums."""
        roots = (Path(path.removesuffix("__init__.py")).parents[name.count(".")] for name, path in self.modules.items())
        return {
            "files": {self.name_of(path): text for path, text in self.texts.items()},
            "data": {self.name_of(path): checksum(content) for path, content in self.data.items()},
            "folder": self.folder,
            "cwd": self.name_of(self.cwd),
            "from_cwd": sorted(self.from_cwd),
            "import_path": sorted({self.name_of(str(root)) for root in roots} - {"."}),
        }

    def digest(self, code: str) -> str:
        """Extends `code`, the digest of the code and the .py files beside it, by any other modules and the data."""
        elsewhere = {name: self.texts[path] for name, path in self.modules.items() if self.is_elsewhere(path)}
        if not elsewhere and not self.data:
            return code
        return checksum(repr((code, sorted(elsewhere.items()), sorted(self.stored()["data"].items()))).encode())

    def is_elsewhere(self, path: str) -> bool:
        """Whether a path is a module's file outside the code's own folder."""
        return path in self.texts and Path(path).parent != Path(self.folder)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def absolute(name: str) -> str:
    """Returns the full path without following links, so that a copy has the name that the code uses."""
    return os.path.abspath(name)  # noqa: PTH100


@lru_cache(maxsize=8)
def _shared(content: bytes) -> bytes:
    """Returns one object for equal bytes, so that the points of a sweep hold a file only once."""
    return content
