"""The format versions of run.db, and the way from an earlier one to today's."""

import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from stripenet.common.errors import InputError
from stripenet.scenario.schema import Scenario

FORMAT_VERSION = 4
APPLICATION_ID = 0x534E4554  # "SNET"


class _Column(NamedTuple):
    """A column that format 1 did not have."""

    since: int  # the format that brought it
    table: str
    name: str
    type: str
    before: str = "NULL"  # its value in older rows


# In the order of schema.sql, since rows are inserted by position.
_COLUMNS = (
    _Column(2, "drops", "silent_txs", "TEXT NOT NULL", "'[]'"),
    _Column(2, "rates", "step", "INTEGER NOT NULL", "0"),
    _Column(2, "rates", "ergodic_rate", "REAL"),
    _Column(2, "rates", "net_rate", "REAL"),
    _Column(2, "rates", "ideal_rate", "REAL"),
    _Column(2, "searches", "step", "INTEGER NOT NULL", "0"),
    _Column(2, "messages", "step", "INTEGER NOT NULL", "0"),
    _Column(2, "messages", "lost_items", "INTEGER NOT NULL", "0"),
    _Column(3, "drops", "estimated", "TEXT"),
    _Column(3, "rates", "achieved_rate", "REAL"),
    _Column(4, "rates", "rx_mw", "REAL"),
    _Column(4, "drops", "planned_teams", "TEXT"),
)
# The tables that format 1 did not have, each with the format that brought it.
_TABLES = (
    (2, 'paths ("drop" INTEGER NOT NULL, step INTEGER NOT NULL, rxs_m TEXT NOT NULL)'),
    (
        3,
        'operations ("drop" INTEGER NOT NULL, scheme TEXT NOT NULL, power TEXT NOT NULL, link TEXT NOT NULL, '
        "macs BLOB NOT NULL, uncounted TEXT)",
    ),
    (3, "files (sha256 TEXT PRIMARY KEY, content BLOB NOT NULL)"),
    (
        3,
        "idle_hops (deployment INTEGER NOT NULL, round INTEGER NOT NULL, scheme TEXT NOT NULL, power TEXT NOT NULL, "
        "kind TEXT NOT NULL, src TEXT NOT NULL, dst TEXT NOT NULL, payload_bytes INTEGER NOT NULL, "
        "latency_us REAL NOT NULL, arrival_us REAL NOT NULL, clock_error_us REAL NOT NULL)",
    ),
)


def refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this stripenet reads up to {FORMAT_VERSION}. Upgrade stripenet."
        )


def show_as_current(connection: sqlite3.Connection, version: int, scenario: Scenario) -> None:
    """Makes an old run read like one of today. Temporary views hide its tables, and the file stays as it is."""
    added: dict[str, list[str]] = {}
    for column in _lacking(version):
        value = _achieved_rate(scenario) if column.name == "achieved_rate" else column.before
        added.setdefault(column.table, []).append(f"{value} AS {column.name}")
    for table, columns in added.items():
        connection.execute(
            f"CREATE TEMP VIEW {table} AS SELECT *, {', '.join(columns)}, rowid AS rowid FROM main.{table}"
        )
    for since, table in _TABLES:
        if since > version:
            connection.execute(f"CREATE TEMP TABLE {table}")


def upgrade(connection: sqlite3.Connection, scenario: Scenario) -> None:
    """Changes an old run's file to today's format, within the caller's transaction, so that it can be resumed."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version == FORMAT_VERSION:
        return
    for _, table, name, kind, before in _lacking(version):
        connection.execute(f"ALTER TABLE {table} ADD COLUMN {name} {kind} DEFAULT {before}")
    for since, table in _TABLES:
        if since > version:
            connection.execute(f"CREATE TABLE {table}")
    if version < 3:
        connection.execute(f"UPDATE rates SET achieved_rate = {_achieved_rate(scenario)}")
    connection.execute("INSERT OR IGNORE INTO meta VALUES ('first_format', ?)", [str(version)])
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _lacking(version: int) -> Iterator[_Column]:
    return (column for column in _COLUMNS if column.since > version)


def _achieved_rate(scenario: Scenario) -> str:
    """The column `achieved_rate` of formats 1 and 2, in SQL.

    They had no meter to tell where the data left the design, so their keys and notices must.
    """
    has_faults = scenario.faults.unplanned or scenario.faults.frame_loss
    on_cable = (name for name in scenario.protocol_schemes if has_faults or scenario.rounds(name))
    listed = ", ".join("'{}'".format(name.replace("'", "''")) for name in on_cable)
    in_air = scenario.faults.unplanned or scenario.hardware != Scenario.hardware
    not_linear = "EXISTS (SELECT 1 FROM main.notices WHERE instr(text, scheme || ' is not linear') = 1)"
    return f"CASE WHEN scheme IN ({listed}) OR {in_air:d} OR {not_linear} THEN measured_rate ELSE rate END"
