"""The SQL keeps to what the oldest SQLite understands, and an older one is named as the cause."""

import ast
import re
import sqlite3
from pathlib import Path

import pytest

from helpers import ROOT
from stripenet.store.sqlite_library import OLDEST_SQLITE

# What SQLite has gained since 3.15, or has mended since, as json_set.
NEWER_FUNCTIONS = (
    "iif|if|format|unixepoch|timediff|concat|concat_ws|string_agg|octet_length|unhex|unistr|substring|sign|"
    "ceil|ceiling|floor|trunc|exp|ln|log|log2|log10|pow|power|sqrt|mod|pi|degrees|radians|a?(sin|cos|tan)[h2]?|"
    r"median|percentile\w*|json_set|json_patch|json_pretty|json_error_position|jsonb\w*|pragma_\w+"
)
NEWER_SYNTAX = (
    r"OVER|WINDOW|FILTER|RETURNING|STRICT|MATERIALIZED|GENERATED|TRUE|FALSE|NULLS (FIRST|LAST)|DO (UPDATE|NOTHING)|"
    r"(RIGHT|FULL)( OUTER)? JOIN|(DROP|RENAME) COLUMN|DISTINCT FROM|VACUUM INTO|UPDATE \w+ SET [^(]* FROM|"
    "sqlite_schema|table_list"
)
NEWER = re.compile(rf"\b({NEWER_FUNCTIONS})\(|\b({NEWER_SYNTAX})\b|->>|-> ?'")
LOOKS_LIKE_SQL = re.compile(r"\b(SELECT|FROM|WHERE|WHEN|AND|AS|BY|INSERT|UPDATE|CREATE|ALTER|PRAGMA|VACUUM)\b")


def sql_of_the_package():
    yield (ROOT / "stripenet/store/schema.sql").read_text()
    for path in (ROOT / "stripenet").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "x".join(str(part.value) for part in parts if isinstance(part, ast.Constant))
            if LOOKS_LIKE_SQL.search(text):
                yield text


@pytest.mark.slow
def test_no_sql_is_newer_than_the_oldest_sqlite():
    statements = list(sql_of_the_package())
    assert len(statements) > 50
    assert [sql for sql in statements if NEWER.search(sql)] == []
    assert "version {}.{} ".format(*OLDEST_SQLITE) in (ROOT / "README.md").read_text()


@pytest.mark.parametrize(
    "sql",
    ["SELECT iif(a, b, c)", "SELECT sum(a) OVER ()", "SELECT a ->> 'b'", "UPDATE t SET a = b FROM u", "SELECT sqrt(a)"],
)
def test_newer_sql_is_noticed(sql):
    assert LOOKS_LIKE_SQL.search(sql) and NEWER.search(sql)


def make_old(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 7, 17))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.7.17")


def take_json_away(monkeypatch):
    class WithoutJson(sqlite3.Connection):
        def execute(self, sql, *values):
            return super().execute(sql.replace("json_", "missing_"), *values)

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *given, **named: connect(*given, **named, factory=WithoutJson))


@pytest.mark.parametrize(("spoil", "cause"), [(make_old, "has 3.7.17."), (take_json_away, "without them")])
def test_an_unfit_sqlite_is_named_before_a_run_is_made_or_read(spoil, cause, run, cli, monkeypatch):
    stored = run("tiny", {"drops": 1}).folder
    spoil(monkeypatch)
    for command in (["trace", stored], ["run", "tiny", "--runtime", "local", "--out", "new"]):
        status, _, error = cli(*command)
        assert status == 1
        assert "SQLite 3.15 or later" in error and cause in error and "damaged" not in error
    assert not Path("new/run.db").exists()
