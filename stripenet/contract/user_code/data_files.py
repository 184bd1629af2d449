"""Watches the files that a user's code opens, and gives it the bundle's copies where the originals are not to be had.

Python reports each `open` to an audit hook, whichever library makes it. While the bundle fills, the hook adds the
file. Later it refuses any file that differs from the bundle's, so that no run mixes two trained models.
"""

import builtins
import inspect
import io
import os
import re
import stat
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from numpy.lib import _datasource

from stripenet.common.errors import RunError, StripenetError
from stripenet.contract.blame import is_users
from stripenet.contract.user_code.bundle import Bundle, absolute, checksum
from stripenet.contract.user_code.intercepting import NO_LOGGING, WATCHER, Interception, intercepted, under, unprinted

_SYSTEM = ("/proc/", "/sys/", "/etc/", "/usr/lib/", "/usr/share/")
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_CREAT
_OPENERS = (builtins, "open"), (io, "open")
# Code may ask whether a file exists, and quietly go on without it. np.loadtxt and its kin have an `open` of their own.
_TAKING_PATHS = *_OPENERS, (os, "stat"), (os, "open"), (_datasource, "open")


class DataFiles:
    """The data files of one bundle on this machine: the originals if they are intact, or else unpacked copies.

    Code that is `muted` prints, logs and writes nothing.
    """

    def __init__(self, bundle: Bundle, muted: bool = False) -> None:
        self._muted = muted
        self._bundle = bundle
        self._copies = _unpacked(bundle) if bundle.sealed and not _originals_serve(bundle) else None
        self._originals = {self.located(path): path for path in (*bundle.data, *bundle.written, *bundle.texts)}
        self._refusal: StripenetError | None = None
        _install_hook()

    def located(self, path: str) -> str:
        """Returns where a path of the bundle is on this machine."""
        return str(_within(self._copies, path)) if self._copies else path

    def redirected(self, value: Any) -> Any:
        """Returns the copy's path if the value is the full path of a data file, and otherwise the value."""
        path = os.fspath(value) if isinstance(value, str | os.PathLike) else None
        if self._copies and isinstance(path, str) and os.path.normpath(path) in self._bundle.data:
            return self.located(os.path.normpath(path))
        return value

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Watches the files that are opened during the block, which runs among the copies if there are any."""
        self._refusal = None
        interceptions: list[Interception] = []
        with ExitStack() as stack:
            if self._copies:
                interceptions += [(owner, name, self._on_the_copy) for owner, name in _TAKING_PATHS]
                if self._bundle.from_cwd or not self._muted:  # all threads share the current folder
                    stack.enter_context(chdir(self.located(self._bundle.cwd)))
            if self._muted:
                interceptions += [NO_LOGGING, *((owner, name, _writing_nowhere) for owner, name in _OPENERS)]
                stack.enter_context(unprinted(self))
            with intercepted(self, interceptions):
                yield
        if self._refusal:  # the code has caught it, and carried on
            raise self._refusal

    def _on_the_copy(self, usual: Any, /, *given: Any, **named: Any) -> Any:
        """Calls a function that takes a path first. A full path that is written in the code leads to the copy."""
        return usual(*map(self.redirected, given[:1]), *given[1:], **named)

    def opened(self, name: str, flags: int) -> None:
        try:
            self._check(name, flags)
        except StripenetError as error:
            self._refusal = error
            raise

    def _check(self, name: str, flags: int) -> None:
        """Adds a file that is being opened to the bundle or, once that is sealed, refuses one that differs."""
        if self._muted and flags & (_WRITING | os.O_RDWR) and not _is_pythons_own_doing():
            if name != os.devnull:
                raise RunError(f"It writes to {name}.")
            return
        bundle = self._bundle
        path = self._originals.get(absolute(name), absolute(name))
        if path in bundle.texts or not is_users(path) or path.startswith(_SYSTEM) or _is_pythons_own_doing():
            return
        both = f"it reads {path} and also writes it, so that file is neither kept nor checked."
        if flags & _WRITING:
            if path in bundle.data and bundle.sealed:
                raise RunError(f"It writes to {path}, which it has read. Write to another file.")
            if bundle.data.pop(path, None) is not None:
                bundle.warnings.append(both)
            bundle.written.add(path)
        elif not os.path.isfile(name):  # noqa: PTH113
            return
        elif path in bundle.written:
            bundle.warnings.append(both)
        elif path in bundle.data:
            if Path(name).read_bytes() != bundle.data[path]:
                raise RunError(f"{path} has changed since the run began. Put the old one back, and add --resume.")
        elif bundle.sealed:
            raise RunError(
                f"{path} was not opened in the trial run, so it is not kept. "
                "Open it at the top of the file or in __init__, or name it in a parameter."
            )
        else:
            bundle.add_data(name)
            bundle.note_if_relative(name)


def _writing_nowhere(usual: Any, /, file: Any, mode: str = "r", *given: Any, **named: Any) -> Any:
    if set(mode) & set("wax") and not isinstance(file, int):
        file, mode = os.devnull, mode.replace("x", "w")
    return usual(file, mode, *given, **named)


@cache
def _install_hook() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    watcher = WATCHER.get() if event == "open" else None
    if watcher is None:
        return
    file, _, flags = arguments[:3]
    if isinstance(file, int):  # a descriptor has no name
        return
    name = os.fsdecode(file)
    with suppress(ValueError):  # a module that is run from its path may be read from its cache
        name = source_from_cache(name) if name.endswith(".pyc") else name
    under(None, watcher.opened, name, flags)  # the watcher opens files too


def _is_pythons_own_doing() -> bool:
    """Whether a file is being opened by a library's import, or by a warning that shows a line."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if is_users(frame.f_code.co_filename):
            return False
        if frame.f_code.co_name == "_find_and_load" or frame.f_globals.get("__name__") == "linecache":
            return True
    return False


def _originals_serve(bundle: Bundle) -> bool:
    """Whether the original files can be used. The code then stays among them, and what it writes is not lost."""
    if bundle.unwatched or (bundle.from_cwd and str(Path.cwd()) != bundle.cwd):
        return False
    with suppress(OSError):
        return all(Path(path).read_bytes() == content for path, content in bundle.data.items())
    return False


def _unpacked(bundle: Bundle) -> Path:
    """Writes the bundle's files to a folder, and returns that.

    The actors of a machine share one copy, since a killed one could not remove its own.
    """
    files = {path: text.encode() for path, text in bundle.texts.items()} | bundle.data
    listing = repr((bundle.cwd, sorted((path, checksum(content)) for path, content in files.items())))
    copies = _private_folder() / checksum(listing.encode())[:20]
    _within(copies, bundle.cwd).mkdir(parents=True, exist_ok=True)
    for path in (*files, *bundle.written):
        _within(copies, path).parent.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        copy = _within(copies, path)
        if not copy.is_file() or copy.read_bytes() != content:
            partial = copies / f"partial-{os.getpid()}"
            partial.write_bytes(content)
            partial.replace(copy)
    return copies


def _private_folder() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows, each user has a temporary folder
    folder = Path(tempfile.gettempdir()).resolve() / f"stripenet-files-{user or 0}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if user is not None and (found.st_uid != user or found.st_mode & 0o077 or not stat.S_ISDIR(found.st_mode)):
        raise RunError(f"{folder} is not a private folder of yours. Remove it, or set TMPDIR.")
    return folder


def _within(folder: Path, path: str) -> Path:
    return folder.joinpath(*re.split(r"[\\/:]+", path))  # it may be another system's path
