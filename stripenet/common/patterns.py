"""A path with * or ?, which stands for many files."""

import glob
import os
import re
from pathlib import Path


def matches(path: Path) -> list[str] | None:
    """The files in natural order, so that 2 comes before 10. None if it is no pattern, or a file has that very name."""
    # A folder that exists is meant as it is written, even with brackets in its name.
    folder = next((above for above in path.parents if os.path.isdir(above)), Path())  # noqa: PTH112
    pattern = str(path.relative_to(folder))
    if os.path.lexists(path) or not re.search(r"[*?]|\[.+\]", pattern):
        return None
    found = (str(folder / name) for name in glob.iglob(pattern, root_dir=folder))  # noqa: PTH207 (no hidden files)
    return sorted(filter(lambda name: not os.path.isdir(name), found), key=_natural)  # noqa: PTH112


def holds_files(path: str) -> bool:
    """Unlike Path.is_file, this does not raise for a folder that may not be entered."""
    return os.path.isfile(path) or bool(matches(Path(path)))  # noqa: PTH113


def _natural(name: str) -> tuple[list[int | str], str]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,100})", name))], name
