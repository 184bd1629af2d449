"""Finds the line of a user's code that is to blame for a failure, and words that failure for a message."""

import sysconfig
import traceback
from typing import Any

import numpy as np

import stripenet
from stripenet.common.errors import StripenetError

# The package's and the libraries' own lines are never to blame for a user's scheme.
_LIBRARIES = (
    *(package.__file__.removesuffix("__init__.py") for package in (np, stripenet) if package.__file__),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    "<frozen",
)
_PATH_HINT = (
    "In code, and in a default, a path starts from the current folder. "
    'Start it from Path(__file__).parent, or set a parameter to "./w.npz" in the scenario.'
)
# Each hint is added to the errors whose text holds its key.
_HINTS = {
    "read-only": "The arrays that a method is given are read-only: write u = u - …, not u -= ….",
    "FileNotFoundError": _PATH_HINT,
    "No such file": _PATH_HINT,
    "'TxView' object": "docs/contract.md lists what `tx` has.",
    "'MasterView' object": "docs/contract.md lists what `master` has.",
}


def is_users(file: str) -> bool:
    """Whether a file is the user's own, and no part of Python, of a library or of stripenet."""
    return not (file.startswith(_LIBRARIES) or "site-packages" in file or "dist-packages" in file)


def line_of(code: Any) -> str:
    """Returns "FILE, line N" for the definition of a function or a class, or else its name."""
    candidates = [code, getattr(code, "func", None)]  # a functools.partial keeps its function in `func`
    if isinstance(code, type):
        candidates += vars(code).values()  # a class has no line of its own, but its methods do
    for candidate in candidates:
        if compiled := getattr(candidate, "__code__", None):
            return f"{compiled.co_filename}, line {compiled.co_firstlineno}"
    return getattr(code, "__qualname__", repr(code))


def raised_at(error: BaseException) -> str | None:
    """Returns "FILE, line N" for the last line of the user's own that an exception went through, if any."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}"
    lines = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    own = [(file, line) for file, line in lines if is_users(file)]
    if not own:
        return None
    in_files = [(file, line) for file, line in own if file != "<string>"]  # a dataclass's own methods have no file
    file, line = (in_files or own)[-1]
    return f"{file}, line {line}"


def raised_by_ray(error: BaseException) -> bool:
    *_, (last_frame, _) = traceback.walk_tb(error.__traceback__)
    return str(last_frame.f_globals.get("__name__")).startswith("ray.")


def described(error: BaseException) -> str:
    """Words an exception as the end of a sentence that starts "… failed with", and adds hints for common slips."""
    if isinstance(error, StripenetError):
        return f"this: {error}"
    if isinstance(error, SystemExit):
        argument = "" if error.code is None else repr(error.code)
        return f"sys.exit({argument}), which would end the whole run. Remove it."
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    text = text.strip().rstrip(".")
    sentence = f"{type(error).__name__}: {text}." if text else f"{type(error).__name__}."
    hints = dict.fromkeys(hint for sign, hint in _HINTS.items() if sign in sentence)
    return " ".join([sentence, *hints])
