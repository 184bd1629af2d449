"""The way from a stored run back to its World.

A run stores no channels. They follow from its scenario and the user's files, which may have moved or changed since.
The run's fingerprint tells whether a world is the one that it was made in.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stripenet.common.errors import InputError
from stripenet.common.patterns import holds_files
from stripenet.inputs.assembly import assemble
from stripenet.inputs.channel_files.conventions import ReadingOptions
from stripenet.inputs.provenance import checksums
from stripenet.inputs.site.placing import Placed
from stripenet.radio.site import Site
from stripenet.radio.world import World
from stripenet.scenario.schema import Scenario
from stripenet.store.reader import Reader

_READING_OF_FORMAT_1 = ReadingOptions(adapts_to_tool=False, searches_struct=False, keeps_empty_samples=True)


class ChannelFiles(NamedTuple):
    """What is known today of the files that a run took its channels from."""

    path: str | None  # where they are now, or None if they are gone or have changed
    checksums: dict[str, str]  # each one's SHA-256, as far as that is known


def rebuild(run: Reader, channels: Mapping[str, Any] | Path | None = None) -> World:
    """The run's world, without its schemes' code. `channels` stands in for its channel file."""
    scenario = run.scenario
    if scenario.channel.from_file and not scenario.channel.path and channels is None:
        raise InputError(f"{run.folder}: its channels came from Python. Pass them to stripenet.export again.")
    options, placed = None, None
    if run.first_format == 1:  # its files may read otherwise today, as a table with a row of totals does
        options, placed = _READING_OF_FORMAT_1, _as_placed(run)

    needed = [] if placed else ["layout.path", "users.path", "layout.outline_m", "layout.walls"]
    if channels is None:
        needed.append("channel.path")
    stored = scenario.as_keys()
    candidates = {key: _possible_paths(stored[key], run.folder) for key in needed if isinstance(stored[key], str)}
    readings = [options]
    if "users.path" in candidates:  # an earlier release took each row of a tracker's log for an RX
        readings.append(ReadingOptions(follows_logs=False))
    failures = []
    for reading, paths in product(readings, product(*candidates.values())):
        try:
            world = assemble(scenario.changed(dict(zip(candidates, paths, strict=True))), channels, reading, placed)
        except InputError as error:
            failures.append(str(error))
            continue
        if run.was_made_in(world):
            return world
        failures.append(f"{run.folder}: a table or channel file has changed since this run. Put the old one back.")
    raise InputError(failures[0])


def gives_same_world(run: Reader, scenario: Scenario) -> bool:
    """Whether a new run of this scenario would read the stored run's world from its files. No scheme is loaded."""
    return run.was_made_in(assemble(replace(scenario, schemes=run.scenario.schemes, declared=run.scenario.declared)))


def find_channels(run: Reader) -> ChannelFiles:
    stored_path = run.scenario.channel.path
    stored_sums = run.meta["checksums"]
    if stored_path:
        with suppress(InputError):
            if not stored_sums:  # formats 1 and 2 know a file only by what was read from it
                path = rebuild(run).scenario.channel.path
                return ChannelFiles(path, checksums(path))
            for path in _possible_paths(stored_path, run.folder):
                if list(checksums(path).values()) == list(stored_sums.values()):
                    return ChannelFiles(path, stored_sums)
    return ChannelFiles(None, stored_sums)


def _as_placed(run: Reader) -> Placed | None:
    """The site and the service that the run made of its tables, taken from its first drop."""
    layout, users = run.scenario.layout, run.scenario.users
    if not (run.drops and (layout.path or users.path)):
        return None
    rxs_m, serving = run.floor(run.drops[0])
    txs_m = np.vstack([cable[1:] for cable in run.cables_m]) if run.cables_m else None
    rxs_are_fixed = users.path or users.positions_m
    site = Site(tuple(run.lengths), tuple(run.stripe_labels), txs_m, rxs_m if rxs_are_fixed else None)
    return site, serving.astype(bool) if users.service == "listed" else None


def _possible_paths(stored: str, folder: Path) -> list[str]:
    """Where a file may be now: where it was, or under a folder that holds the run, if they moved together."""
    parts = [part for part in re.split(r"[\\/]", stored)[1:] if part]  # it may be another system's path
    folder = folder.resolve()
    moved = [str(above.joinpath(*parts[cut:])) for above in (folder, *folder.parents) for cut in range(len(parts))]
    if found := list(filter(holds_files, dict.fromkeys([stored, *moved]))):
        return found
    raise InputError(f"{stored}: {folder} was made from this file, which is gone. Put it back, or into that folder.")
