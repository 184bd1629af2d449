"""How much memory this process could still take."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class _CgroupNames(NamedTuple):
    """Where one version of cgroups keeps its figures."""

    limit: str
    usage: str
    cache: str  # the counter of the usage that is only cache


_V2 = _CgroupNames("memory.max", "memory.current", "inactive_file")
_V1 = _CgroupNames("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")


def available_bytes(root: Path = Path("/")) -> int:
    """The machine's free memory, or less if a container or a batch job sets a limit."""
    import psutil

    return max(0, min([psutil.virtual_memory().available, *_cgroup_room(root)]))


def gigabytes(count: float) -> str:
    return f"{max(count, 0) / 1e9:.1f} GB"


def cgroup_folders(controller: str, root: Path) -> Iterator[tuple[int, Path]]:
    """The folder of each cgroup whose limits bind this process, after its version of cgroups."""
    membership = root / "proc/self/cgroup"
    if not membership.exists():
        return
    for line in membership.read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        version, mount = (1, controller) if controllers else (2, "")
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):  # a limit on any parent binds too
            yield version, root / "sys/fs/cgroup" / mount / group


def _cgroup_room(root: Path) -> Iterator[int]:
    """The bytes that are left under each memory limit that binds this process."""
    for version, folder in cgroup_folders("memory", root):
        limit, usage, cache = _V1 if version == 1 else _V2
        with suppress(OSError, ValueError):  # no such level, or the limit is "max"
            room = int((folder / limit).read_text()) - int((folder / usage).read_text())
            with suppress(OSError):
                counters = dict(row.split() for row in (folder / "memory.stat").read_text().splitlines())
                room += int(counters.get(cache, 0))
            yield room
