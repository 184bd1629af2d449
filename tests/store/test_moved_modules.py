"""A notebook's schemes that the last release stored as pickles still load, though the modules have moved."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

import stripenet
from helpers import CASES

pytestmark = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the pickles hold code for Python 3.11")


@pytest.fixture
def old():
    return stripenet.load(shutil.copytree(CASES / "format-3" / "notebook", "old"))


@pytest.mark.slow
def test_the_pickled_schemes_give_their_rates_again_in_a_fresh_python(old, cli):
    assert cli("scenarios", "old", "--out", "again").status == 0
    command = "-m stripenet run again/scenario.toml --runtime local --no-report --out new"
    subprocess.run([sys.executable, *command.split()], check=True)
    new = stripenet.load("new")
    assert len(old.scenario["schemes"]) == 2
    for scheme in old.scenario["schemes"]:
        np.testing.assert_allclose(new.rates(scheme), old.rates(scheme), rtol=0, atol=1e-12)


def test_the_notebook_can_add_drops(old, run):
    notebook = {"__name__": "__main__"}
    exec((CASES / "format-3" / "notebook.txt").read_text(), notebook)
    assert len(run("tiny", notebook["KEYS"] | {"drops": 2}, out="old", resume=True).drops) == 2


def test_a_former_module_is_the_very_same_as_todays():
    from stripenet.errors import InputError
    from stripenet.experiment.validation import Validation

    assert (InputError, Validation) == (stripenet.InputError, stripenet.Validation)
