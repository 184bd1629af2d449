"""A stored run as the files that give its rates again: its scenario, its tables, and its schemes with all they need."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from stripenet.api.studies.export.rebuilding import places_of, rebuild
from stripenet.api.studies.export.restoring_code import RestoredCode
from stripenet.api.studies.storing import warn
from stripenet.common.errors import InputError
from stripenet.inputs.assembly import assemble
from stripenet.inputs.provenance import checksums, csv_text
from stripenet.scenario.loading import load_scenario
from stripenet.scenario.scheme_keys import PARAMETERS
from stripenet.scenario.toml import write_toml
from stripenet.store.reader import Reader

_TABLES = {"layout.path": "txs.csv", "users.path": "rxs.csv"}


def restore(run: Reader, folder: Path) -> list[Path]:
    """The files written, with the scenario first."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not an empty folder. Choose another --out.")
    files, warnings, complete = _restored(run)
    names = set(map(Path, files))
    if any(name.is_absolute() or ".." in name.parts or not name.name or names & {*name.parents} for name in names):
        raise InputError(f"{run.folder}: the names of its files are damaged. Copy the folder again.")
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("xb") as file:
            file.write(content)
    written = [folder / name for name in files]
    for text in warnings + (_doubts(run, written[0]) if complete else []):
        warn(text)
    return written


def restore_once(run: Reader, folder: Path) -> Path:
    """The scenario's file. An earlier one that the user has edited, or that is outdated, stays beside it."""
    name, content = next(iter(_restored(run)[0].items()))
    place, number = folder, 1
    while place.exists():
        if (place / name).is_file() and (place / name).read_bytes() == content:
            return place / name
        number += 1
        place = folder.with_name(f"{folder.name}-{number}")
    return restore(run, place)[0]


def scenario_text(run: Reader) -> str:
    files, warnings, _ = _restored(run)
    scenario, *others = files.values()
    for text in warnings + ["The scenario needs further files. Add --out to get them."] * bool(others):
        warn(text)
    return scenario.decode()


def _restored(run: Reader) -> tuple[dict[str, bytes], list[str], bool]:
    """The files by name, with the scenario first; warnings; and whether all its tables and channels are at hand."""
    stored = {name: run.meta.get("schemes", {}).get(name, {}) for name in run.scenario.schemes}
    try:
        code = RestoredCode(run, stored | run.meta.get("formats", {}))
    except (msgspec.ValidationError, ValueError) as error:
        raise InputError(f"{run.folder}: its copy of the code is damaged ({error}). Copy the folder again.") from None
    files, warnings, complete = code.files, code.warnings, True

    def free(name: str) -> str:
        return free(f"_{name}") if name in files else name

    # What the user left out stays out: for some keys that means more than their default.
    chosen = {"name", "seed", "drops", *run.scenario.given}
    keys = {k: v for k, v in run.scenario.as_keys().items() if k in chosen and not k.startswith(PARAMETERS)}
    keys["schemes"] = [code.entries[name] for name in stored if code.entries[name]]
    for key, name in run.scenario.fronthaul.own_formats.items():
        keys[key] = code.entries[name] or f"{name}.py"
    for key, value in code.parameters(run.scenario.parameters).items():
        if code.entries.get(key.partition(".")[0]) and not (isinstance(value, float) and not math.isfinite(value)):
            keys[PARAMETERS + key] = value  # one that is not finite can only be a default
    for key in (key for key in _TABLES if keys.get(key)):
        if text := _table(run, key):
            keys[key] = free(_TABLES[key])
            files[keys[key]] = text.encode(errors="replace")
        else:
            complete = False
            warnings.append(f"{keys[key]} cannot be made again, since the run has no finished drop.")
    if run.scenario.channel.model in ("file", "gains"):
        keys["channel.path"], found, sums = _channels(run)
        complete &= found
        if len(sums) > 1:
            listing = free("channels.sha256")
            files[listing] = "".join(f"{sha256}  {path}\n" for path, sha256 in sums.items()).encode(errors="replace")
            known_by = f"{listing} has the SHA-256 of its {len(sums):,} files"
        else:
            known_by = f"SHA-256 {next(iter(sums.values()))}" if sums else f"fingerprint {run.meta['fingerprint']}"
        origin = run.scenario.channel.path or "the arrays that came from Python"
        fix = f"The scenario reads {keys['channel.path']}." if found else "Get them, and set channel.path."
        warnings.append(f"A run cannot hold its channels: {origin} ({known_by}). {fix}")
    heading = f"# To get the run's rates again, give this file to `stripenet {run.meta['command']}`.\n"
    return {free("scenario.toml"): (heading + write_toml(keys)).encode()} | files, warnings, complete


def _table(run: Reader, key: str) -> str | None:
    """Formats 1 and 2 kept no table, but all that they made of one."""
    if text := run.meta.get("tables", {}).get(key):
        return text
    labels = run.meta["site"]["labels"]
    if key == "layout.path":
        cables_m = zip(labels, run.cables_m or (), strict=False)
        rows = [[label, order, *tx] for label, cable in cables_m for order, tx in enumerate(cable[1:].tolist())]
        return csv_text([["stripe", "order", "x", "y", "z"], *rows])
    rxs_m, serving = run.floor(run.drops[0]) if run.drops else (None, None)
    if rxs_m is None or serving is None:
        return None
    header, rows = ["rx", "x", "y", "z"], [[rx, *place] for rx, place in enumerate(rxs_m.tolist())]
    users, fixed = run.scenario.users, run.query("SELECT count(DISTINCT serving) FROM drops").fetchone() == (1,)
    if users.service == "listed" and not users.serving and fixed and serving.any(axis=1).all():
        header.append("stripes")
        for row, flags in zip(rows, serving, strict=True):
            row.append(";".join(label for label, serves in zip(labels, flags, strict=True) if serves))
    return csv_text([header, *rows])


def _channels(run: Reader) -> tuple[str, bool, dict[str, str]]:
    """Their path, whether they are there as they were, and their files' checksums as far as those are known."""
    stored, sums = run.scenario.channel.path, run.meta.get("checksums", {})
    with suppress(InputError):
        if stored and not sums:  # formats 1 and 2 know a file only by what was read from it
            path = str(rebuild(run, None).scenario.channel.path)
            return path, True, checksums(path)
        for path in places_of(stored, run.folder) if stored else ():
            if list(checksums(path).values()) == list(sums.values()):
                return path, True, sums
    # Whatever is at the old path now must not be taken for them.
    return f"put-the-channels-here{Path(stored or 'a.npz').suffix}", False, sums


def _doubts(run: Reader, written: Path) -> list[str]:
    """Reads the files back, as far as that runs no code."""
    loaded: dict[str, Any] = {"schemes": run.scenario.schemes, "declared": run.scenario.declared}
    try:
        if assemble(replace(load_scenario(written), **loaded)).fingerprint() == run.meta["fingerprint"]:
            return []
        cause = "a table or the channels are read differently today"
    except InputError as error:
        cause = str(error).rstrip(".")
    return [f"These files may not give the run's rates: {cause}."]
