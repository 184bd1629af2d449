"""Each law on one draw. tools/laws checks any number of combinations."""

import pytest

from laws.book import LAWS, check
from laws.seeds import ADVICE, SEEDS
from laws.values import VALUES
from stripenet.scenario.keys import KEYS

NAMES = [pytest.param(name, marks=pytest.mark.slow if law.share < 0.1 else ()) for name, law in LAWS.items()]


def test_every_key_has_values_to_draw():
    assert set(VALUES) == set(KEYS), "give each key of the schema its values in tests/laws/values.py"


def test_every_law_has_a_seed():
    assert set(SEEDS) == set(LAWS), ADVICE


@pytest.mark.parametrize("name", NAMES)
def test_the_law_holds(name, tmp_path):
    assert check(name, SEEDS[name], tmp_path / "law"), f"The combination was refused. {ADVICE}"
