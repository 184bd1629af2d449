"""A stored run as the files that give its rates again: its scenario, its tables, and its schemes with all they need."""

import math
from pathlib import Path
from typing import Any

import msgspec

from stripenet.api.studies.export.restoring_code import RestoredCode
from stripenet.api.studies.storing import warn
from stripenet.common.errors import InputError
from stripenet.scenario.loading import load_scenario
from stripenet.scenario.scheme_keys import PARAMETERS
from stripenet.scenario.sections import EXACT_FORMATS
from stripenet.scenario.toml import write_toml
from stripenet.store.kept_tables import kept_table
from stripenet.store.reader import Reader
from stripenet.store.rebuilding import find_channels, gives_same_world

_TABLES = {
    "layout.path": "txs.csv",
    "users.path": "rxs.csv",
    "layout.outline_m": "outline.csv",
    "layout.walls": "walls.csv",
}


def restore(run: Reader, folder: Path) -> list[Path]:
    """Writes the run's files into an empty folder, and returns them with the scenario first."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not an empty folder. Choose another --out.")
    restored = _RestoredRun(run)
    _check_names(run, set(map(Path, restored.files)))
    for name, content in restored.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("xb") as file:
            file.write(content)
    written = [folder / name for name in restored.files]
    doubts = _doubts(run, written[0]) if restored.is_complete else []
    for text in restored.warnings + doubts:
        warn(text)
    return written


def restore_once(run: Reader, folder: Path) -> Path:
    """Restores the run unless that has been done, and returns the scenario's file.

    An earlier copy that the user has edited, or that is outdated, stays beside the new one.
    """
    name, content = next(iter(_RestoredRun(run).files.items()))
    target, number = folder, 1
    while target.exists():
        if (target / name).is_file() and (target / name).read_bytes() == content:
            return target / name
        number += 1
        target = folder.with_name(f"{folder.name}-{number}")
    return restore(run, target)[0]


def scenario_text(run: Reader) -> str:
    restored = _RestoredRun(run)
    scenario, *others = restored.files.values()
    for text in restored.warnings:
        warn(text)
    if others:
        warn("The scenario needs further files. Add --out to get them.")
    return scenario.decode()


class _RestoredRun:
    """A run's files, in memory."""

    def __init__(self, run: Reader) -> None:
        try:
            code = RestoredCode(run)
        except (msgspec.ValidationError, ValueError) as error:
            raise InputError(
                f"{run.folder}: its copy of the code is damaged ({error}). Copy the folder again."
            ) from None
        self._run = run
        self._keys = _scenario_keys(run, code)
        self.files = code.files  # by name, with the scenario first
        self.warnings = code.warnings
        self.is_complete = True  # whether all its tables and channels are at hand
        self._add_tables()
        if run.scenario.channel.from_file:
            self._name_channels()
        heading = f"# To get the run's rates again, give this file to `stripenet {run.command}`.\n"
        self.files = {self._free_name("scenario.toml"): (heading + write_toml(self._keys)).encode()} | self.files

    def _add_tables(self) -> None:
        for key, name in _TABLES.items():
            if not isinstance(self._keys.get(key), str):  # an outline may stand in the scenario itself
                continue
            if text := kept_table(self._run, key):
                self._keys[key] = self._add(name, text)
            else:
                self.is_complete = False
                self.warnings.append(f"{self._keys[key]} cannot be made again, since the run has no finished drop.")

    def _name_channels(self) -> None:
        """Points the scenario at the channel files, and tells the user how to know them."""
        stored_path = self._run.scenario.channel.path
        path, sums = find_channels(self._run)
        if path:
            self._keys["channel.path"] = path
            fix = f"The scenario reads {path}."
        else:  # whatever is at the old path now must not be taken for them
            self._keys["channel.path"] = f"put-the-channels-here{Path(stored_path or 'a.npz').suffix}"
            self.is_complete = False
            fix = "Get them, and set channel.path."
        if len(sums) > 1:
            listing = self._add("channels.sha256", "".join(f"{sha256}  {file}\n" for file, sha256 in sums.items()))
            known_by = f"{listing} has the SHA-256 of its {len(sums):,} files"
        elif sums:
            known_by = f"SHA-256 {next(iter(sums.values()))}"
        else:
            known_by = f"fingerprint {self._run.fingerprint}"
        origin = stored_path or "the arrays that came from Python"
        self.warnings.append(f"A run cannot hold its channels: {origin} ({known_by}). {fix}")

    def _add(self, name: str, text: str) -> str:
        """Adds a file, and returns the name that it got."""
        name = self._free_name(name)
        self.files[name] = text.encode(errors="replace")
        return name

    def _free_name(self, name: str) -> str:
        while name in self.files:
            name = f"_{name}"
        return name


def _scenario_keys(run: Reader, code: RestoredCode) -> dict[str, Any]:
    """The keys that the user gave, with the schemes and formats named by their copies."""
    scenario = run.scenario
    # What the user left out stays out: for some keys that means more than their default.
    chosen = {"name", "seed", "drops", *scenario.given}
    keys = {key: value for key, value in scenario.as_keys().items() if key in chosen and not key.startswith(PARAMETERS)}
    keys["schemes"] = [code.entries[name] for name in scenario.schemes if code.entries[name]]
    for key in EXACT_FORMATS:
        if (name := scenario.as_keys()[key]) in run.meta["formats"]:  # the user's own, even if it is named fit120
            keys[key] = code.entries[name] or f"{name}.py"
    for key, value in code.parameters(scenario.parameters).items():
        owner = key.partition(".")[0]
        can_only_be_default = isinstance(value, float) and not math.isfinite(value)
        if code.entries.get(owner) and not can_only_be_default:
            keys[PARAMETERS + key] = value
    return keys


def _check_names(run: Reader, names: set[Path]) -> None:
    for name in names:
        leaves_folder = name.is_absolute() or ".." in name.parts
        lies_in_a_file = not names.isdisjoint(name.parents)
        if leaves_folder or lies_in_a_file or not name.name:
            raise InputError(f"{run.folder}: the names of its files are damaged. Copy the folder again.")


def _doubts(run: Reader, scenario_file: Path) -> list[str]:
    """Reads the written files back, and returns a warning if they do not give the run's world."""
    try:
        if gives_same_world(run, load_scenario(scenario_file)):
            return []
        cause = "a table or the channels are read differently today"
    except InputError as error:
        cause = str(error).rstrip(".")
    return [f"These files may not give the run's rates: {cause}."]
