"""The World of a stored run, made again."""

import re
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from stripenet.common.errors import InputError
from stripenet.common.patterns import holds_files
from stripenet.inputs.assembly import assemble
from stripenet.inputs.site.placing import Placed
from stripenet.radio.site import Site
from stripenet.radio.world import World
from stripenet.store.reader import Reader

_PATH_KEYS = ("layout.path", "users.path", "channel.path")


def rebuild(run: Reader, channels: Mapping[str, Any] | Path | None) -> World:
    """A run stores no channels. They follow from its scenario and the user's files, which its fingerprint knows."""
    scenario = run.scenario
    if scenario.channel.model in ("file", "gains") and not scenario.channel.path and channels is None:
        raise InputError(f"{run.folder}: its channels came from Python. Pass them to stripenet.export again.")
    stored = scenario.as_keys()
    keys = [key for key in _PATH_KEYS if stored[key] and (key != "channel.path" or channels is None)]
    old = run.first_format == 1
    if placed := _as_placed(run) if old else None:
        keys = [key for key in keys if key == "channel.path"]
    changed = f"{run.folder}: a table or channel file has changed since this run. Put the old one back."
    failures = []
    for paths in product(*(places_of(stored[key], run.folder) for key in keys)):
        try:
            world = assemble(scenario.changed(dict(zip(keys, paths, strict=True))), channels, old, placed)
        except InputError as error:
            failures.append(str(error))
            continue
        if world.fingerprint() == run.meta["fingerprint"]:
            return world
        failures.append(changed)
    raise InputError(failures[0])


def _as_placed(run: Reader) -> Placed | None:
    """What the run made of its tables. Those of format 1 may read otherwise today, as with a row of totals."""
    layout, users = run.scenario.layout, run.scenario.users
    if not (run.drops and (layout.path or users.path)):
        return None
    rxs_m, serving = run.floor(run.drops[0])
    txs_m = np.vstack([cable[1:] for cable in run.cables_m]) if run.cables_m else None
    fixed = users.path or users.positions_m
    site = Site(tuple(run.lengths), tuple(run.meta["site"]["labels"]), txs_m, rxs_m if fixed else None)
    return site, serving.astype(bool) if users.service == "listed" else None


def places_of(stored: str, folder: Path) -> list[str]:
    """Where a file may be now: where it was, or under a folder that holds the run, if they moved together."""
    parts = [part for part in re.split(r"[\\/]", stored)[1:] if part]  # it may be another system's path
    folder = folder.resolve()
    moved = [str(above.joinpath(*parts[cut:])) for above in (folder, *folder.parents) for cut in range(len(parts))]
    if found := list(filter(holds_files, dict.fromkeys([stored, *moved]))):
        return found
    raise InputError(f"{stored}: {folder} was made from this file, which is gone. Put it back, or into that folder.")
