"""Writes run.db: one transaction for each drop, so that a run cut short holds only whole drops."""

import json
import platform
import sqlite3
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from stripenet.common.arrays import Real
from stripenet.common.errors import RunError
from stripenet.common.teams import Team
from stripenet.store.folder import DATABASE
from stripenet.store.mounts import on_network
from stripenet.store.records import IdleHop, StepResult


class Writer:
    """Adds drops, and the records of how they were run, to an existing run.db."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        with disk_errors(folder):
            self._connection = sqlite3.connect(folder / DATABASE, timeout=30)
            # With a write-ahead log, `trace` can read while we write, and a commit needs no wait for the disk.
            # It needs shared memory, which a network's file system does not give.
            if not on_network(folder):
                self._connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")

    def add_deployment(self, settings: dict[str, Any], placement: Sequence[tuple[Any, ...]]) -> None:
        """Records that the nodes were placed. The drops that follow belong to this deployment."""
        started = datetime.now(UTC).isoformat(timespec="seconds")
        with self._transaction() as connection:
            row = started, json.dumps(settings | {"versions": _versions()})
            deployment = connection.execute("INSERT INTO deployments VALUES (NULL, ?, ?)", row).lastrowid
            insert(connection, "placement", [(deployment, *node) for node in placement])

    def add_notice(self, text: str) -> None:
        with self._transaction() as connection:
            connection.execute("INSERT OR IGNORE INTO notices VALUES (?)", [text])

    def add_drop(self, steps: Iterable[StepResult]) -> None:
        """Stores all the steps of one drop, which come in order."""
        total_mw: dict[tuple[str, str], Any] = {}  # by scheme and power constraint, summed over the steps
        most_estimated: list[int] = []
        planned_teams: set[Team] = set()
        with self._transaction() as connection:
            for result in steps:
                _insert_positions(connection, result)
                insert(connection, "rates", result.rates)
                insert(connection, "searches", result.searches)
                _insert_hops(connection, result)
                most_estimated = list(map(max, most_estimated or result.estimated, result.estimated))
                planned_teams.update(result.planned_teams)
                total_mw = {
                    (row.scheme, row.power): total_mw.get((row.scheme, row.power), 0) + row.tx_mw
                    for row in result.tx_powers
                }
            last = result
            means = [(last.drop, *key, _blob(total / (last.step + 1))) for key, total in total_mw.items()]
            insert(connection, "tx_powers", means)
            counts = [
                (row.drop, row.scheme, row.power, row.link, _blob(row.macs), row.uncounted) for row in last.operations
            ]
            insert(connection, "operations", counts)
            connection.execute(
                'UPDATE drops SET estimated = ?, planned_teams = ? WHERE "drop" = ?',
                [json.dumps(most_estimated), json.dumps(sorted(planned_teams)), last.drop],
            )

    def add_idle_hops(self, hops: Sequence[IdleHop]) -> None:
        with self._transaction() as connection:
            deployment = _latest_deployment(connection)
            insert(connection, "idle_hops", [(deployment, *hop) for hop in hops])

    def close(self) -> None:
        # Back to one file, which can be copied alone. With a reader attached or the disk full, the log stays.
        with suppress(sqlite3.Error):
            self._connection.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE;")
        self._connection.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with disk_errors(self._folder), self._connection:
            yield self._connection


def insert(connection: sqlite3.Connection, table: str, rows: Sequence[tuple[Any, ...]]) -> None:
    if rows:
        # SQLite takes plain tuples much quicker than named ones.
        connection.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", map(tuple, rows))


def _latest_deployment(connection: sqlite3.Connection) -> int:
    return connection.execute("SELECT max(id) FROM deployments").fetchone()[0]


def _blob(values: Real) -> bytes:
    return values.astype("<f8").tobytes()


def _insert_positions(connection: sqlite3.Connection, result: StepResult) -> None:
    """Step 0 makes the drop's own row, and each later step a row of its paths."""
    rxs_m = json.dumps(None if result.rxs_m is None else result.rxs_m.tolist())
    if result.step > 0:
        insert(connection, "paths", [(result.drop, result.step, rxs_m)])
    else:
        layout = rxs_m, json.dumps(result.serving.tolist()), json.dumps(result.silent_txs)
        deployment = _latest_deployment(connection)
        insert(connection, "drops", [(result.drop, deployment, result.worker, *layout, None, None)])


def _insert_hops(connection: sqlite3.Connection, result: StepResult) -> None:
    if result.hops:
        names = [f'"{name}"' for name in result.hops[0]._fields]
        values = ", ".join([f"{result.step:d}", *("?" for _ in names)])
        connection.executemany(
            f"INSERT INTO messages (step, {', '.join(names)}) VALUES ({values})", map(tuple, result.hops)
        )


@contextmanager
def disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise RunError(f"{folder / DATABASE}: could not be written ({error}). Check the disk's free space.") from None


def _versions() -> dict[str, str]:
    loaded = {name: sys.modules[name] for name in ("stripenet", "numpy", "msgpack", "ray") if name in sys.modules}
    return {"python": platform.python_version()} | {name: module.__version__ for name, module in loaded.items()}
