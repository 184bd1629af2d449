"""Holds a drop's steps on disk until its last one is in, so that memory does not grow with their number."""

import pickle
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from stripenet.common.errors import RunError
from stripenet.store.records import StepResult


class Spool:
    """A temporary file of steps for each drop that is under way."""

    def __init__(self) -> None:
        self._files: dict[tuple[Path, int], IO[bytes]] = {}

    def hold(self, folder: Path, result: StepResult) -> None:
        key = folder, result.drop
        try:
            if key not in self._files:
                self._files[key] = TemporaryFile(dir=folder)  # noqa: SIM115
            if result.step == 0:  # a drop that was lost with an actor starts again
                self._files[key].seek(0)
            pickle.dump(result, self._files[key])
            self._files[key].flush()
        except OSError as error:
            raise RunError(f"{folder}: could not be written ({error.strerror}). Check the disk's free space.") from None

    def ending_with(self, folder: Path, last: StepResult) -> Iterator[StepResult]:
        """The steps that were held for this drop, and then its last one."""
        if last.step:
            with self._files.pop((folder, last.drop)) as file:
                file.seek(0)
                yield from (pickle.load(file) for _ in range(last.step))
        yield last

    def close(self) -> None:
        while self._files:
            self._files.popitem()[1].close()
