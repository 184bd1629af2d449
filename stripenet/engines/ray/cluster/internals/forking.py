"""Has a private Ray fork its workers from one warm process, so that they share the cost of importing.

The raylet runs `launcher.py` in place of a worker, and that asks `fork_server.py` for one.
"""

import json
import os
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import psutil

from stripenet.engines.ray.cluster import watchdog
from stripenet.engines.ray.cluster.internals.patching import find, is_tested
from stripenet.engines.ray.cluster.internals.raylet import Flags, can_edit_flags, editing_flags

_HERE = Path(__file__).parent
_NEEDED = "_private.utils:set_kill_on_parent_death_linux", "_private.worker:connect", "_raylet:Config.initialize"
_RUNTIME_ENV_SOURCES = "RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_RUNTIME_ENV_HOOK"  # they may change what workers import
_LATE_IMPORTS = "ray._common.pydantic_compat", "ray._common.usage.usage_lib", "ray._private.arrow_serialization"
_ANY_JOB = {"RAY_JOB_ID": "ffffffff"}  # as for a worker that starts before its job; older Rays read it on import
# An idle worker wakes 110 times a second, to look for signals, a dead raylet and tasks to retry. Ours need none
# of that: they are killed with their server, and retry no call. The periods are fixed, so this puts off the start.
_NO_POLLING = {"RAY_testing_asio_delay_us": f"PeriodicalRunner.RunFnPeriodically={10**13}:{10**13}"}


def can_fork() -> bool:
    """Whether workers can be forked here. macOS's system libraries do not survive a fork, and Windows has none."""
    plain = not any(name in os.environ for name in _RUNTIME_ENV_SOURCES)
    return sys.platform == "linux" and plain and can_edit_flags() and all(map(find, _NEEDED))


@contextmanager
def forked_workers(modules: Sequence[str], folder: Path) -> Iterator[psutil.Process]:
    """Makes a Ray that is started within the block fork its workers. Yields the server, with which they end on exit.

    Ray reads some settings on import, so set the workers' environment first. Only its owner may enter `folder`.
    """
    path = f"{folder}/fork"

    def put_launcher_first(flags: Flags) -> None:
        if command := flags.get("--python_worker_command"):
            launcher = subprocess.list2cmdline([sys.executable, "-IS", _HERE / "launcher.py", path])
            flags["--python_worker_command"] = f"{launcher} {command}"

    with _serve(path, [*_LATE_IMPORTS, *modules]) as server, editing_flags(put_launcher_first):
        try:
            yield psutil.Process(server.pid)
        finally:
            watchdog.kill(watchdog.with_descendants([psutil.Process(server.pid)]))


def _serve(path: str, modules: Sequence[str]) -> subprocess.Popen[bytes]:
    """Starts the fork server. Its socket listens at once, so Ray can start while the server still imports."""
    if sys.platform != "linux":
        raise NotImplementedError
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path)
        listener.listen(socket.SOMAXCONN)
        settings = json.dumps([listener.fileno(), list(map(os.fspath, sys.path)), modules])
        return subprocess.Popen(
            [sys.executable, "-P", _HERE / "fork_server.py", settings],
            env=os.environ | _ANY_JOB | (_NO_POLLING if is_tested() else {}),
            stdin=subprocess.PIPE,  # it ends when our end closes
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            start_new_session=True,  # so that Ctrl-C does not reach it
        )
