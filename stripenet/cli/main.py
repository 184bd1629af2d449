"""The entry point: how a command ends, and with which status."""

import gc
import os
import signal
import sys
import warnings
from contextlib import redirect_stdout
from typing import Any, NoReturn

import click

from stripenet.cli.run_commands import commands
from stripenet.cli.streams import Printable, forgiving
from stripenet.common.errors import InputError, StripenetError, StripenetWarning

# Windows has Ctrl-Break too.
_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


def main() -> NoReturn:
    # The matrices are small: a second BLAS thread only spins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # a run makes many small tuples, and hardly any cycles
    sys.stdout, sys.stderr = forgiving(sys.stdout), forgiving(sys.stderr)
    for stop in _STOPS:
        signal.signal(stop, _interrupt)
    sys.exit(invoke(sys.argv[1:]))


def invoke(arguments: list[str]) -> int:
    """Runs a command line, and returns its exit status. An expected error becomes a message, not a traceback."""
    with warnings.catch_warnings(), redirect_stdout(Printable(sys.stdout)):
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", StripenetWarning)
        warnings.showwarning = _show_warning
        try:
            with commands.make_context("stripenet", arguments) as context:
                status = commands.invoke(context)
            sys.stdout.flush()
            return status or 0
        except click.exceptions.Exit as finished:
            return finished.exit_code
        except click.ClickException as error:
            error.show(Printable(sys.stderr))
            return error.exit_code
        except KeyboardInterrupt as error:
            return _end(130, "Interrupted.", error)
        except StripenetError as error:
            return _end(2 if isinstance(error, InputError) else 1, f"Error: {error}", error)
        except OSError as error:
            return _end(1, f"Error: {error.filename or 'a file'}: {error.strerror or error}.", error)
        except MemoryError as error:
            return _end(1, "Error: out of memory. Lower the samples, or list fewer schemes.", error)


def _interrupt(*_: object) -> NoReturn:
    # A second Ctrl-C must not cut short the stopping of Ray.
    for stop in _STOPS:
        signal.signal(stop, signal.SIG_IGN)
    raise KeyboardInterrupt


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr, flush=True)


def _end(status: int, message: str, error: BaseException) -> int:
    print(message, *getattr(error, "__notes__", ()), sep="\n", file=Printable(sys.stderr))
    return status
