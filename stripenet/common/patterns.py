"""Finds the files that a path with * or ? stands for."""

import glob
import os
import re
from pathlib import Path

from stripenet.common.text import natural_key


def matches(path: Path) -> list[str] | None:
    """The files that a pattern matches, with 2 before 10.

    The result is None if the path is no pattern, or if a file has that very name.
    """
    # A folder that exists is meant as it is written, even with brackets in its name.
    folder = next((above for above in path.parents if os.path.isdir(above)), Path())  # noqa: PTH112
    pattern = str(path.relative_to(folder))
    if os.path.lexists(path) or not re.search(r"[*?]|\[.+\]", pattern):
        return None
    found = (str(folder / name) for name in glob.iglob(pattern, root_dir=folder))  # noqa: PTH207 (no hidden files)
    files = [name for name in found if not os.path.isdir(name)]  # noqa: PTH112
    return sorted(files, key=lambda name: (natural_key(name, digit="[0-9]"), name))


def holds_files(path: str) -> bool:
    """Whether the path is a file, or matches some. Unlike Path.is_file, it does not raise for a locked folder."""
    return os.path.isfile(path) or bool(matches(Path(path)))  # noqa: PTH113
