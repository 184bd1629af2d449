"""A process that clears a private Ray away if the driver cannot. Ray's agents would otherwise stay for a minute."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

_PATIENCE_S = 5
_STUCK_S = 20
_RESUME = "The finished drops are kept. To go on, repeat the command with --out, the run's folder, and --resume"


@contextmanager
def watching(folder: Path) -> Iterator[Callable[[Sequence[psutil.Process]], None]]:
    """Runs the watchdog during the block. Yields the function to call with Ray's processes, once they run."""
    command = [sys.executable, "-P", __file__, str(folder), str(os.getpid())]

    def watch(processes: Sequence[psutil.Process]) -> None:
        print(*(process.pid for process in with_descendants(processes)), file=watchdog.stdin, flush=True)

    # In a session of its own, so that a signal to the driver's whole group does not reach it.
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, start_new_session=True) as watchdog:
        try:
            yield watch
        finally:
            watchdog.kill()


def with_descendants(processes: Sequence[psutil.Process]) -> list[psutil.Process]:
    found = []
    for process in processes:
        with suppress(psutil.Error):
            found += [process, *process.children(recursive=True)]
    return found


def kill(processes: Sequence[psutil.Process]) -> None:
    """Kills the processes, and returns once they have ended."""
    for process in processes:
        with suppress(psutil.Error):  # psutil also makes sure that the id was not given to another
            process.kill()
    deadline = time.monotonic() + _PATIENCE_S
    for process in processes:
        while _lives(process) and time.monotonic() < deadline:
            time.sleep(0.005)


def _lives(process: psutil.Process) -> bool:
    try:  # in a container, nobody may ever collect a zombie
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _end_if_stuck(driver: psutil.Process) -> None:
    """Kills a driver that is still there long after Ray's head service, the GCS, has died.

    The driver notices a dead GCS by itself, unless it was just calling it. Nothing can interrupt that call.
    """
    servers: list[psutil.Process] = []
    while not servers or any(map(_lives, servers)):
        time.sleep(1)
        with suppress(psutil.Error):
            servers = servers or [child for child in driver.children() if child.name().startswith("gcs_server")]
    time.sleep(_STUCK_S)
    _say("Error: Ray's gcs_server has died.")
    kill([driver])


def _say(text: str) -> None:
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no sessions, so there Ctrl-C does reach it
    with suppress(psutil.Error):
        threading.Thread(target=_end_if_stuck, args=[psutil.Process(int(sys.argv[2]))], daemon=True).start()
    watched = []
    for pid in sys.stdin.readline().split():
        with suppress(psutil.Error):
            watched.append(psutil.Process(int(pid)))
    sys.stdin.read()  # returns when the driver's end of the pipe closes
    _say(f"Interrupted by Ray or by the system.\n{_RESUME}")  # Ray ends a driver whose raylet dies during a call
    kill(with_descendants(watched))
    shutil.rmtree(sys.argv[1], ignore_errors=True)
