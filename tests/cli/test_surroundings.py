"""Names, locales and pipes unlike ours."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import stripenet
from helpers import Command
from stripenet.store.folder import DATABASE, claim, replacing

QUICK = ["--runtime", "local", "--set", "schemes=local", "--no-report"]
ASCII = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("📡", "run"),
        ("📡 hall 3", "hall-3"),
        ("𝒜" * 70, "𝒜" * 45),
        ("..", "run"),
        ('a/b\\c:d*?"<>|', "a-b-c-d"),
        ("CON.v2", "run-CON.v2"),
        ("Bu\u0308ro", "Büro"),
    ],
    ids=range(7),
)
def test_any_name_gives_a_usable_folder(name, start):
    with claim(None, name, False, DATABASE) as first, claim(None, name, False, DATABASE) as second:
        assert re.fullmatch(rf"{re.escape(start)}-\d{{8}}-\d{{6}}", first.name)
        assert first != second


def test_a_file_name_may_fill_the_limit():
    path = Path("a" * 251 + ".npz")
    with replacing(path) as partial:
        partial.write_text("whole")
    assert list(Path().iterdir()) == [path]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, file names are Unicode in any locale")
def test_an_ascii_locale_runs_or_says_what_to_set():
    Path("Süd.toml").write_text('name = "Büro"\ndrops = 1\nlayout.stripes = 1\n', "utf-8")
    assert Command("run", "Süd.toml", *QUICK, environment=ASCII).finish() == 0
    (folder,) = Path("runs").glob("Buro-*")
    assert stripenet.load(folder).summary()["name"] == "Büro"
    Path("s.toml").write_text('users.path = "Büro.csv"', "utf-8")
    refused = Command("run", "s.toml", *QUICK, environment=ASCII)
    assert refused.finish() == 2
    assert "PYTHONUTF8=1" in refused.stderr


def status_with_no_reader(*arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        return subprocess.call([sys.executable, "-m", "stripenet", *arguments], stdout=pipe, stderr=pipe)


@pytest.mark.slow
def test_a_run_finishes_when_its_reader_has_left():
    assert status_with_no_reader("run", "tiny", *QUICK, "--set", "power.max_rounds=3", "--out", "r") == 0
    assert stripenet.load("r").rates("local").shape == (4, 3)


def test_a_failure_keeps_its_status_when_its_reader_has_left():
    assert status_with_no_reader("run", "no-such-scenario") == 2
