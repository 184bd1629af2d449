"""Stripes that fork, and the stripe's rivals."""

import numpy as np
import pytest

import stripenet
from finite_support import FORKED, check_forked
from helpers import SCHEMES, query, validate
from own_schemes import BOTH_LINKS, assert_twins, printed, write
from stripenet import InputError
from stripenet.common.wiring import wired

ON_TREES = [*SCHEMES, "mr", "obe", "central", "gram"]
SMALL = BOTH_LINKS | {"drops": 1, "layout.txs_per_stripe": 5, "samples": {"training": 30, "evaluation": 30}}
# One TX feeds the master's only branch of two, and two more hang on it.
TABLE = "stripe,order,x,y,parent\n0,0,5,5,master\n0,1,10,5,0\n0,2,15,5,1\n0,3,10,15,1\n0,4,20,15,3\n0,5,0,15,master\n"


@pytest.fixture
def forked():
    return BOTH_LINKS | {"drops": 1, "layout": {"shape": "file", "path": write("txs.csv", TABLE)}, "users.count": 3}


@pytest.mark.parametrize(
    ("wiring", "rows", "parents"),
    [
        ("chain", 1, (-1, 0, 1, 2, 3, 4)),
        ("middle", 1, (1, 2, -1, -1, 3, 4)),
        ("star", 1, (-1,) * 6),
        ("chain", 2, (-1, 0, 1, -1, 3, 4)),
        ("middle", 2, (-1, -1, 1, -1, -1, 4)),
    ],
)
def test_each_wiring_has_its_cables(wiring, rows, parents):
    assert wired(6, wiring, rows).parents == parents


def test_the_team_schemes_reach_the_least_squares_optimum_on_a_tree(run):
    check_forked(run)
    check_forked(lambda keys, overrides, **more: stripenet.solve(keys, overrides=overrides, report=False, **more))


def test_a_tx_talks_only_to_its_neighbours(run):
    result = check_forked(run)
    cables = {frozenset(pair) for pair in query(result.folder, "SELECT src, dst FROM messages")}
    ends = ((f"tx-0-{tx}", "master-0" if parent < 0 else f"tx-0-{parent}") for tx, parent in enumerate(FORKED))
    assert cables == set(map(frozenset, ends))


@pytest.mark.slow
def test_only_unidirectional_depends_on_the_wiring_and_the_rivals_equal_their_twins(run):
    keys = SMALL | {"schemes": [*ON_TREES, "full-csit"], "layout.antennas": 2, "channel.angular_spread_deg": 10}
    chain, middle, star = (run("tiny", keys | {"layout.wiring": wiring}) for wiring in ("chain", "middle", "star"))
    twins = {"local": "local", "bidirectional": "bidirectional", "central": "bidirectional", "gram": "full-csit"}
    for result in (chain, middle, star):
        for scheme, twin in twins.items():
            np.testing.assert_allclose(result.rates(scheme), chain.rates(twin), rtol=0, atol=1e-9)
    np.testing.assert_allclose(star.rates("unidirectional"), star.rates("local"), rtol=0, atol=1e-9)
    assert (star.rates("unidirectional") < middle.rates("unidirectional")).all()


def test_rows_stand_where_as_many_stripes_would(run):
    keys = {"drops": 1, "schemes": "full-csit", "layout.antennas": 2, "channel.los_phase": "geometric"}
    rows = run("tiny", keys | {"layout": {"stripes": 1, "txs_per_stripe": 6, "rows": 2}})
    np.testing.assert_allclose(rows.rates("full-csit"), run("tiny", keys).rates("full-csit"), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"layout.wiring": "star", "users": {"count": 8, "serving_stripes": 1}, "fronthaul.subspace": "exact"},
        {"layout.rows": 2, "power": {"constraints": "per-tx-optimal", "fairness": "max-min", "max_rounds": 3}},
        {"layout.wiring": "middle", "faults": {"dead_txs": ["tx-0-1", "tx-0-4"], "cuts": ["tx-1-2"]}},
    ],
    ids=str,
)
def test_the_solver_follows_by_its_own_route(keys):
    schemes = [scheme for scheme in ON_TREES if scheme != "mr" or "power" not in keys]
    assert validate("tiny", SMALL | {"schemes": schemes} | keys).passed


@pytest.mark.slow
def test_a_cut_silences_a_subtree_and_a_dead_tx_still_joins_its_branches(forked, run):
    keys = {"schemes": ON_TREES, "faults": {"cuts": ["tx-0-3"], "dead_txs": ["tx-0-1"]}}
    result = run(forked, keys)
    for scheme in ON_TREES:
        assert list(result.tx_powers_mw(scheme)[0] > 0) == [True, False, True, False, False, True]
    for link in BOTH_LINKS["links"]:
        central, bidirectional = (result.achieved_rates(scheme, link=link) for scheme in ("central", "bidirectional"))
        np.testing.assert_allclose(central, bidirectional, rtol=0, atol=1e-9)
    assert validate(forked, {"schemes": ON_TREES, "faults.dead_txs": ["tx-0-1"]}).passed


def test_a_star_survives_matrices_that_rounding_has_made_singular(run):
    keys = SMALL | {"schemes": "bidirectional", "layout.wiring": "star", "power.per_tx_mw": 100}
    coarse, fine = (run("tiny", keys | {"fronthaul.matrix_format": format}) for format in ("bfp4", "bfp16"))
    assert coarse.achieved_rates("bidirectional").min() > 0.1
    np.testing.assert_allclose(fine.achieved_rates("bidirectional"), fine.rates("bidirectional"), atol=0.3)


def test_phase_drift_adds_up_along_each_cable(run):
    """Two TXs d hops apart differ by √d times the drift."""
    keys = {"schemes": "mr", "layout.stripes": 1, "samples": {"reuse": True, "symbols": 1}}
    for wiring, depths in (("chain", np.arange(1, 5)), ("star", np.ones(4))):
        drifting = {"layout.wiring": wiring, "hardware.phase_drift_deg": 20}
        sinr = 2 ** run(keys, drifting, channels=np.full((20_000, 1, 4, 1), 3 + 0j)).achieved_rates("mr").item() - 1
        apart = abs(depths[:, None] - depths) if wiring == "chain" else 2 * (1 - np.eye(4))
        mean, square = (np.exp(-hops * np.radians(20) ** 2 / 2).sum() for hops in (depths, apart))
        assert sinr == pytest.approx(9 * mean**2 / (9 * (square - mean**2) + 1), rel=0.04)


@pytest.mark.slow
def test_each_printed_scheme_forks_as_a_users_file(forked, run, cli):
    files = [printed(cli, name) for name in ON_TREES]
    result = run(forked, {"schemes": [*ON_TREES, *files], "samples": {"training": 30, "evaluation": 20}})
    for name, file in zip(ON_TREES, files, strict=True):
        assert_twins(result.folder, name, file.removesuffix(".py"))


@pytest.mark.parametrize(
    ("scheme", "old", "new", "complaint"),
    [
        ("mr", ', fork="copy"', "", 'mine runs only on chains, and stripe 0 forks. Give the message u fork="copy"'),
        ("unidirectional", "def join_z", "def join_y", r"or write `def join_z\(self, parts\)`"),
        ("mr", 'fork="add"', 'fork="copy"', "z, which goes up, the fork 'copy'. Use 'add' or 'stack'"),
        ("mr", 'fork="copy"', 'fork="stack"', "needs 6 entries along axis 1, one for each TX"),
        ("unidirectional", "{branch: self.shares[branch] @ u for branch in branches}", "[u, u]", "must return a dict"),
    ],
)
def test_a_scheme_that_cannot_fork_is_told_what_to_add(scheme, old, new, complaint, forked, run, cli):
    with pytest.raises(InputError, match=rf"mine\.py, line \d+: .*{complaint}"):
        run(forked, {"schemes": write("mine.py", cli("schemes", scheme).out.replace(old, new))})


def test_a_join_is_tried_even_if_only_a_late_stripe_forks(run, cli):
    """Its combiners differ from its precoders there alone, so the uplink needs a probe of its own."""
    chains = "".join(f"{stripe},0,5,{5 * stripe},master\n{stripe},1,9,{5 * stripe},0\n" for stripe in (0, 1))
    table = write("txs.csv", f"stripe,order,x,y,parent\n{chains}2,0,5,10,master\n2,1,9,10,master\n")
    first_only = "\n    def join_z(self, parts):\n        return parts[0]\n"
    scheme = write("mine.py", cli("schemes", "mr").out.replace(', fork="add"', "") + first_only)
    keys = {"drops": 1, "layout": {"shape": "file", "path": table}, "schemes": ["mr", scheme], "users.count": 3}
    result = run(keys | BOTH_LINKS | {"users.serving_stripes": 3, "power.constraints": "sum"})
    assert np.abs(result.rates("mine", link="uplink") - result.rates("mr", link="uplink")).max() > 0.01


def test_sgd_is_refused_on_a_fork_by_name(run):
    with pytest.raises(InputError, match="The scheme sgd runs only on chains, and stripe 0 forks"):
        run("tiny", {"schemes": "sgd", "layout.wiring": "middle"})
