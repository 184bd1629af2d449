"""Makes the folder for a private Ray's sockets and logs. Ray's own are open to all users, so they go inside ours."""

import os
import secrets
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from stripenet.common.errors import RunError

_ROOM = (107 if sys.platform == "linux" else 103) - 68  # the bytes of a socket's path, less what Ray adds
_LONGEST_PARENT = _ROOM - len("/abc")
_ATTEMPTS = 20


def new_folder() -> Path:
    """Makes a folder that only this user can enter.

    It goes where Ray's own would, unless that path leaves no room for a socket's, as in many batch jobs.
    """
    if sys.platform == "win32":  # Ray uses TCP there
        return Path(tempfile.mkdtemp(prefix="stripenet-", dir=os.environ.get("RAY_TMPDIR")))
    wished = os.environ.get("RAY_TMPDIR"), os.environ.get("TMPDIR")
    for parent in map(os.path.abspath, filter(None, (*wished, "/tmp", "/var/tmp"))):
        if len(os.fsencode(parent)) <= _LONGEST_PARENT:
            with suppress(OSError):
                return _new_within(Path(parent))
    raise RunError(
        f"Ray needs a folder for its sockets. Set RAY_TMPDIR to a writable one of at most {_LONGEST_PARENT} "
        "characters, or use --runtime local."
    )


def _new_within(parent: Path) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    letters = _ROOM - len(bytes(parent)) - 1
    for _ in range(_ATTEMPTS):
        folder = parent / f"stripenet-{secrets.token_hex(4)}"[-letters:]
        with suppress(FileExistsError):
            folder.mkdir(mode=0o700)
            return folder
    raise FileExistsError
