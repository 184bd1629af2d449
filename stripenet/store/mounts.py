"""What SQLite needs to know of a folder on another machine."""

from pathlib import Path, PurePath
from urllib.parse import quote

import psutil

_NETWORKED = ("nfs", "cifs", "smb", "afp", "afs", "lustre", "gpfs", "beegfs", "ceph", "panfs", "9p", "vboxsf", "webdav")
_NETWORKED_FUSE = ("sshfs", "glusterfs", "rclone", "s3fs", "gcsfuse", "ceph")


def on_network(folder: Path) -> bool:
    return is_remote(folder.resolve(), [(m.mountpoint, m.fstype, m.opts) for m in psutil.disk_partitions(all=True)])


def is_remote(path: PurePath, mounts: list[tuple[str, str, str]]) -> bool:
    """Whether the innermost mount around a path is on a network. Each has its folder, file system and options."""
    if path.drive.startswith("\\\\"):
        return True
    around = [mount for mount in reversed(mounts) if path.is_relative_to(mount[0])]
    _, system, options = max(around, key=lambda mount: len(mount[0]), default=("", "", ""))
    system = system.lower()
    return system.startswith(_NETWORKED) or system.endswith(_NETWORKED_FUSE) or "remote" in options.split(",")


def read_only_uri(path: PurePath) -> str:
    """The address that opens a database for reading only.

    SQLite refuses a server as the address's authority, so a Windows share has it in the path.
    """
    text = path.as_posix()
    if not text.startswith("/"):
        text = f"/{text}"
    return f"file://{quote(text, safe='/:', errors='surrogateescape')}?mode=ro"
