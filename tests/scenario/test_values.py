"""Values as people type them, and as NumPy gives them."""

import re
from pathlib import Path

import click
import numpy as np
import pytest

import stripenet
from helpers import world
from stripenet.api.studies.sweeping import points_of
from stripenet.cli.options import _swept, read_overrides
from stripenet.scenario.loading import load_scenario

TYPED = [
    ("samples.reuse", "True", True),
    ("samples.reuse", "FALSE", False),
    ("power.per_tx_mw", ".5", 0.5),
    ("power.per_tx_mw", "5.", 5.0),
    ("layout.area_m", "30,20", (30.0, 20.0)),
    ("layout.area_m", "100, 500", (100.0, 500.0)),
    ("layout.txs_per_stripe", "3,4", (3, 4)),
    ("name", "2024", "2024"),
    ("name", "2024-05-01", "2024-05-01"),
    ("parameters.sgd.step", ".5", 0.5),
]


def from_command_line(key, text):
    return load_scenario("tiny", read_overrides(None, None, (f"{key}={text}",))).as_keys()[key]


@pytest.mark.parametrize(("key", "text", "value"), TYPED)
def test_a_value_with_one_meaning_is_accepted(key, text, value):
    Path("s.toml").write_text(f"{key} = {text}  # a remark\n")
    assert repr(load_scenario("s.toml").as_keys()[key]) == repr(from_command_line(key, text)) == repr(value)


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("name", "1.10", "1.10"),
        ("name", "true", "true"),
        ("name", '"a b"', "a b"),
        ("drops", "1e3", 1000),
        ("layout.area_m", "(30, 20)", (30.0, 20.0)),
        ("users.positions_m", "[1,2],[3,.5]", ((1.0, 2.0), (3.0, 0.5))),
        ("links", "Uplink,downlink", ("uplink", "downlink")),
    ],
)
def test_the_command_line_keeps_a_name_and_needs_no_brackets(key, text, value):
    assert from_command_line(key, text) == value


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("power.per_tx_mw", "1,10", "no comma in a number. To try several, use sweep"),
        ("power.per_tx_mw", "10dBm", "no unit"),
        ("layout.area_m", "30", "brackets"),
        ("drops", "1\nseed = 2", "whole number"),
        ("users.weights", "{1,2,3}", "a set"),
        ("users.serving", "[[true,false]]", "List each RX's stripes"),
        ("seed", "9" * 5000, "whole number"),
        ("layout.area_m", "[" * 1000 + "]" * 1000, "a list of 2"),
    ],
    ids=lambda value: value[:20],
)
def test_an_unclear_value_gets_the_right_advice(key, text, message):
    with pytest.raises(stripenet.InputError, match=f"{key} is.*{message}"):
        from_command_line(key, text)


@pytest.mark.parametrize(
    ("key", "given", "value"),
    [
        ("drops", np.int64(3), 3),
        ("drops", np.array(3.0), 3),
        ("samples.reuse", np.True_, True),
        ("power.per_tx_mw", np.float32(0.5), 0.5),
        ("power.per_tx_mw", "0.5", 0.5),
        ("layout.txs_per_stripe", np.array([3.0, 4.0]), (3, 4)),
        ("layout.txs_per_stripe", range(2, 4), (2, 3)),
        ("users.serving", [np.array([0, 1]), [np.uint8(1)]], ((0, 1), (1,))),
        ("users.serving", np.array([np.array([0, 1]), np.array([1.0])], object), ((0, 1), (1,))),
        ("schemes", np.array(["local"]), ("local",)),
        ("parameters.sgd.step", np.float64(0.5), 0.5),
    ],
)
def test_numpy_values_count_as_plain_ones_in_overrides_and_sweeps(key, given, value):
    assert repr(load_scenario("tiny", {key: given}).as_keys()[key]) == repr(value)
    assert repr(points_of({key: [given]})) == repr([{key: value}])


def test_a_sweep_takes_an_array_or_typed_values():
    assert points_of({"drops": np.linspace(1, 2, 2)}) == [{"drops": 1}, {"drops": 2}]
    assert points_of(_swept(None, click.Option(["--over"]), ("power.per_tx_mw=.5,1", "samples.reuse=TRUE"))) == [
        {"power.per_tx_mw": 0.5, "samples.reuse": True},
        {"power.per_tx_mw": 1.0, "samples.reuse": True},
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[powr]\n", "unknown key powr. Did you mean power"),
        ("[power.limits]\n", "unknown key power.limits"),
        ("drops = {}\n", "drops is a table"),
        ("[power]\nper_tx_mw = 10 mW\n", "no unit"),
        ("a = " + "[" * 1000 + "]" * 1000, "nested too deeply"),
        ("users.weights = " + "[" * 200 + "]" * 200, "nested too deeply"),
        ("[" + ".".join("a" * 1000) + "]\nb = 1", "unknown key a.a"),
        ("seed = " + "9" * 5000, "thousands of digits"),
        ("seed = 0x" + "f" * 5000, "hundreds of digits"),
        ('users.path = "a\\u0000b"', "users.path.*zero byte"),
        ('users.path = "data\\new.csv"', "users.path.*forward slashes"),
        (f'users.path = "{"a" * 300}"', "users.path.*too long"),
    ],
    ids=lambda value: value[:20],
)
def test_an_odd_file_gets_a_message(text, message, cli):
    Path("s.toml").write_text(text)
    status, _, err = cli("run", "s.toml", "--runtime", "local")
    assert status == 2
    assert re.search(message, err), err


def test_empty_sections_are_allowed():
    Path("s.toml").write_text("[Power]\n[parameters.sgd]\n")
    assert load_scenario("s.toml").given == {"name"}


@pytest.mark.parametrize("arguments", [(None,), ("a\0b",), ("a" * 300,), ("tiny", np.ones(2)), ("tiny", [])])
def test_odd_arguments_get_a_message(arguments):
    with pytest.raises(stripenet.InputError):
        load_scenario(*arguments)


def test_a_matrix_is_not_taken_for_lists_of_stripes():
    with pytest.raises(stripenet.InputError, match=r"twice for RX 0.*write \[\[0\], \[1\], \[2\]\]"):
        world("tiny", {"layout.stripes": 3, "users.serving": np.eye(3)})
    listed = world("tiny", {"layout.stripes": 3, "users.serving": [[0], [1], [2]]})
    assert listed.serving.tolist() == np.eye(3).tolist()
    (warning,) = world("tiny", {"users.serving": [[1, 0], [0, 1], [1, 0]]}).warnings
    assert "write [[0], [1], [0]]" in warning
    assert world("tiny", {"users.serving": [[0, 1]] * 3}).warnings == ()
