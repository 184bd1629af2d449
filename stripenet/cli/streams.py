"""Wraps the standard streams, so that escape codes, missing letters and closed pipes do no harm."""

import errno
import io
import os
from typing import Any, BinaryIO, TextIO

from stripenet.common.terminal import printable


class Printable(io.StringIO):
    """A stream that makes its text safe for a terminal, so that no command has to check the names it prints."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(printable(text))
        return len(text)

    def flush(self) -> None:
        self._stream.flush()

    @property
    def buffer(self) -> BinaryIO:
        """The raw stream, for the package's own files, which are printed byte for byte."""
        return self._stream.buffer


class _ForgivingFile(io.FileIO):
    """A file that drops what is written to it once its reader has left."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # as after `| head`; Windows reports the second
                raise
            return len(data)


def forgiving(stream: TextIO | None) -> TextIO:
    """The stream, made to replace letters that it cannot encode, and to outlive a closed pipe."""
    if stream is None:  # closed by the caller
        return io.TextIOWrapper(_ForgivingFile(os.devnull, "w"), errors="replace")
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors="replace")
    if stream.isatty():  # Windows writes to its console in a way of its own
        return stream
    buffered = io.BufferedWriter(_ForgivingFile(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(
        buffered, stream.encoding, "replace", line_buffering=stream.line_buffering or stream.write_through
    )
