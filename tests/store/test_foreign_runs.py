"""A run folder may come from anyone: it must not write outside itself, hang a command or drive the terminal."""

import json
import math
import os
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import stripenet
from stripenet.scenario.keys import flattened
from stripenet.scenario.toml import write_toml
from stripenet.store import folder

KEYS = {"schemes": "unidirectional", "drops": 4, "samples.training": 8, "samples.evaluation": 8}
QUICK = ["tiny", "--runtime", "local", "--no-report", *(f"--set={key}={value}" for key, value in KEYS.items())]
RESUME = "run", *QUICK, "--set=drops=5", "--out", "r", "--resume"
ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"
ESCAPES = "a\x1b]0;title\x07\x1b[2J\x9b31m\r\u202eb"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    out = tmp_path_factory.mktemp("sound") / "r"
    return stripenet.run("tiny", overrides=KEYS, out=out, runtime="local", report=False, progress=False).folder


@pytest.fixture
def victim(sound):
    """A file of the user's, beside a copy of the run."""
    shutil.copytree(sound, "r", ignore=shutil.ignore_patterns(".lock"))
    path = Path("thesis.tex").absolute()
    path.write_text("precious")
    yield path
    assert path.read_text() == "precious"


def edit(script):
    with closing(sqlite3.connect("r/run.db")) as connection:
        connection.executescript(script)


def in_meta(key, path, value):
    return f"UPDATE meta SET value = json_set(value, '${path}', json('{json.dumps(value)}')) WHERE key = '{key}'"


def test_a_draft_is_never_opened_through_a_link(victim, monkeypatch):
    monkeypatch.setattr(folder.secrets, "token_hex", lambda _: "guessed")
    Path("r/.partial-guessed.html").symlink_to(victim)
    with pytest.raises(FileExistsError), folder.replacing(Path("r/report.html")) as draft:
        draft.write_text("page")


def test_a_link_in_place_of_a_derived_file_is_replaced(victim, cli):
    Path("r/rates.csv").unlink()
    Path("r/rates.csv").symlink_to(victim)
    assert cli(*RESUME).status == 0
    assert not Path("r/rates.csv").is_symlink()


@pytest.mark.parametrize("name", [".lock", *folder.SIDE_FILES])
@pytest.mark.parametrize("plant", [os.symlink, os.link, lambda _, path: os.mkfifo(path)], ids=["soft", "hard", "pipe"])
def test_a_link_in_place_of_a_lock_or_a_side_file_is_refused(name, plant, victim, cli):
    plant(victim, f"r/{name}")
    status, _, err = cli(*RESUME)
    assert status == 2
    assert f"{name}: is a link or a special file" in err


def test_a_linked_database_is_read_but_not_resumed(victim, cli):
    before = Path("r/run.db").rename("other.db").read_bytes()
    Path("r/run.db").symlink_to("../other.db")
    assert cli("trace", "r").status == 0
    assert "run.db: is a link" in cli(*RESUME).err
    assert Path("other.db").read_bytes() == before


def test_a_new_run_heeds_no_side_file_that_was_there(victim, cli):
    Path("new").mkdir()
    for name in folder.SIDE_FILES:
        Path("new", name).symlink_to(victim)
    assert cli("run", *QUICK, "--out", "new").status == 0


def test_a_sweep_does_not_follow_a_link_in_place_of_a_point(cli):
    for name in ("s", "mine"):
        Path(name).mkdir()
    Path("s/point-000").symlink_to("../mine")
    assert "point-000: is a link" in cli("sweep", *QUICK, "--over", "seed=1,2", "--out", "s").err
    assert not list(Path("mine").iterdir())


@pytest.mark.parametrize(
    ("link", "command"),
    [("r/d.toml", ("export", "r", "r/d.npz", "--drop", 0)), ("r/tiny.toml", ("scenarios", "tiny", "--out", "r"))],
)
def test_a_link_to_nowhere_creates_no_file_there(link, command, victim, cli):
    Path(link).symlink_to("../planted")
    cli(*command)
    assert not Path("planted").exists()


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (f"DROP TABLE meta; CREATE VIEW Meta (key, value) AS SELECT ({ENDLESS}), 1", "meta is not a plain table"),
        (f"DROP TABLE notices; CREATE VIEW notices (text) AS {ENDLESS}", "notices is not a plain table"),
        ("DROP TABLE notices; CREATE VIRTUAL TABLE notices USING fts5(text)", "notices is not a plain table"),
        ("ALTER TABLE rates ADD COLUMN big AS (zeroblob(9))", "rates is not a plain table"),
        (f"CREATE TRIGGER t AFTER INSERT ON rates BEGIN {ENDLESS}; END", "a trigger"),
        ("DROP TABLE searches", "no such table"),
        ("PRAGMA user_version = -1", "format version"),
        ("DELETE FROM meta WHERE key = 'site'", "site"),
        ("UPDATE meta SET value = '{' WHERE key = 'inputs'", "in its table meta"),
        (in_meta("scenario", ".schemes", ["other"]), "the scheme other is not declared"),
        (in_meta("scenario", ".schemes", ["local"]), "rates.scheme"),
        (in_meta("scenario", '."fronthaul.line_rate_gbps"', 0), "line_rate_gbps is 0"),
        (in_meta("scenario", '."users.count"', "3"), "users.count is '3'"),
        (in_meta("scenario", '."no.such"', 1), "unknown key no.such"),
        (in_meta("schemes", ".unidirectional.messages[0][1]", "sideways"), "sideways"),
        (in_meta("site", ".lengths[0]", 10**12), "lengths"),
        (in_meta("site", ".parents[0]", [1, 0, -1]), "not wired to its master"),
        ("UPDATE rates SET scheme = 'other'", "rates.scheme"),
        ("UPDATE rates SET rate = 'high'", "rates.rate"),
        ("UPDATE messages SET dst = 'tx-9-9'", "messages.dst"),
        ("UPDATE drops SET serving = '[1]'", "drops.serving"),
        ("DELETE FROM rates WHERE rx = 2", "do not cover"),
        ('DELETE FROM drops WHERE "drop" = 3', "drop"),
    ],
    ids=range(23),
)
def test_an_edited_database_is_refused_with_the_cause(script, cause, victim, cli):
    edit(script)
    for command in (("trace", "r"), ("report", "r"), RESUME):
        status, _, err = cli(*command)
        assert status == 2
        assert "r/run.db: damaged" in err
        assert cause in err


def test_damage_far_down_a_table_is_found_once_it_matters(victim, cli, monkeypatch):
    monkeypatch.setattr("stripenet.store.damage.FIRST_ROWS", 1)
    edit("UPDATE messages SET dst = 'nobody' WHERE rowid = (SELECT max(rowid) FROM messages)")
    assert "messages.dst" in cli("trace", "r").err


def test_users_may_add_views_and_indexes_of_their_own(victim, cli):
    edit("CREATE VIEW best AS SELECT max(rate) FROM rates; CREATE INDEX by_rx ON rates (rx)")
    assert cli(*RESUME).status == 0


def test_escape_codes_never_reach_the_terminal(cli):
    Path("s.toml").write_text(write_toml(KEYS | {"name": ESCAPES, "layout.stripes": 1, "layout.txs_per_stripe": 2}))
    Path("bad.toml").write_text(write_toml({ESCAPES: 1}))
    for command in (
        ("run", "s.toml", "--runtime", "local", "--no-report", "--out", ESCAPES),
        ("export", ESCAPES, f"{ESCAPES}.npz"),
        ("run", "bad.toml"),
        ("trace", "r", ESCAPES),
    ):
        _, out, err = cli(*command)
        assert r"\x1b]0;" in out + err
        assert not set(out + err) & set("\x1b\x07\x9b\r\u202e")
    with pytest.raises(stripenet.InputError, match=r"unknown key a\\x1b"):
        stripenet.run("bad.toml")


_PLAIN = st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | st.text()


@given(st.text().filter(lambda name: "." not in name), st.recursive(_PLAIN, st.lists, max_leaves=4))
def test_any_parameter_is_written_as_toml_that_reads_back(name, value):
    keys = {"name": ESCAPES + "\x7f", f"parameters.my scheme.{name}": value}
    assert dict(flattened(tomllib.loads(write_toml(keys)))) == keys


def test_what_toml_cannot_hold_leaves_it_valid():
    keys = {"name": "bad\udcffbyte", "p.limit": -math.inf, "p.gaps": [1, None], "p.table": {"a b": 1}}
    assert tomllib.loads(write_toml(keys)) == {"name": "bad?byte", "p": {"limit": -math.inf, "table": {"a b": 1}}}
