"""Progress on standard error: a live bar on a terminal, plain lines elsewhere, or nothing."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from stripenet.common.terminal import printable

_PLAIN_INTERVAL_S = 5.0
_LONG_S = 60.0


class Progress:
    """Tells the user how far one command has come, unless it is not to be `shown`."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._command_started = time.monotonic()
        self._advised = False

    def advise_if_long(self, text: str, started: float, share_done: float) -> None:
        """Says `text` once, as soon as the command looks set to take long. `started` is when this stage began."""
        now = time.monotonic()
        remaining_s = (now - started) * (1 / share_done - 1) if now - started > _PLAIN_INTERVAL_S else 0
        takes_long = now - self._command_started + remaining_s > _LONG_S
        if takes_long and share_done < 1 and not self._advised:
            self._advised = True
            self.say(text)

    def say(self, text: str) -> None:
        if self._shown:
            with suppress(OSError):  # a reader that has left must not end the run
                print(printable(text), file=sys.stderr, flush=True)

    @contextmanager
    def stage(self, label: str, total: int) -> Iterator[Callable[[], None]]:
        """Yields the function to call after each step."""
        display = self._live if self._shown and sys.stderr.isatty() else self._plain
        with display(label, total) as advance:
            yield advance

    @contextmanager
    def _plain(self, label: str, total: int) -> Iterator[Callable[[], None]]:
        done = 0
        started = time.monotonic()
        said = started

        def advance() -> None:
            nonlocal done, said
            done += 1
            if done == total or time.monotonic() - said > _PLAIN_INTERVAL_S:
                said = time.monotonic()
                self.say(f"{label}: {done}/{total} ({said - started:.1f} s)")

        self.say(f"{label}: 0/{total}")
        yield advance

    @contextmanager
    def _live(self, label: str, total: int) -> Iterator[Callable[[], None]]:
        from rich import console, progress

        columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
        with progress.Progress(label, *columns, console=console.Console(stderr=True)) as bar:
            task = bar.add_task(label, total=total)
            yield lambda: bar.advance(task)
