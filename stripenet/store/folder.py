"""The run folder: choosing one, holding it against other commands, and writing files into it whole."""

import re
import secrets
import stat
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from stripenet.common.errors import InputError

DATABASE = "run.db"
SWEEP_MANIFEST = "sweep.json"
SIDE_FILES = tuple(f"{DATABASE}-{ending}" for ending in ("wal", "shm", "journal"))  # SQLite's
CHOICE = "choice.json"
_OURS = (DATABASE, SWEEP_MANIFEST, CHOICE, "rates.csv", "report.html", "sweep.csv")
_NAME_LETTERS = 60
_NAME_BYTES = 180  # most file systems allow 255 bytes
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³])\.", re.IGNORECASE)


def check_target(out: Path | None, resume: bool, marker: str) -> None:
    """Refuses an `out` that cannot be written or resumed. `marker` is the file that makes it a run, or a sweep."""
    if out is None:
        if resume:
            raise InputError("--resume needs --out, the folder to go on with.")
    elif resume:
        if not (out / marker).is_file():
            raise InputError(f"{out}: holds no {marker} to resume. Check --out, or leave out --resume.")
    elif out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file, but --out needs a folder.")
    elif taken := [name for name in _OURS if (out / name).exists()]:
        raise InputError(f"{out}: holds {taken[0]} already. Choose another --out, or add --resume to go on with it.")


@contextmanager
def claim(out: Path | None, name: str, resume: bool, marker: str) -> Iterator[Path]:
    """Makes the folder if need be, and holds its lock. The system frees the lock however the command ends."""
    try:
        folder = out or _new_folder(name)
        folder.mkdir(parents=True, exist_ok=True)
        in_sweep = (folder.resolve().parent / SWEEP_MANIFEST).exists() and folder.name.startswith("point-")
        lock_path = (folder.resolve().parent if in_sweep else folder) / ".lock"
        check_own_file(lock_path)
        lock = FileLock(lock_path)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"{out}: another command is writing to it. Wait for that one, or stop it.") from None
    except NotImplementedError:
        raise InputError(f"{out or 'runs'}: its file system has no locks. Choose an --out on a local disk.") from None
    except OSError as error:
        raise InputError(f"{out or 'runs'}: cannot write there ({error.strerror}). Choose another --out.") from None
    try:
        check_target(folder, resume, marker)
        _refuse_links(folder)
        yield folder
    finally:
        lock.release()


def check_own_file(path: Path) -> None:
    """Refuses a link where a file is written in place, since that would change some other file of the user's."""
    with suppress(FileNotFoundError):
        status = path.lstat()
        is_hard_link = status.st_nlink > 1 and status.st_size > 0
        if is_hard_link or not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: is a link or a special file, which stripenet does not write to. Remove it.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the place of `path` only once it is complete.

    It is a new, empty file under a name that nobody can foresee, so no link in the folder is ever followed.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{secrets.token_hex(8)}{path.suffix}")  # its own name may fill the limit
    try:
        partial.touch(exist_ok=False)
        yield partial
        partial.replace(path)
    except OSError as error:
        error.filename = str(path)  # the name that the user knows
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


def remove_reports(folder: Path) -> None:
    """Deletes the pages, plots and tables that would no longer match the rates."""
    plots = [
        f"{plot}{width}.{end}" for plot in ("sweep", "choice") for width in ("", "-column") for end in ("png", "pdf")
    ]
    for name in ("report.html", "sweep.csv", *plots):
        (folder / name).unlink(missing_ok=True)


def _refuse_links(folder: Path) -> None:
    """The folder itself may be a link, since the user named it. What somebody else put into it may not."""
    for path in (folder / DATABASE, *folder.glob("point-*"), *folder.glob(f"point-*/{DATABASE}*")):
        if path.is_symlink():
            raise InputError(f"{path}: is a link, which stripenet does not write through. Put a copy in its place.")


def _new_folder(name: str) -> Path:
    stem = _usable(name) + datetime.now().strftime("-%Y%m%d-%H%M%S")
    Path("runs").mkdir(exist_ok=True)
    for attempt in count(1):
        folder = Path("runs") / (stem if attempt == 1 else f"{stem}-{attempt}")
        with suppress(FileExistsError):  # also when another command takes it in this very second
            folder.mkdir()
            return folder
    raise AssertionError


def _usable(name: str) -> str:
    """As much of a name as can start a folder's on every system."""
    encoding = sys.getfilesystemencoding()
    letters = unicodedata.normalize("NFC" if encoding == "utf-8" else "NFKD", name)  # ü then falls back to u
    words = re.sub(r"[^\w.-]+", "-", letters.encode(encoding, "ignore").decode(encoding))[:_NAME_LETTERS]
    stem = words.encode()[:_NAME_BYTES].decode(errors="ignore").strip(".-")
    return f"run-{stem}" if _WINDOWS_DEVICE.match(stem) else stem or "run"
