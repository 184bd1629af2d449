"""Finds what is wrong with a run.db that stripenet did not leave as it is. It may have come from anyone.

Each check raises `sqlite3.DatabaseError`, as SQLite does for damage of its own kind.
"""

import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, NotRequired, TypedDict

import msgspec
import numpy as np

from stripenet.common.node_names import stripe_names
from stripenet.common.wiring import MASTER, Tree
from stripenet.contract.catalogue import BUILT_IN, BUILT_IN_FORMATS
from stripenet.contract.public import EXACT, Message
from stripenet.scenario.keys import KEYS
from stripenet.scenario.schema import EXACT_FORMATS, MAX_TXS, Scenario

FIRST_ROWS = 200  # of each table: all that is looked at while nothing has gone wrong
# The user's files can give these a value beyond the key's range.
_SET_BY_FILES = "layout.", "users.", "channel.", "estimation.", "samples.training", "samples.evaluation"
_TYPES = {"INTEGER": "'integer'", "REAL": "'real', 'integer'", "TEXT": "'text'", "BLOB": "'blob'"}


class _Site(TypedDict):
    lengths: Annotated[list[Annotated[int, msgspec.Meta(ge=1)]], msgspec.Meta(min_length=1)]
    labels: list[str]
    cables_m: list[list[tuple[float, float, float]]] | None
    parents: NotRequired[list[list[int]]]
    tx_names: NotRequired[dict[str, str]]
    rx_names: NotRequired[list[str]]


class _Code(TypedDict):
    digest: NotRequired[str]
    built_in: NotRequired[str]
    files: NotRequired[dict[str, Any]]
    modules: NotRequired[dict[str, Any]]
    data: NotRequired[dict[str, Any]]


class _Scheme(_Code):
    messages: list[list[Any]]


class _Meta(TypedDict):
    command: Literal["run", "solve"]
    scenario: dict[str, Any]
    inputs: list[str]
    given: list[str]
    fingerprint: str
    site: _Site
    schemes: NotRequired[dict[str, _Scheme]]
    formats: NotRequired[dict[str, _Code]]
    first_format: NotRequired[int]
    tables: NotRequired[dict[str, str]]
    checksums: NotRequired[dict[str, str]]


def check_tables(connection: sqlite3.Connection, version: int) -> None:
    """Before any is read, since a view, a trigger or a computed column runs its author's SQL, maybe for ever.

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


def checked_meta(connection: sqlite3.Connection) -> dict[str, Any]:
    try:
        meta = {key: json.loads(value) for key, value in connection.execute("SELECT key, value FROM meta")}
        msgspec.convert(meta, _Meta)
        fault = next(_scenario_faults(meta["scenario"]), None) or next(_site_faults(meta["site"]), None)
        fault = fault or next(_scheme_faults(meta), None)
        if not fault and len(meta["site"].get("rx_names", ())) not in (0, meta["scenario"].get("users.count")):
            fault = "the RXs' names do not fit their number"
    except (msgspec.ValidationError, ValueError, TypeError, RecursionError) as error:
        fault = str(error)
    if fault:
        raise sqlite3.DatabaseError(f"in its table meta, {fault[:200]}")
    return meta


def check_rows(connection: sqlite3.Connection, scenario: Scenario, lengths: Sequence[int], most: int = -1) -> None:
    """Whether the first `most` rows of each table, or all, belong to this scenario and to its finished drops."""
    nodes = [name for stripe, length in enumerate(lengths) for name in stripe_names(stripe, length)]
    among = "IN (SELECT value FROM json_each(:{}))".format
    rules = {
        "drop": 'IN (SELECT "drop" FROM drops) AND "drop" BETWEEN 0 AND :drops - 1',
        "step": "BETWEEN 0 AND :steps - 1",
        "rx": "BETWEEN 0 AND :rxs - 1",
        "scheme": among("schemes"),
        "link": "IN ('downlink', 'uplink')",
        "power": among("powers"),
        "phase": "IN ('training', 'data', 'probe')",
        "src": among("nodes"),
        "dst": among("nodes"),
        "tx_mw": "NOTNULL AND length(tx_mw) = 8 * :txs",
        "macs": f"NOTNULL AND length(macs) = {24 * len(nodes)}",
    }
    if most < 0:
        rules["format"] = among("formats")
    counts = {"drops": scenario.drops, "steps": scenario.motion.steps, "rxs": scenario.users.count, "txs": sum(lengths)}
    names = {
        "schemes": scenario.schemes,
        "powers": [*scenario.power.constraints, *scenario.designs, "sum"],
        "nodes": nodes,
        "formats": [EXACT, scenario.fronthaul.format, scenario.fronthaul.matrix_format],
    }
    values = counts | {word: json.dumps(known) for word, known in names.items()} | {"most": most}
    for table, columns in _columns().items():
        cases = []
        for name, types in columns.items():
            rule = f'"{name}" {rules[name]}' if name in rules else "1"
            cases.append(f"""WHEN NOT (typeof("{name}") IN ({types}) AND {rule}) THEN '{name}'""")
        odd_columns = f"SELECT CASE {' '.join(cases)} END AS odd FROM {table} LIMIT :most"
        for (name,) in connection.execute(f"SELECT odd FROM ({odd_columns}) WHERE odd NOTNULL LIMIT 1", values):
            raise sqlite3.DatabaseError(f"{table}.{name} holds a value that does not belong to this run")
    _check_rate_count(connection, scenario.users.count * (scenario.motion.steps if most < 0 else 1))
    _check_json(connection, scenario, lengths, most)


def _scenario_faults(keys: dict[str, Any]) -> Iterator[str]:
    for key, value in keys.items():
        if key.startswith("parameters."):
            continue
        if key not in KEYS:
            yield f"the scenario has the unknown key {key}"
        try:
            msgspec.convert(value, KEYS[key].type)
        except msgspec.ValidationError:
            yield f"{key} is {value!r}"
        if value == [] and key in ("schemes", "links", "power.constraints"):
            yield f"{key} is empty"
        low, high = KEYS[key].range or (-math.inf, math.inf)
        if isinstance(value, int | float) and not key.startswith(_SET_BY_FILES) and not low <= value <= high:
            yield f"{key} is {value!r}"


def _site_faults(site: _Site) -> Iterator[str]:
    lengths, cables_m = site["lengths"], site["cables_m"]
    if sum(lengths) > MAX_TXS or len(site["labels"]) != len(lengths):
        yield "the stripes' lengths do not fit their labels"
    if cables_m is not None and [len(cable) - 1 for cable in cables_m] != lengths:
        yield "the cables do not fit the stripes"
    nodes = {node for stripe, length in enumerate(lengths) for node in stripe_names(stripe, length)}
    if not nodes.issuperset(site.get("tx_names", ())):
        yield "a name is that of a TX that does not exist"
    if "parents" in site and list(map(len, site["parents"])) != lengths:
        yield "the wiring does not fit the stripes"
    for parents in site.get("parents", []):
        if not all(MASTER <= parent < len(parents) for parent in parents):
            yield "a TX is wired to one that does not exist"
        if len(Tree(tuple(parents)).order) < len(parents):
            yield "a TX is not wired to its master"


def _scheme_faults(meta: dict[str, Any]) -> Iterator[str]:
    declared = meta.get("schemes", {})
    for name in meta["scenario"].get("schemes", ()):
        if name not in declared and name not in BUILT_IN:
            yield f"the scheme {name} is not declared"
    for name in (meta["scenario"].get(key, EXACT) for key in EXACT_FORMATS):
        if name not in meta.get("formats", {}) and name not in BUILT_IN_FORMATS:
            yield f"the format {name} is not declared"
    for scheme in declared.values():
        if "built_in" in scheme and scheme["built_in"] not in BUILT_IN:
            yield f"no built-in scheme is named {scheme['built_in']}"
        for fields in scheme["messages"]:
            msgspec.convert(vars(Message(*fields)), Message)


def _check_rate_count(connection: sqlite3.Connection, multiple: int) -> None:
    """With rows missing, the others could still fill an array of another shape."""
    drops, first = connection.execute('SELECT count(*), min("drop") FROM drops').fetchone()
    rates, in_first = connection.execute('SELECT count(*), total("drop" = ?) FROM rates', [first]).fetchone()
    if rates != drops * in_first or multiple < 1 or in_first % multiple or (drops and not rates):
        raise sqlite3.DatabaseError("its rates do not cover its drops, steps and RXs")


def _check_json(connection: sqlite3.Connection, scenario: Scenario, lengths: Sequence[int], most: int) -> None:
    rxs, stripes = scenario.users.count, len(lengths)

    def has_shape(*shape: int) -> Any:
        return lambda value: value is None or np.array(value, float).shape == shape

    tests = {
        ("drops", "rxs_m"): has_shape(rxs, 3),
        ("paths", "rxs_m"): has_shape(rxs, 3),
        ("drops", "serving"): lambda flags: np.array(flags, bool).shape == (rxs, stripes),
        ("drops", "estimated"): has_shape(stripes),
        ("drops", "silent_txs"): lambda txs: all(0 <= tx < sum(lengths) for tx in msgspec.convert(txs, list[int])),
        ("deployments", "settings"): lambda settings: {"runtime", "versions"} <= settings.keys(),
    }
    for (table, name), test in tests.items():
        # One row of a large floor holds a million numbers.
        rows = connection.execute(f"SELECT {name} FROM {table} WHERE {name} NOTNULL LIMIT {min(most, 1)}")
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
