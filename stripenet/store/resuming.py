"""Checks that a stored run may be resumed with a scenario, and prepares its run.db for more drops."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from stripenet.common.errors import InputError
from stripenet.radio.world import World
from stripenet.scenario.schema import COST_KEYS
from stripenet.store.folder import DATABASE
from stripenet.store.kept_code import changed_sources
from stripenet.store.reader import Reader
from stripenet.store.versions import upgrade
from stripenet.store.writer import disk_errors

# The files' contents are compared instead of their paths.
_FILE_KEYS = ("layout.path", "layout.outline_m", "layout.walls", "users.path", "channel.path")
_FREE_ON_RESUME = {"drops", "name", *_FILE_KEYS, *COST_KEYS}


def extend(folder: Path, world: World) -> None:
    """Stores the new number of drops and where the user's files are now, and upgrades the run to today's format."""
    keys = world.scenario.as_keys()
    changes = {key: keys[key] for key in _FREE_ON_RESUME - {"name", *COST_KEYS} if keys[key]}
    with _changing(folder, changes) as connection:
        upgrade(connection, world.scenario)


def reprice(folder: Path, world: World) -> bool:
    """Stores the world's keys of [throughput], [energy] and [prices], and returns whether that changed any."""
    keys = world.scenario.as_keys()
    with Reader(folder) as run:
        before = run.scenario.as_keys()
        given = set(run.meta["given"])
    changes = {key: keys[key] for key in COST_KEYS if keys[key] != before[key]}
    if changes:
        given = given.difference(COST_KEYS) | world.scenario.given.intersection(COST_KEYS)
        with _changing(folder, changes) as connection:
            connection.execute("UPDATE meta SET value = ? WHERE key = 'given'", [json.dumps(sorted(given))])
    return bool(changes)


def keep_against(folder: Path, against: str) -> None:
    """Stores the scheme that the run's summary and report set the others against."""
    with _changing(folder, {}) as connection:
        connection.execute("INSERT OR REPLACE INTO meta VALUES ('against', ?)", [json.dumps(against)])


@contextmanager
def _changing(folder: Path, keys: dict[str, Any]) -> Iterator[sqlite3.Connection]:
    """A transaction that begins by setting these keys of the stored scenario."""
    with disk_errors(folder), closing(sqlite3.connect(folder / DATABASE, timeout=30)) as connection, connection:
        # Not with json_set, which in an old SQLite makes the quotes around a new key part of its name.
        (stored,) = connection.execute("SELECT value FROM meta WHERE key = 'scenario'").fetchone()
        connection.execute("UPDATE meta SET value = ? WHERE key = 'scenario'", [json.dumps(json.loads(stored) | keys)])
        yield connection


def with_kept_defaults(folder: Path, world: World) -> World:
    """The world in which a stored run goes on. Where a default has changed since it began, it keeps the old one."""
    with Reader(folder) as run:
        kept = {key: value for key, value in run.kept_defaults.items() if key not in world.scenario.given}
    return replace(world, scenario=world.scenario.changed(kept)) if kept else world


def unfinished_drops(folder: Path, world: World, command: str) -> list[int]:
    """The drops that a stored run lacks. Refuses a run of anything else."""
    with Reader(folder) as run:
        before, now = run.scenario.as_keys(), world.scenario.as_keys()
        changes = [
            f"{key} was {before.get(key)}, and is now {now.get(key)}"
            for key in before | now
            if key not in _FREE_ON_RESUME and before.get(key) != now.get(key)
        ]
        changes += changed_sources(run, world)
        if now["drops"] < before["drops"]:
            changes.append(f"drops was {before['drops']}, and is now {now['drops']}")
        if run.command != command:
            changes.append(f"it was made by `{run.command}`")
        if not changes and not run.was_made_in(world):
            changes.append("the floor, or the contents of a table or a channel file have changed")
            if run.first_format == 1:
                changes[-1] += ", or are read differently since a fault was mended"
        if changes:
            raise InputError(
                f"{folder}: --resume can only add drops, but {'; '.join(changes)}. Undo that, or use a new --out."
            )
        return sorted(set(range(now["drops"])) - set(run.drops))
