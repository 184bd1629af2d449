"""Each law catches its planted fault, on the very draw on which test_laws.py checks it."""

import re

import pytest

from laws.book import LAWS
from laws.planted import FAULTS, catches_its_fault
from laws.seeds import ADVICE, SEEDS


def test_every_law_has_a_fault_to_catch():
    assert set(FAULTS) == set(LAWS), "give each law a fault in tests/laws/planted.py"


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
def test_the_law_catches_its_fault(name, tmp_path):
    complaint = catches_its_fault(name, SEEDS[name], tmp_path / "law")
    assert complaint, f"The law misses its fault on this draw. {ADVICE}"
    assert re.search(r"(?s)stripenet run \S+scenario.toml.*\[layout\]", complaint)
