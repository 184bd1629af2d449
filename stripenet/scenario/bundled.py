"""Finds and copies the scenarios that ship with the package."""

import os
from pathlib import Path

from stripenet.common.errors import InputError, suggest

_IN_WHEEL = Path(__file__).parent / "bundled_files"
_FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "scenarios"


def bundled() -> dict[str, Path]:
    """Returns each bundled scenario's file, by name."""
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def bundled_path(name: str) -> Path:
    if name not in bundled():
        raise InputError(f"{name}: no such scenario file or bundled scenario. {suggest(name, bundled())}")
    return bundled()[name]


def descriptions() -> dict[str, str]:
    """Returns each scenario's first line of comment, by name."""
    return {name: path.read_text("utf-8").splitlines()[0].lstrip("# ") for name, path in bundled().items()}


def copy_bundled(name: str, folder: Path) -> list[Path]:
    """Copy a scenario and its tables, which share the start of its name, into `folder`."""
    sources = [bundled_path(name), *sorted(_FOLDER.glob(f"{name}_*.csv"))]
    for source in sources:
        if os.path.lexists(folder / source.name):
            raise InputError(f"{folder / source.name}: exists already. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for source in sources:
        with (folder / source.name).open("xb") as copy:
            copy.write(source.read_bytes())
    return [folder / source.name for source in sources]
