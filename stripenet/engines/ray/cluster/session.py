"""What starting a Ray and joining one have in common."""

import logging
import signal
import warnings
from contextlib import suppress
from typing import Any

import ray

from stripenet.common.errors import RunError, StripenetWarning
from stripenet.engines.ray.cluster import internals


class RayFailure(RunError):
    """Ray itself has failed, and not something that ran on it."""


def init(address: str, **options: Any) -> None:
    """Calls `ray.init` quietly, and keeps the program's own handler of SIGTERM."""
    on_sigterm = signal.getsignal(signal.SIGTERM)
    with internals.plain_start():
        ray.init(address, log_to_driver=False, logging_level=logging.CRITICAL, **options)
    with suppress(ValueError, TypeError):  # this is not the main thread, or the handler is not Python's
        signal.signal(signal.SIGTERM, on_sigterm)  # older Rays put a handler of their own in front of it


def warn_of_no_token(danger: str) -> None:
    text = f"Ray {ray.__version__} is too old for token authentication. {danger}. Ray 2.52 and later have it."
    warnings.warn(text, StripenetWarning, stacklevel=2)


def last_line(error: BaseException) -> str:
    """Returns the last line of an error's message, since Ray's messages hold whole tracebacks."""
    lines = str(error).strip().splitlines() or [type(error).__name__]
    return lines[-1].strip().rstrip(".")
