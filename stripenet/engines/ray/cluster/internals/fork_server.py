"""Imports what a worker needs, once, and then forks an ordinary Ray worker for each launcher that calls.

Whatever fails here, the launcher sees its connection close and starts the worker in Ray's own way.
"""

import ast
import gc
import importlib
import json
import marshal
import os
import resource
import select
import signal
import socket
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

assert sys.platform == "linux"

_CONTEXT_FLAG = "--serialized-runtime-env-context="


def warm_up(modules: Sequence[str]) -> tuple[str, Callable[[], None]]:
    """Imports the modules. Returns the path of Ray's worker script, and a function to run its `__main__` block."""
    gc.disable()  # a collection would leave holes, and each worker that fills one copies its page
    script = importlib.import_module("ray._private.workers.default_worker")
    for module in modules:
        with suppress(Exception):  # the worker that needs it will fail too, and can say why
            importlib.import_module(module)
    path = str(script.__file__)
    main_block = ast.parse(Path(path).read_bytes()).body[-1:]
    code = compile(ast.Module(main_block, []), path, "exec")
    gc.freeze()
    gc.enable()
    return path, lambda: exec(code, vars(script) | {"__name__": "__main__"})


def await_fork(listener: socket.socket) -> socket.socket:
    """Forks for each launcher, and returns in the child with its connection. The server ends with the driver."""
    from ray._private import utils

    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # no zombies
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 2**16), most_files))  # as ray.init does for its own
    server = os.getpid()
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        launcher, _ = listener.accept()
        if os.fork() == 0:
            utils.set_kill_on_parent_death_linux()
            if os.getppid() != server:  # it died just now
                os._exit(1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            listener.close()
            return launcher
        launcher.close()
    os._exit(0)


def become_worker(launcher: socket.socket, script: str, run_script: Callable[[], None]) -> None:
    """Runs the launcher's command in this forked process, and tells the launcher once it has joined Ray."""
    import numpy as np
    from ray import _raylet
    from ray._private import worker

    os.setpgid(0, 0)  # when a worker ends, the raylet kills its whole group
    with launcher.makefile("rb") as request:
        command, variables = marshal.load(request)
    if any(word.startswith(_CONTEXT_FLAG) and word != _CONTEXT_FLAG + "{}" for word in command):
        return  # a runtime environment may bring other code than was imported here
    sys.argv = [word for word in command[command.index(script) :] if not word.startswith("--language=")]
    os.environb.update(variables)
    _raylet.Config.initialize("")  # type: ignore[attr-defined]
    np.random.seed()  # noqa: NPY002  Python's own generator is seeded anew by the fork
    with suppress(OSError):  # as the raylet does: when memory runs out, a worker goes before the driver
        Path("/proc/self/oom_score_adj").write_text("1000")
    connect = worker.connect

    def connect_and_tell(*arguments: Any, **options: Any) -> None:
        connect(*arguments, **options)
        with launcher, suppress(OSError):
            launcher.send(b"!")

    worker.connect = connect_and_tell
    run_script()


if __name__ == "__main__":
    descriptor, sys.path[:], modules = json.loads(sys.argv[1])
    script, run_script = warm_up(modules)
    become_worker(await_fork(socket.socket(fileno=descriptor)), script, run_script)
