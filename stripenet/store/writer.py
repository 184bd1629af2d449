"""Writes run.db: one transaction for each drop, so that a run cut short holds only whole drops."""

import json
import platform
import sqlite3
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from stripenet.common.errors import InputError, RunError
from stripenet.inputs.provenance import checksums, plain_tables
from stripenet.radio.world import World
from stripenet.scenario.schema import COST_KEYS
from stripenet.store.folder import DATABASE, SIDE_FILES, replacing
from stripenet.store.kept_code import changed_sources, described_formats, described_schemes, file_rows
from stripenet.store.mounts import on_network
from stripenet.store.reader import Reader
from stripenet.store.records import IdleHop, StepResult
from stripenet.store.versions import APPLICATION_ID, FORMAT_VERSION, upgrade

# The files' contents are compared instead of their paths.
_FREE_ON_RESUME = {"drops", "name", "layout.path", "users.path", "channel.path", *COST_KEYS}


def create(folder: Path, world: World, command: str) -> None:
    cables = world.site.cables_m
    meta = {
        "command": command,
        "scenario": world.scenario.as_keys(),
        "inputs": world.notes,
        "given": sorted(world.scenario.given),
        "fingerprint": world.fingerprint(),
        "tables": plain_tables(world.scenario),
        "checksums": checksums(world.scenario.channel.path),
        "schemes": described_schemes(world),
        "formats": described_formats(world),
        "site": {
            "lengths": world.site.lengths,
            "labels": world.site.labels,
            "tx_names": world.site.tx_names,
            "rx_names": world.site.rx_names,
            "parents": [tree.parents for tree in world.site.trees],
            "cables_m": cables and [cable.tolist() for cable in cables],
        },
    }
    with _disk_errors(folder), replacing(folder / DATABASE) as path:
        for name in SIDE_FILES:  # SQLite would take another database's log for this one's
            (folder / name).unlink(missing_ok=True)
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(
                f"BEGIN; PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
                + Path(__file__).with_name("schema.sql").read_text()
            )
            _insert(connection, "meta", [(key, json.dumps(value)) for key, value in meta.items()])
            _insert(connection, "notices", [(text,) for text in world.warnings])
            _insert(connection, "files", file_rows(world))
            connection.commit()


def extend(folder: Path, world: World) -> None:
    """Takes on the new number of drops, and where the user's files are now."""
    keys = world.scenario.as_keys()
    changes = {key: keys[key] for key in _FREE_ON_RESUME - {"name", *COST_KEYS} if keys[key]}
    with _changing(folder, changes) as connection:
        upgrade(connection, world.scenario)


def reprice(folder: Path, world: World) -> bool:
    """Takes on the keys of [throughput] and [energy]. True if that changed any."""
    keys = world.scenario.as_keys()
    with Reader(folder) as run:
        before, given = run.scenario.as_keys(), set(run.meta["given"])
    changes = {key: keys[key] for key in COST_KEYS if keys[key] != before[key]}
    if changes:
        given = given.difference(COST_KEYS) | world.scenario.given.intersection(COST_KEYS)
        with _changing(folder, changes) as connection:
            connection.execute("UPDATE meta SET value = ? WHERE key = 'given'", [json.dumps(sorted(given))])
    return bool(changes)


@contextmanager
def _changing(folder: Path, keys: dict[str, Any]) -> Iterator[sqlite3.Connection]:
    """A transaction that begins by setting these keys of the stored scenario."""
    changes = [(f'$."{key}"', value) for key, value in keys.items()]
    with _disk_errors(folder), closing(sqlite3.connect(folder / DATABASE, timeout=30)) as connection, connection:
        connection.executemany("UPDATE meta SET value = json_set(value, ?, ?) WHERE key = 'scenario'", changes)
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
        if run.meta["command"] != command:
            changes.append(f"it was made by `{run.meta['command']}`")
        if not changes and run.meta["fingerprint"] != world.fingerprint():
            changes.append("the floor, or the contents of a table or a channel file have changed")
            changes[-1] += ", or are read differently since a fault was mended" * (run.first_format == 1)
        if changes:
            raise InputError(
                f"{folder}: --resume can only add drops, but {'; '.join(changes)}. Undo that, or use a new --out."
            )
        return sorted(set(range(now["drops"])) - set(run.drops))


class Writer:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        with _disk_errors(folder):
            self._connection = sqlite3.connect(folder / DATABASE, timeout=30)
            # With a write-ahead log, `trace` can read while we write, and a commit needs no wait for the disk.
            # It needs shared memory, which a network's file system does not give.
            if not on_network(folder):
                self._connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")

    def add_deployment(self, settings: dict[str, Any], seats: Sequence[tuple[Any, ...]]) -> None:
        started = datetime.now(UTC).isoformat(timespec="seconds")
        with self._transaction() as connection:
            row = started, json.dumps(settings | {"versions": _versions()})
            deployment = connection.execute("INSERT INTO deployments VALUES (NULL, ?, ?)", row).lastrowid
            _insert(connection, "placement", [(deployment, *seat) for seat in seats])

    def add_notice(self, text: str) -> None:
        with self._transaction() as connection:
            connection.execute("INSERT OR IGNORE INTO notices VALUES (?)", [text])

    def add_drop(self, steps: Iterable[StepResult]) -> None:
        """All the steps of one drop, in order."""
        tx_mw: dict[tuple[int, str, str], Any] = {}
        estimated: list[int] = []
        with self._transaction() as connection:
            (deployment,) = connection.execute("SELECT max(id) FROM deployments").fetchone()
            for result in steps:
                rxs_m = json.dumps(None if result.rxs_m is None else result.rxs_m.tolist())
                if result.step:
                    _insert(connection, "paths", [(result.drop, result.step, rxs_m)])
                else:
                    layout = rxs_m, json.dumps(result.serving.tolist()), json.dumps(result.silent_txs)
                    _insert(connection, "drops", [(result.drop, deployment, result.worker, *layout, None)])
                estimated = list(map(max, estimated or result.estimated, result.estimated))
                _insert(connection, "rates", result.rates)
                _insert(connection, "searches", result.searches)
                _insert_hops(connection, result)
                tx_mw = {row[:3]: tx_mw.get(row[:3], 0) + row.tx_mw for row in result.tx_powers}
            means = [(*key, (total / (result.step + 1)).astype("<f8").tobytes()) for key, total in tx_mw.items()]
            _insert(connection, "tx_powers", means)
            counts = [(*row[:4], row.macs.astype("<f8").tobytes(), row.uncounted) for row in result.operations]
            _insert(connection, "operations", counts)
            connection.execute('UPDATE drops SET estimated = ? WHERE "drop" = ?', [json.dumps(estimated), result.drop])

    def add_idle_hops(self, hops: Sequence[IdleHop]) -> None:
        with self._transaction() as connection:
            (deployment,) = connection.execute("SELECT max(id) FROM deployments").fetchone()
            _insert(connection, "idle_hops", [(deployment, *hop) for hop in hops])

    def close(self) -> None:
        # Back to one file, which can be copied alone. With a reader attached or the disk full, the log stays.
        with suppress(sqlite3.Error):
            self._connection.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE;")
        self._connection.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with _disk_errors(self._folder), self._connection:
            yield self._connection


def _insert(connection: sqlite3.Connection, table: str, rows: Sequence[tuple[Any, ...]]) -> None:
    if rows:
        # SQLite takes plain tuples much quicker than named ones.
        connection.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", map(tuple, rows))


def _insert_hops(connection: sqlite3.Connection, result: StepResult) -> None:
    if result.hops:
        names = [f'"{name}"' for name in result.hops[0]._fields]
        values = f"{result.step:d}" + ", ?" * len(names)
        connection.executemany(
            f"INSERT INTO messages (step, {', '.join(names)}) VALUES ({values})", map(tuple, result.hops)
        )


@contextmanager
def _disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise RunError(f"{folder / DATABASE}: could not be written ({error}). Check the disk's free space.") from None


def _versions() -> dict[str, str]:
    loaded = {name: sys.modules[name] for name in ("stripenet", "numpy", "msgpack", "ray") if name in sys.modules}
    return {"python": platform.python_version()} | {name: module.__version__ for name, module in loaded.items()}
