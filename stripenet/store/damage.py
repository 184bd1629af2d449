"""Checks the tables and rows of a run.db, which may have been damaged or edited, or have come from anyone.

Each check raises `sqlite3.DatabaseError`, as SQLite does for damage of its own kind.
"""

import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from stripenet.common.node_names import stripe_names
from stripenet.contract.public import EXACT
from stripenet.scenario.schema import Scenario

FIRST_ROWS = 200  # of each table: all that is looked at while nothing has gone wrong
_NO_LIMIT = -1  # as SQLite writes it
_TYPES = {"INTEGER": "'integer'", "REAL": "'real', 'integer'", "TEXT": "'text'", "BLOB": "'blob'"}


def _among(parameter: str) -> str:
    return f"IN (SELECT value FROM json_each(:{parameter}))"


# What a column of this name must hold in any table, in SQL. `_values_of_rules` gives the parameters.
_RULES = {
    "drop": 'IN (SELECT "drop" FROM drops) AND "drop" BETWEEN 0 AND :drops - 1',
    "step": "BETWEEN 0 AND :steps - 1",
    "rx": "BETWEEN 0 AND :rxs - 1",
    "scheme": _among("schemes"),
    "link": "IN ('downlink', 'uplink')",
    "power": _among("powers"),
    "phase": "IN ('training', 'data', 'probe')",
    "src": _among("nodes"),
    "dst": _among("nodes"),
    "tx_mw": "NOTNULL AND length(tx_mw) = 8 * :txs",
    "macs": "NOTNULL AND length(macs) = 24 * :node_count",
}
_RULES_FOR_ALL_ROWS = _RULES | {"format": _among("formats")}


def check_tables(connection: sqlite3.Connection, version: int) -> None:
    """Checks that the tables are plain ones. Call it before any is read.

    A view, a trigger or a computed column runs its author's SQL, maybe for ever.
    Views and indexes that users add under names of their own do no harm.
    """
    if version < 1:
        raise sqlite3.DatabaseError(f"there is no format version {version}")
    for kind, name, first_page in connection.execute("SELECT type, lower(name), rootpage FROM main.sqlite_master"):
        if kind == "trigger":
            raise sqlite3.DatabaseError(f"it has a trigger, {name}")
        if name in _columns():
            is_stored = kind == "table" and first_page
            if not is_stored or any(column[-1] for column in connection.execute(f"PRAGMA main.table_xinfo({name})")):
                raise sqlite3.DatabaseError(f"{name} is not a plain table")


def check_rows(connection: sqlite3.Connection, scenario: Scenario, lengths: Sequence[int], all_rows: bool) -> None:
    """Checks that each table's first rows, or all of them, belong to this scenario and to its finished drops."""
    rules = _RULES_FOR_ALL_ROWS if all_rows else _RULES
    values = _values_of_rules(scenario, lengths) | {"limit": _NO_LIMIT if all_rows else FIRST_ROWS}
    for table, columns in _columns().items():
        cases = []
        for name, types in columns.items():
            rule = f'"{name}" {rules[name]}' if name in rules else "1"
            cases.append(f"""WHEN NOT (typeof("{name}") IN ({types}) AND {rule}) THEN '{name}'""")
        odd_columns = f"SELECT CASE {' '.join(cases)} END AS odd FROM {table} LIMIT :limit"
        for (name,) in connection.execute(f"SELECT odd FROM ({odd_columns}) WHERE odd NOTNULL LIMIT 1", values):
            raise sqlite3.DatabaseError(f"{table}.{name} holds a value that does not belong to this run")
    steps = scenario.motion.steps if all_rows else 1
    _check_rate_count(connection, scenario.users.at_once * steps)
    _check_json(connection, scenario, lengths, _NO_LIMIT if all_rows else 1)  # one row can hold a million numbers


def _values_of_rules(scenario: Scenario, lengths: Sequence[int]) -> dict[str, Any]:
    nodes = [name for stripe, length in enumerate(lengths) for name in stripe_names(stripe, length)]
    return {
        "drops": scenario.drops,
        "steps": scenario.motion.steps,
        "rxs": scenario.users.count,
        "txs": sum(lengths),
        "node_count": len(nodes),
        "schemes": json.dumps(scenario.schemes),
        "powers": json.dumps([*scenario.power.constraints, *scenario.designs, "sum"]),
        "nodes": json.dumps(nodes),
        "formats": json.dumps([EXACT, scenario.fronthaul.format, scenario.fronthaul.matrix_format]),
    }


def _check_rate_count(connection: sqlite3.Connection, multiple: int) -> None:
    """Checks that all drops have equally many rates, since with some missing the rest may fill another shape."""
    drops, first = connection.execute('SELECT count(*), min("drop") FROM drops').fetchone()
    rates, in_first = connection.execute('SELECT count(*), total("drop" = ?) FROM rates', [first]).fetchone()
    fills_each_drop = rates == drops * in_first and multiple >= 1 and in_first % multiple == 0
    if not fills_each_drop or (drops and not rates):
        raise sqlite3.DatabaseError("its rates do not cover its drops, steps and RXs")


def _check_json(connection: sqlite3.Connection, scenario: Scenario, lengths: Sequence[int], limit: int) -> None:
    """Checks the columns that hold JSON, in the first `limit` rows of each."""
    rxs, stripes = scenario.users.at_once, len(lengths)

    def has_shape(*shape: int) -> Any:
        return lambda value: value is None or np.array(value, float).shape == shape

    def are_teams(teams: Any) -> bool:
        return all(min(team) >= 0 and max(team) < stripes for team in msgspec.convert(teams, list[list[int]]))

    tests = {
        ("drops", "rxs_m"): has_shape(rxs, 3),
        ("paths", "rxs_m"): has_shape(rxs, 3),
        ("drops", "serving"): lambda flags: np.array(flags, bool).shape == (rxs, stripes),
        ("drops", "estimated"): has_shape(stripes),
        ("drops", "planned_teams"): are_teams,
        ("drops", "silent_txs"): lambda txs: all(0 <= tx < sum(lengths) for tx in msgspec.convert(txs, list[int])),
        ("deployments", "settings"): lambda settings: {"runtime", "versions"} <= settings.keys(),
    }
    for (table, name), test in tests.items():
        rows = connection.execute(f"SELECT {name} FROM {table} WHERE {name} NOTNULL LIMIT {limit}")
        try:
            sound = all(test(json.loads(text)) for (text,) in rows)
        except (msgspec.ValidationError, ValueError, TypeError, AttributeError, RecursionError):
            sound = False
        if not sound:
            raise sqlite3.DatabaseError(f"{table}.{name} does not fit this run")


@cache
def _columns() -> dict[str, dict[str, str]]:
    """By table and column, the types that schema.sql allows, as a list in SQL."""
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(Path(__file__).with_name("schema.sql").read_text())
        tables = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {
            table: {
                name: _TYPES[kind] + ("" if not_null or is_key else ", 'null'")
                for _, name, kind, not_null, _, is_key in connection.execute(f"PRAGMA table_info({table})")
            }
            for table in tables
        }
