import re
from pathlib import Path

import pytest

import stripenet
from helpers import ROOT, world
from stripenet.scenario.keys import KEYS
from stripenet.scenario.loading import load_scenario
from stripenet.scenario.schema import Scenario
from stripenet.scenario.toml import write_toml

CLEAN = '# Hall für Tests\nname = "Süd"\ndrops = 3\n\n[power]\nper_tx_mw = 2.5\nconstraints = ["sum"]\n'


@pytest.mark.parametrize(
    "raw",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n", "\n\n")),
        CLEAN.replace(" = ", "\t=\t").encode(),
        CLEAN.replace(" = ", "\xa0=\xa0").encode(),
        CLEAN.replace("2.5", "2,5").encode(),
        CLEAN.replace("[power]", "[ Power ]").replace("drops", "DROPS").replace('"sum"', '"Sum"').encode(),
        CLEAN.rstrip().encode(),
    ],
    ids=range(15),
)
def test_a_scenario_reads_the_same_however_it_was_saved(raw):
    Path("s.toml").write_bytes(raw)
    expected = {"name": "Süd", "drops": 3, "power.per_tx_mw": 2.5, "power.constraints": ("sum",)}
    assert load_scenario("s.toml") == Scenario().changed(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("[power]\nper_tx_mw = 1,500\n", "line 2.*decimal point"),
        ("My hall\ndrops = 1\n", "line 1.*Start a remark with #"),
        ("drops = 1\ndrops = 2\n", "line 2.*once"),
        ("drops = 1\nDrops = 2\n", "drops is given twice"),
        ('schemes = ["local"\n', "Close the last bracket"),
        ("[power]\nper_tx_mv = 1\n", "unknown key power.per_tx_mv. Did you mean power.per_tx_mw"),
        ("[layout]\ndrops = 1\n", "Did you mean drops"),
        ("power = 3\n", "unknown key power"),
        ("drops = 0\n", "drops is 0. It must be a whole number, from 1 to 1,000,000"),
        ("drops = 2.5\n", "whole number"),
        ("drops = true\n", "whole number"),
        ("[power]\nper_tx_mw = nan\n", "per_tx_mw is nan"),
        ("[power]\nper_tx_mw = -1\n", "per_tx_mw is -1"),
        ("[layout]\narea_m = [1, 2, 3]\n", "a list of 2"),
        ('[fronthaul]\nformat = "bfp3"\n', "one of complex128, complex64, bfp4"),
        ("schemes = []\n", "schemes is empty"),
        ('schemes = ["local", "local"]\n', "twice"),
        ("[users]\nweights = [0, 0]\n", "all zero"),
        ('[layout]\nshape = "file"\n', "needs layout.path"),
        ('[channel]\npath = "h.npz"\n', "channel.path is read only with"),
    ],
)
def test_a_bad_scenario_names_the_file_and_the_cause(text, message, cli):
    Path("s.toml").write_text(text)
    status, out, err = cli("run", "s.toml")
    assert (status, out) == (2, "")
    assert re.match(f"Error: s.toml.*{message}", err)
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"users.weights": [1, 2]}, "users.weights has 2 entries for 3 RXs"),
        ({"users.serving_stripes": 3}, "the site has only 2"),
        ({"users.serving": [[0], [1], [2]]}, "RX 2 is served by stripe '2', which does not exist"),
        ({"users.serving": [[0]]}, "covers 1 RXs"),
        ({"estimation": {"method": "pilots", "pilots": 2, "assignment": [0, 1, 2]}}, "from 0 to 1"),
        ({"channel.model": "file"}, "needs channel.path"),
        (
            {"layout": {"stripes": 2000, "txs_per_stripe": 20_000}},
            "40,000,000 TXs in layout: the limit is 20,000",
        ),
        ({"users.count": 2000, "samples.training": 1000}, "bytes in one message"),
    ],
)
def test_sizes_that_do_not_agree_or_pass_a_limit_are_refused(overrides, message):
    with pytest.raises(stripenet.InputError, match=message):
        world("tiny", overrides)


@pytest.mark.slow
def test_a_key_that_has_no_effect_is_pointed_out():
    assert world("tiny", {"estimation.pilots": 2}).warnings == (
        'estimation.pilots has no effect unless estimation.method = "pilots".',
    )
    assert not any(world(name).warnings for name in stripenet.scenarios())


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ({"samples.evaluation": 5}, "Means over 5 sample"),
        ({"channel.bandwidth_mhz": 20, "fronthaul.subcarriers": 3276}, "wider than channel.bandwidth_mhz"),
        ({"power.per_tx_mw": 1e9}, "SNR above 110 dB"),
    ],
)
def test_values_that_mislead_are_pointed_out(overrides, warning, run):
    with pytest.warns(stripenet.StripenetWarning, match=warning):
        result = run("tiny", overrides)
    assert len(result.summary()["warnings"]) == 1


def test_the_defaults_are_the_warehouse():
    assert world({}).scenario == world("warehouse").scenario.changed(
        {"name": "scenario", "schemes": Scenario().schemes}
    )
    assert world({"layout.stripes": 1}).scenario.users.serving_stripes == 1


def test_paths_start_from_the_scenario_file(cli):
    assert cli("scenarios", "workshop", "--out", "site").status == 0
    assert load_scenario("site/workshop.toml").layout.path == str(Path("site/workshop_txs.csv").resolve())
    assert cli("scenarios", "workshop", "--out", "site").status == 2


def test_a_resolved_scenario_can_be_written_and_read_back():
    scenario = world("workshop", {"name": 'a "b" \\ é'}).scenario
    Path("s.toml").write_text(write_toml(scenario.as_keys()), "utf-8")
    assert world("s.toml").scenario == scenario


def test_every_key_is_documented():
    text = (ROOT / "docs/scenarios.md").read_text("utf-8")
    for key in KEYS:
        section, _, name = key.rpartition(".")
        assert f"`{name}`" in text.partition(f"## `[{section}]`" if section else "## ")[2].partition("\n## ")[0], key
