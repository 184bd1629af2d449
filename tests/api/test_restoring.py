"""A run is repeated from its folder alone."""

import hashlib
import json
import shutil
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import stripenet
from channel_arrays import RANDOM, scenario
from helpers import CASES, ROOT, assert_same_results
from own_schemes import learned_lab, write
from stripenet.contract.user_code.code_sources import file_digest

QUICK = {"drops": 1, "samples": {"training": 12, "evaluation": 10}, "power.constraints": "sum"}
HELPED = """import sys
sys.path.append({folder!r})
import numpy as np, tilting
def tilted(H, table="", loading=np.inf):
    return H.conj().transpose(0, 2, 3, 1) * abs(H).transpose(0, 2, 3, 1) ** (tilting.N * np.loadtxt(table))
"""


def edit_meta(folder, change):
    with closing(sqlite3.connect(Path(folder, "run.db"))) as connection, connection:
        meta = {key: json.loads(value) for key, value in connection.execute("SELECT * FROM meta")}
        change(meta)
        connection.execute("DELETE FROM meta")
        connection.executemany("INSERT INTO meta VALUES (?, ?)", [(k, json.dumps(v)) for k, v in meta.items()])


def restored(cli, folder):
    status, out, err = cli("scenarios", folder, "--out", "again")
    assert status == 0, err
    return out.splitlines()[0], err


@pytest.mark.slow
def test_a_run_is_repeated_after_its_sources_are_deleted(run, cli):
    write("lib/tilting.py", "from pathlib import Path\nN = float(Path(__file__).with_name('n.txt').read_text())\n")
    write("lib/n.txt", "0.5")
    write("lab/tilted.py", HELPED.format(folder=str(Path("lib").resolve())))
    write(
        "lab/txs.csv",
        "Hall 3\nstripe;order;x (ft);y (ft);price\nb;2;30,5;0;90\na;1;0;40;80\nb;1;3;0;70\na;2;33;40;60\n",
    )
    write("lab/rxs.csv", "rx,t (ms),x,y,stripes\np,0,2,3,a\np,200,2.1,3,\nq,0,8,9,a;b\n")
    schemes = [learned_lab(), "lab/tilted.py", "sgd as slow", "lab/learned.py as twin"]
    keys = {"layout": {"shape": "file", "path": "lab/txs.csv"}, "users.path": "lab/rxs.csv", "schemes": schemes}
    parameters = {"slow.step": 0.5, "tilted.table": write("data/t.txt", "-2")}
    first = run(QUICK | keys | {"parameters": parameters, "seed": 5}, out="r")
    for folder in ("lab", "lib"):
        shutil.rmtree(folder)
    write("data/t.txt", "7")
    file, _ = restored(cli, "r")
    assert "price" not in Path("again/txs.csv").read_text()
    shutil.move("again", "moved")
    assert_same_results(run(file.replace("again", "moved")).folder, first.folder)


def test_a_notebooks_scheme_comes_back_with_its_constants(run, cli):
    notebook = {"POWER": -0.75, "__name__": "__main__"}
    exec(
        "def f(H, c):\n    return H.conj().transpose(0, 2, 3, 1) * (c + abs(H).transpose(0, 2, 3, 1) ** POWER)",
        notebook,
    )
    first = run("tiny", QUICK | {"schemes": [partial(notebook["f"], c=2)]})
    notebook["POWER"] = 3
    file, err = restored(cli, first.folder)
    assert (err, "POWER = -0.75" in Path("again/f.txt").read_text()) == ("", True)
    np.testing.assert_array_equal(run(file).rates("f"), first.rates("f"))


@pytest.mark.parametrize("name", ["format-1", "format-2"])
@pytest.mark.slow
def test_a_run_of_an_earlier_format_gives_its_rates_again(name, run, cli):
    shutil.copytree(ROOT / "tests" / "stored" / name, "old")
    file, err = restored(cli, "old")
    assert err.count("Warning") == err.count("An earlier release made this run") == 1
    old, again = stripenet.load("old"), run(file)
    as_made = run(ROOT / "tests" / "stored" / f"{name}.toml", {"samples.modulation": "qpsk"})
    assert_same_results(again.folder, as_made.folder)
    for scheme in old.scenario["schemes"]:  # tracking, which starts after step 0, was corrected since
        before, now = (result.rates(scheme, by_step=True)[:, 0] for result in (old, again))
        np.testing.assert_allclose(now, before, rtol=0, atol=1e-9)


def test_tables_that_an_earlier_format_did_not_keep_are_made_from_its_site(run, cli):
    first = run("workshop", QUICK | {"schemes": "mr"})
    edit_meta(first.folder, lambda meta: meta.pop("tables"))
    file, err = restored(cli, first.folder)
    assert err == ""
    assert_same_results(run(file).folder, first.folder)


def test_a_data_file_that_an_earlier_format_did_not_keep_is_named(cli):
    shutil.copytree(ROOT / "tests" / "stored" / "format-2", "old")
    text = "import numpy as np\nW = np.load('w.npz')\ndef f(H): ...\n"
    kept = {"files": {"f.py": text}, "digest": file_digest("f", text, [])}
    edit_meta("old", lambda meta: meta["schemes"]["diagonal"].update(kept))
    assert "diagonal names w.npz" in restored(cli, "old")[1]


def test_a_channel_file_is_named_with_its_checksum_and_no_other_is_taken_for_it(run, cli):
    first = run(scenario({"H": RANDOM}) | {"schemes": ["local"]})
    sha256 = hashlib.sha256(Path("h.npz").read_bytes()).hexdigest()
    file, err = restored(cli, first.folder)
    assert f"h.npz (SHA-256 {sha256})" in err
    assert_same_results(run(file).folder, first.folder)
    shutil.rmtree("again")
    scenario({"H": 2 * RANDOM})
    file, err = restored(cli, first.folder)
    assert f"(SHA-256 {sha256}). Get them" in err
    assert cli("run", file, "--runtime", "local").status == 2


def test_a_channel_file_of_format_1_gets_its_checksum_once_it_is_found(cli):
    shutil.copytree(CASES / "format-1" / "deepmimo", "old")
    assert "deepmimo.npz (fingerprint " in cli("scenarios", "old").err
    shutil.copy(CASES / "deepmimo.npz", ".")
    assert hashlib.sha256(Path("deepmimo.npz").read_bytes()).hexdigest() in restored(cli, "old")[1]


def test_paths_that_the_copy_cannot_follow_are_pointed_out(run, cli):
    full = Path(write("data/a.txt", "1")).resolve()
    power = f"np.loadtxt({str(full)!r}) * np.loadtxt({write('b.txt', '1')!r})"
    file = write("f.py", f"import numpy as np\ndef f(H):\n    return H.conj().transpose(0, 2, 3, 1) * {power}\n")
    _, err = restored(cli, run("tiny", QUICK | {"schemes": file}).folder)
    assert f"f opens {full} by its full path. Put data/a.txt there" in err
    assert "f opens b.txt from the current folder" in err


@pytest.mark.parametrize(
    "name", ["../../out.py", "{cwd}/out.py", "..\\..\\out.py", "C:/out.py", "..", "", "a\0b", "w.npz/x"]
)
def test_nothing_is_run_and_nothing_is_written_outside_the_folder(name, run, cli):
    file = Path(learned_lab())
    file.write_text(file.read_text() + "open('ran', 'w').close()\n")
    run("tiny", QUICK | {"schemes": file}, out="r")
    Path("ran").unlink()
    edit_meta("r", lambda meta: meta["schemes"]["learned"]["files"].update({name.format(cwd=Path.cwd()): "x"}))
    before = set(Path.cwd().rglob("*"))
    assert cli("scenarios", "r", "--out", "a/b/again").status in (0, 2)
    new = {path for path in set(Path.cwd().rglob("*")) - before if path.is_file()}
    assert all(path.is_relative_to(Path.cwd() / "a/b/again") for path in new)


def test_a_folder_with_files_is_left_alone(run, cli):
    run("tiny", QUICK, out="r")
    status, _, err = cli("scenarios", "r", "--out", ".")
    assert (status, "is not an empty folder" in err) == (2, True)
    assert "drops = 1" in cli("scenarios", "r").out
