"""Nothing that was finished is lost, and nothing is done twice."""

import resource
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import Command, assert_same_results, gaussian, query, wait_for
from stripenet.store import writer

RUN = "run", "tiny", "--runtime", "local", "--no-report", "--out", "r"
LONG = *RUN, "--set", "drops=150"


def interrupt_at(monkeypatch, count):
    """Ctrl-C in the middle of writing a drop, after its rates and before its messages."""
    insert, seen = writer._insert_hops, []

    def interrupted(connection, result):
        seen.append(result.drop)
        if len(seen) == count:
            raise KeyboardInterrupt
        insert(connection, result)

    monkeypatch.setattr(writer, "_insert_hops", interrupted)


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)])
@pytest.mark.slow
def test_resume_after_a_signal(stop, status, cli, run):
    command = Command(*LONG)
    kept = wait_for(command.finished_drops)
    command.process.send_signal(stop)
    assert command.finish() == status
    assert status < 0 or "--out r --resume" in command.stderr
    before = query("r", "SELECT * FROM messages")
    assert kept <= len(stripenet.load("r").drops) < 150
    assert cli(*LONG, "--resume").status == 0
    assert query("r", "SELECT * FROM messages")[: len(before)] == before
    assert_same_results("r", run("tiny", {"drops": 150}).folder)


@pytest.mark.slow
def test_resume_after_a_full_disk(cli, run):
    command = Command(*LONG, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)))
    assert command.finish() == 1
    assert "run.db: could not be written" in command.stderr
    assert 0 < len(stripenet.load("r").drops) < 150
    assert cli(*LONG, "--resume").status == 0
    assert_same_results("r", run("tiny", {"drops": 150}).folder)


@pytest.mark.slow
@pytest.mark.parametrize("finished", [0, 2])
def test_an_unfinished_run_holds_whole_drops_and_says_what_it_is(finished, cli, monkeypatch):
    interrupt_at(monkeypatch, finished + 1)
    assert cli(*RUN).status == 130
    assert query("r", 'SELECT count(DISTINCT "drop") FROM rates') == [(finished,)]
    for reader in ("trace", "report"):
        status, _, err = cli(reader, "r")
        assert status == 0
        assert f"unfinished run: it holds {finished} of 4 drops" in err
    assert "unfinished run" in Path("r/report.html").read_text("utf-8")


@pytest.mark.slow
def test_resume_adds_drops_and_refuses_any_other_change(cli, run):
    assert cli(*RUN).status == 0
    stored = Path("r/run.db").read_bytes()
    for extra, message in [
        ((), "holds run.db already"),
        (("--resume", "--set", "seed=2"), "seed was 1, and is now 2"),
        (("--resume", "--set", "fronthaul.format=bfp9"), "fronthaul.format was complex128"),
        (("--resume", "--set", "drops=3"), "drops was 4, and is now 3"),
    ]:
        status, _, err = cli(*RUN, *extra)
        assert status == 2
        assert message in err
    assert "made by `run`" in cli("solve", "tiny", "--out", "r", "--resume").err
    assert Path("r/run.db").read_bytes() == stored
    assert cli(*RUN, "--resume").status == cli(*RUN, "--resume", "--set", "drops=6").status == 0
    reference = run("tiny", {"drops": 6}).folder
    assert_same_results("r", reference)
    assert Path("r/rates.csv").read_text() == (reference / "rates.csv").read_text()


def test_resume_refuses_other_channels(run):
    channels = gaussian(np.random.default_rng(0), 8, 2, 5, 1)
    run({}, channels=channels, out="r")
    assert run({}, channels=channels, out="r", resume=True).finished
    with pytest.raises(stripenet.InputError, match="channel file have changed"):
        run({}, channels=2 * channels, out="r", resume=True)


@pytest.mark.slow
def test_a_sweep_resumes(cli, run, monkeypatch):
    sweep = "sweep", "tiny", "--runtime", "local", "--no-report", "--out", "s", "--over"
    interrupt_at(monkeypatch, 6)
    assert cli(*sweep, "seed=1,2,3").status == 130
    before = query("s/point-001", "SELECT * FROM messages")
    assert "same --over" in cli(*sweep, "seed=1,2", "--resume").err
    assert cli(*sweep, "seed=1,2,3", "--resume", "--set", "drops=5").status == 0
    assert query("s/point-001", 'SELECT * FROM messages WHERE "drop" = 0') == before
    for point in range(3):
        assert_same_results(f"s/point-00{point}", run("tiny", {"seed": point + 1, "drops": 5}).folder)


@pytest.mark.slow
def test_a_sweep_interrupted_while_it_grows_does_not_look_finished(cli, monkeypatch):
    sweep = "sweep", "tiny", "--runtime", "local", "--no-report", "--out", "s", "--over", "seed=1,2"
    assert cli(*sweep).status == 0
    interrupt_at(monkeypatch, 1)
    assert cli(*sweep, "--resume", "--set", "drops=6").status == 130
    assert not Path("s/sweep.csv").exists()
    assert not stripenet.load("s/point-001").finished


@pytest.mark.slow
def test_two_commands_cannot_write_to_one_run_but_it_can_be_read(cli):
    endless = *RUN, "--set", "drops=100000"
    command = Command(*endless)
    try:
        wait_for(command.finished_drops)
        status, _, err = cli(*endless, "--resume")
        assert status == 2
        assert "another command is writing" in err
        assert cli("trace", "r").status == 0
    finally:
        command.process.terminate()
    assert command.finish() == 130


@pytest.mark.parametrize("command", [("trace", "r"), ("report", "r"), (*RUN, "--resume")], ids=lambda words: words[0])
def test_a_newer_or_damaged_run_is_refused_by_name(command, cli):
    cli(*RUN)
    sound = Path("r/run.db").read_bytes()
    with closing(sqlite3.connect("r/run.db")) as connection:
        connection.execute("PRAGMA user_version = 5")
    status, _, err = cli(*command)
    assert status == 2
    assert "r/run.db: has format version 5, and this stripenet reads up to 4" in err
    for damaged in (sound[: len(sound) // 2], b"not a database" * 99, b""):
        Path("r/run.db").write_bytes(damaged)
        status, _, err = cli(*command)
        assert status == 2
        assert "r/run.db: " in err
