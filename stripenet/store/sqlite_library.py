"""Checks that Python's SQLite understands our SQL. Otherwise its errors would make a sound run look damaged."""

import sqlite3
from contextlib import closing

from stripenet.common.errors import RunError

OLDEST_SQLITE = (3, 15)  # the first to compare rows, as in (scheme, power) = (?, ?)


def check_sqlite() -> None:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        found = sqlite3.sqlite_version
    elif not _has_json():
        found = f"{sqlite3.sqlite_version} without them"
    else:
        return
    major, minor = OLDEST_SQLITE
    raise RunError(
        f"Runs are stored with SQLite {major}.{minor} or later and its JSON functions, but this Python has {found}. "
        "Use a Python that brings its own SQLite, such as conda's or uv's."
    )


def _has_json() -> bool:
    """Whether SQLite was built with its JSON functions, which were an option before 3.38."""
    with closing(sqlite3.connect(":memory:")) as connection:
        try:
            connection.execute("SELECT value FROM json_each('[]')")
        except sqlite3.OperationalError:
            return False
    return True
