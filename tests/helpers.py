"""What several test files share."""

import os
import sqlite3
import subprocess
import sys
import time
import uuid
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
import psutil
import pytest
from packaging.version import Version

import stripenet
from stripenet.api.studies.preparing import prepare
from stripenet.scenario.loading import load_scenario
from stripenet.store.writer import Writer

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
LONG_RUN_DROPS = 200  # of `tiny`: time enough to disturb it twice
SCHEMES = ("local", "unidirectional", "bidirectional")


def world(scenario, overrides=None):
    return prepare(load_scenario(scenario, overrides))


def gaussian(generator, *shape):
    return (generator.standard_normal(shape) + 1j * generator.standard_normal(shape)) / np.sqrt(2)


def validate(scenario, overrides=None, **options):
    return stripenet.validate(scenario, overrides=overrides, **{"runtime": "local", "progress": False, **options})


def query(folder, sql):
    with closing(sqlite3.connect(f"file:{folder}/run.db?mode=ro", uri=True)) as connection:
        return connection.execute(sql).fetchall()


def assert_same_results(folder, reference):
    """The same rates, and the same messages with the same bytes: none lost, none twice."""
    rates = 'SELECT "drop", rx, rate, coalesce(measured_rate, -1), mse FROM rates ORDER BY 1, scheme, link, power, rx'
    np.testing.assert_allclose(query(folder, rates), query(reference, rates), rtol=0, atol=1e-9)
    messages = 'SELECT "drop", scheme, power, phase, kind, src, dst, items, payload_bytes, wire_bytes FROM messages'
    assert sorted(query(folder, messages)) == sorted(query(reference, messages))


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)
    return found


class Command:
    """stripenet in a process of its own. A mark in its environment identifies whatever it starts."""

    def __init__(self, *arguments, environment=None, **options):
        self.mark = uuid.uuid4().hex
        self.out = Path(arguments[arguments.index("--out") + 1]) if "--out" in arguments else None
        self._offspring = set()
        self.process = subprocess.Popen(
            [sys.executable, "-m", "stripenet", *map(str, arguments)],
            env=os.environ | {"STRIPENET_TEST_MARK": self.mark} | (environment or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )

    def finished_drops(self):
        assert self.process.poll() is None, self.process.communicate()
        with suppress(sqlite3.Error):
            return query(self.out, "SELECT count(*) FROM drops")[0][0]
        return 0

    def pid_of(self, node):
        return query(self.out, f"SELECT pid FROM placement WHERE node = '{node}' ORDER BY deployment DESC")[0][0]

    def offspring(self):
        """Live processes that it started. Ray workers overwrite their environment, so they are noted early."""
        with suppress(psutil.Error):
            self._offspring.update(psutil.Process(self.process.pid).children(recursive=True))
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.pid != self.process.pid and process.environ().get("STRIPENET_TEST_MARK") == self.mark:
                    self._offspring.add(process)
        return [process for process in self._offspring if alive(process.pid)]

    def remarks(self):
        """What it said on standard error, less its progress and the warning that an old Ray always earns."""
        usual = "Starting Ray actors: ", "Drops: "
        lines = [line for line in self.stderr.splitlines() if not line.startswith(usual)]
        return [line for line in lines if ray_has_tokens() or "too old for token" not in line]

    def finish(self, seconds=150):
        try:
            self.stdout, self.stderr = self.process.communicate(timeout=seconds)
        finally:
            self.process.kill()
        assert "Traceback" not in self.stderr, self.stderr
        return self.process.returncode


def ray_has_tokens():
    return Version(version("ray")) >= Version("2.52")


def alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def interrupted_at_drop(drop):
    """The block must end in a Ctrl-C, which comes just before this drop is stored."""

    def add_drop(self, steps, add=Writer.add_drop):
        (step,) = steps
        if step.drop == drop:
            raise KeyboardInterrupt
        add(self, [step])

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Writer, "add_drop", add_drop)
        yield
