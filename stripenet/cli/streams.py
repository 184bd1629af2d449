"""Standard streams that send no escape code, and end no command for a letter they lack or a reader that has left."""

import errno
import io
import os
from typing import Any, BinaryIO, TextIO

from stripenet.common.terminal import printable


class Printable(io.StringIO):
    """Stands in front of a stream, so that no command has to think of what is in the names that it prints."""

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
        """For the package's own files, which are printed byte for byte."""
        return self._stream.buffer


class _Outlet(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # as after `| head`; Windows reports the second
                raise
            return len(data)


def forgiving(stream: TextIO | None) -> TextIO:
    if stream is None:  # closed by the caller
        return io.TextIOWrapper(_Outlet(os.devnull, "w"), errors="replace")
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors="replace")
    if stream.isatty():  # Windows writes to its console in a way of its own
        return stream
    outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(
        outlet, stream.encoding, "replace", line_buffering=stream.line_buffering or stream.write_through
    )
