"""Changes what some of Python's functions do for a user's code, and for no other thread of the program.

A thread is the code's if the code started it, and a pool's job if the code submitted it.
"""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from threading import RLock, Thread
from typing import Any

# Users' code runs in one thread's run at a time, since its modules are then in `sys.modules`, which all threads share.
ONE_AT_A_TIME = RLock()
WATCHER: ContextVar[Any] = ContextVar("watcher", default=None)  # the `DataFiles` of the code that this thread runs

# An object, the name of its function, and what is called instead. That is given the usual function first.
Interception = tuple[Any, str, Callable[..., Any]]


@contextmanager
def intercepted(watcher: Any, interceptions: Iterable[Interception]) -> Iterator[None]:
    """Runs the block under a watcher, with these functions changed for its threads."""

    def choosing(usual: Any, instead: Any) -> Any:
        def chosen(*given: Any, **named: Any) -> Any:
            return instead(usual, *given, **named) if WATCHER.get() is watcher else usual(*given, **named)

        return chosen

    token = WATCHER.set(watcher)
    replaced = []
    try:
        for owner, name, instead in (*_THREADS, *interceptions):
            usual = getattr(owner, name)
            replaced.append((owner, name, usual))
            setattr(owner, name, choosing(usual, instead))
        yield
    finally:
        for owner, name, usual in reversed(replaced):
            setattr(owner, name, usual)
        WATCHER.reset(token)


def under(watcher: Any, function: Any, /, *given: Any, **named: Any) -> Any:
    """Calls a function under a watcher, or under none."""
    token = WATCHER.set(watcher)
    try:
        return function(*given, **named)
    finally:
        WATCHER.reset(token)


def _watched(function: Any) -> Any:
    return partial(under, WATCHER.get(), function)


def _start(usual: Any, thread: Any) -> None:
    thread.run = _watched(thread.run)
    usual(thread)


def _new_pool(
    usual: Any, pool: Any, /, max_workers: Any = None, thread_name_prefix: str = "", initializer: Any = None,
    *given: Any, **named: Any,
) -> None:  # fmt: skip
    usual(pool, max_workers, thread_name_prefix, initializer and _watched(initializer), *given, **named)


def _submit(usual: Any, pool: Any, job: Any, /, *given: Any, **named: Any) -> Any:
    """Only the job is watched, since the pool's threads may go on to do the program's other work."""
    return under(None, usual, pool, _watched(job), *given, **named)


_THREADS: list[Interception] = [
    (Thread, "start", _start),
    (ThreadPoolExecutor, "__init__", _new_pool),
    (ThreadPoolExecutor, "submit", _submit),
]
NO_LOGGING: Interception = logging.Logger, "handle", lambda *_: None


class _Muffled:
    """A stream that drops what is written under one watcher, and passes on the rest."""

    def __init__(self, stream: Any, watcher: Any) -> None:
        self._stream = stream
        self._watcher = watcher

    def write(self, text: str) -> int:
        return len(text) if WATCHER.get() is self._watcher else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def unprinted(watcher: Any) -> Iterator[None]:
    """Drops what the watcher's threads print during the block."""
    streams = {name: _Muffled(stream, watcher) for name in ("stdout", "stderr") if (stream := getattr(sys, name))}
    vars(sys).update(streams)
    try:
        yield
    finally:
        for name, muffled in streams.items():
            if getattr(sys, name) is muffled:  # or else another thread has redirected it since
                setattr(sys, name, muffled._stream)
