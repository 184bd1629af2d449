"""A scheme cannot end the run in silence, and its folder hides none of Python's modules."""

import pytest

from helpers import Command
from own_schemes import write

RUN = "run", "tiny", "--runtime", "local", "--no-report", "--set", "schemes=mine.py"


@pytest.mark.parametrize(
    ("scheme", "old", "status"),
    [
        ("sgd", "x = self.gain(tx) @ u", 1),
        ("full-csit", "precoders, unit = ", 1),
        ("sgd", "self.step = step", 2),
        ("sgd", "import numpy as np", 2),
    ],
)
def test_sys_exit_is_an_error_with_its_line(scheme, old, status, cli):
    text = cli("schemes", scheme).out
    write("mine.py", text.replace(old, f"import sys; sys.exit(0); {old}"))
    outcome = cli(*RUN)
    assert outcome.status == status
    assert f"mine.py, line {text[: text.index(old)].count(chr(10)) + 1}: " in outcome.err
    assert "sys.exit(0)" in outcome.err


@pytest.mark.slow
def test_files_named_like_pythons_own_modules_hide_nothing(cli):
    write("random.py", cli("schemes", "mr").out)
    for name in ("select", "pickle", "msgpack"):
        write(f"{name}.py", "raise ImportError('the wrong module')")
    command = Command("validate", "tiny", "--runtime", "local", "--set", "schemes=random.py", "--set", "drops=1")
    assert command.finish() == 0, command.stderr
