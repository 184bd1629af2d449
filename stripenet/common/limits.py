"""What the system's limits leave this process: threads, open files and address space. Only Linux's are read."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from stripenet.common.memory import available_bytes, cgroup_folders


class Limit(NamedTuple):
    """One of the system's limits, by the name that its user knows, and how much it still allows."""

    name: str
    room: float


NO_LIMIT = Limit("no limit", math.inf)
_ROOT = Path("/")


def tightest(*limits: Limit) -> Limit:
    return min(limits, key=lambda limit: limit.room)


def threads(root: Path = _ROOT) -> Limit:
    """The tightest limit on further threads: the user's, or that of a container or a batch job."""
    return tightest(_user_threads(root), *_cgroup_threads(root))


def open_files(root: Path = _ROOT) -> Limit:
    """The limit on each process's open files. It is the hard one, since Ray raises the soft one to that."""
    _, most = _ulimit(root, "Max open files")
    return Limit(f"ulimit -n {most}", most) if most < math.inf else NO_LIMIT


def address_space(root: Path = _ROOT) -> Limit:
    """The limit on the bytes that this process may still map, whether or not it fills them."""
    return _mapped(root, "Max address space", "-v", "VmSize")


def data_space(root: Path = _ROOT) -> Limit:
    """The same for heaps and stacks alone."""
    return _mapped(root, "Max data size", "-d", "VmData")


def file_size(root: Path = _ROOT) -> Limit:
    """The limit on the bytes of one file."""
    most, _ = _ulimit(root, "Max file size")
    return Limit(f"ulimit -f {most // 1024}", most) if most < math.inf else NO_LIMIT


def survey() -> tuple[int, Limit, Limit, int]:
    """What a cluster's worker reports: the free bytes, the limits on threads and open files, and its own threads."""
    own_threads = len(list(Path("/proc/self/task").glob("*")))
    return available_bytes(), threads(), open_files(), own_threads


def _mapped(root: Path, title: str, flag: str, usage: str) -> Limit:
    most, _ = _ulimit(root, title)
    if most == math.inf:
        return NO_LIMIT
    mapped = 1024 * _figure((root / "proc/self/status").read_text(), usage)
    return Limit(f"ulimit {flag} {most // 1024}", max(0, most - mapped))


def _user_threads(root: Path) -> Limit:
    """RLIMIT_NPROC, which counts the threads of all the user's processes, and does not bind root."""
    most, _ = _ulimit(root, "Max processes")
    if most == math.inf:
        return NO_LIMIT
    user = _figure((root / "proc/self/status").read_text(), "Uid")
    if user == 0 and _root_is_real(root):
        return NO_LIMIT
    running = 0
    for process in (root / "proc").glob("[0-9]*"):
        with suppress(OSError):  # it has just ended
            status = (process / "status").read_text(errors="replace")
            if _figure(status, "Uid") == user:
                running += _figure(status, "Threads")
    return Limit(f"ulimit -u {most}", max(0, most - running))


def _root_is_real(root: Path) -> bool:
    """Whether root here is the machine's. That of a rootless container is an ordinary user."""
    try:
        return (root / "proc/self/uid_map").read_text().split()[:2] == ["0", "0"]
    except OSError:  # this kernel has no such containers
        return True


def _cgroup_threads(root: Path) -> Iterator[Limit]:
    for _, folder in cgroup_folders("pids", root):
        with suppress(OSError, ValueError):  # no such level, or the limit is "max"
            most = int((folder / "pids.max").read_text())
            running = int((folder / "pids.current").read_text())
            yield Limit(f"the cgroup's pids.max of {most}", max(0, most - running))


def _ulimit(root: Path, title: str) -> tuple[float, float]:
    """The soft and the hard value of one of this process's limits."""
    with suppress(OSError):
        for line in (root / "proc/self/limits").read_text().splitlines():
            if line.startswith(title):
                words = line.removeprefix(title).split()
                soft, hard = (math.inf if word == "unlimited" else int(word) for word in words[:2])
                return soft, hard
    return math.inf, math.inf


def _figure(status: str, name: str) -> int:
    """The first number on a line of a process's status."""
    found = re.search(rf"^{name}:\s*(\d+)", status, re.MULTILINE)
    return int(found[1]) if found else 0
