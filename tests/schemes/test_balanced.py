"""`balanced` is `unidirectional` in another basis on each hop, in which the last entries hardly matter."""

from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import assert_same_results, gaussian, query, validate
from stripenet.schemes.balanced import Basis

BOTH_LINKS = {"links": ["downlink", "uplink"]}
SMALL = {"drops": 1, "samples": {"training": 30, "evaluation": 30}, "layout.txs_per_stripe": 6, "users.count": 6}
PAIR = SMALL | BOTH_LINKS | {"schemes": ["unidirectional", "balanced"], "power.constraints": "sum"}
TRACKED = {"motion": {"steps": 3, "forgetting": 0.3, "speed_m_s": 5}}
SUBSPACE = {"users.serving_stripes": 1, "fronthaul.subspace": "exact"}


def test_in_the_basis_every_error_costs_the_same_and_the_entries_fall():
    X, Y = gaussian(np.random.default_rng(0), 2, 5, 5)
    B, Sigma = np.linalg.inv(np.eye(5) + X @ X.conj().T), Y @ Y.conj().T
    basis = Basis(B, Sigma, None)
    np.testing.assert_allclose(basis.G @ basis.E, np.eye(5), atol=1e-12)
    np.testing.assert_allclose(basis.G.conj().T @ (np.eye(5) - B) @ basis.G, np.eye(5), atol=1e-6)
    powers = np.sort(np.linalg.eigvals((np.eye(5) - B) @ Sigma).real)[::-1]
    np.testing.assert_allclose(basis.E @ Sigma @ basis.E.conj().T, np.diag(powers), atol=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"layout": {"wiring": "middle", "antennas": 2}} | SUBSPACE,
        {"layout.wiring": "star", "users.serving_stripes": 1, "fronthaul.subspace": 1},
        {"power": {"constraints": ["per-tx", "per-tx-lowered", "per-tx-optimal"], "max_rounds": 3}},
        {"power": {"fairness": "max-min", "per_rx_mw": 10, "max_rounds": 3}, "faults.dead_txs": "tx-0-2"},
        {"samples.training": 1, "samples.evaluation": 30, "users.serving": [[0]] * 6},
    ],
    ids=str,
)
def test_with_all_its_entries_it_equals_the_solver(keys):
    keys = {key: value for key, value in SMALL.items() if key != "samples"} | keys
    assert validate("tiny", keys | BOTH_LINKS | {"schemes": "balanced"}).largest < 1e-9


@pytest.mark.parametrize(
    "keys",
    [{}, SUBSPACE, {"layout.wiring": "middle"}, {"power": {"fairness": "max-min", "max_rounds": 3}}],
    ids=str,
)
def test_tracking_leaves_it_equal_to_unidirectional(keys, run):
    result = run("tiny", PAIR | TRACKED | keys)
    for link in BOTH_LINKS["links"]:
        ours, theirs = (result.measured_rates(name, link=link, by_step=True) for name in PAIR["schemes"][::-1])
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def test_a_tx_with_no_channel_keeps_the_basis_of_its_neighbours_under_tracking(run):
    channels = 3 * gaussian(np.random.default_rng(0), 3, 60, 3, 4, 1)
    channels[:, :, :, 1] = 0
    keys = {"channel.axes": ["step", "sample", "rx", "tx", "antenna"], "motion.forgetting": 0.3, "layout.stripes": 1}
    result = run(keys | {"drops": 1, "schemes": PAIR["schemes"]}, channels=channels)
    np.testing.assert_allclose(result.rates("balanced"), result.rates("unidirectional"), rtol=0, atol=1e-9)


TREE = "stripe,order,x,y,parent\n" + "".join(
    f"a,{tx},{3 * tx},{4 * (tx % 3)},{parent}\n" for tx, parent in enumerate(["master", 0, 1, 1, 2, 3, 1])
)


@pytest.mark.parametrize("faults", [{}, {"dead_txs": "tx-0-1", "retrain": True}, {"cuts": "tx-0-3", "retrain": True}])
def test_with_few_entries_the_uplink_is_still_the_adjoint_on_a_tree(faults, run):
    """The designed rate of the uplink is from the downlink's probe, and the measured one from its own data."""
    Path("txs.csv").write_text(TREE)
    keys = {"drops": 1, "layout": {"shape": "file", "path": "txs.csv"}, "users.count": 5, "schemes": "balanced"}
    result = run(keys | BOTH_LINKS | {"parameters.balanced.entries": 3, "faults": faults})
    assert query(
        result.folder, "SELECT DISTINCT payload_bytes / items FROM messages WHERE kind = 'u' AND phase = 'data'"
    ) == [(48,)]
    for link in BOTH_LINKS["links"]:  # they are equal only if the data was the design's, to 1e-9
        assert (result.achieved_rates("balanced", link=link) == result.rates("balanced", link=link)).all()


@pytest.mark.slow
def test_a_dead_tx_costs_it_more_until_the_stripe_retrains(run):
    def rates(**faults):
        result = run("tiny", PAIR | {"drops": 3, "faults": {"dead_txs": "tx-0-1", **faults}})
        return [result.achieved_rates(name).mean() for name in PAIR["schemes"]]

    plain, balanced = rates()
    assert balanced < plain - 0.1
    plain, balanced = rates(retrain=True)
    assert balanced == pytest.approx(plain, abs=1e-9)


@pytest.mark.slow
def test_it_keeps_more_rate_than_unidirectional_on_the_same_bits(run):
    keys = {"drops": 1, "users.count": 20, "samples": {"training": 50, "evaluation": 50}, "power.constraints": "sum"}
    result = run("warehouse", keys | BOTH_LINKS | {"schemes": PAIR["schemes"], "fronthaul.format": "fit100"})
    for link in BOTH_LINKS["links"]:
        plain, balanced = (result.achieved_rates(name, link=link).mean() for name in PAIR["schemes"])
        assert plain + 0.2 < balanced < result.rates("unidirectional", link=link).mean()


def test_the_bases_are_charged_to_the_refresh(run):
    """A use takes r N for x, and r² + r N for the next y."""
    result = run("tiny", PAIR | {"layout.antennas": 2, "parameters.balanced.entries": 4})
    plain, balanced = (stripenet.trace(result, "node", scheme=name, node="tx-0-2") for name in PAIR["schemes"])
    assert balanced["macs_per_use"][balanced["link"] == "downlink"] == 4 * 2 + 4**2 + 4 * 2
    assert (balanced["macs_per_refresh"] - plain["macs_per_refresh"] > 4 * 4.5 * 6**3).all()


def test_the_solver_knows_it_only_with_all_its_entries(cli):
    keys = SMALL | {"schemes": "balanced", "parameters.balanced.entries": 2}
    with pytest.raises(stripenet.InputError, match=r"parameters\.balanced\.entries drops a part of u"):
        stripenet.solve("tiny", overrides=keys)
    keys = ["--set", "schemes=balanced", "--set", "parameters.balanced.entries=2"]
    status, _, err = cli("validate", "tiny", "--runtime", "local", *keys)
    assert status == 0
    assert "all the entries of balanced" in err


@pytest.mark.parametrize("entries", [0, 2.5, "all", True])
def test_a_wrong_number_of_entries_is_refused(entries, run):
    with pytest.raises(stripenet.InputError, match=r"parameters\.balanced: entries is .* whole number"):
        run("tiny", {"schemes": "balanced", "parameters.balanced.entries": entries})


@pytest.mark.ray
def test_actors_give_the_same_rates_and_bytes(run):
    keys = PAIR | {"layout.txs_per_stripe": 3, "layout.wiring": "middle", "parameters.balanced.entries": 4}
    keys |= {"fronthaul": {"format": "fit48"}}
    assert_same_results(run("tiny", keys, runtime="ray").folder, run("tiny", keys).folder)


def test_entries_for_all_the_active_rxs_drop_nothing(run):
    keys = {"schemes": "balanced", "users.count": 12, "users.active": 3, "parameters.balanced.entries": 3, "drops": 1}
    solved = stripenet.solve("tiny", overrides=keys, report=False, progress=False)
    np.testing.assert_allclose(run("tiny", keys).achieved_rates("balanced"), solved.achieved_rates("balanced"), 1e-7)


def test_an_rx_far_out_of_reach_changes_no_power(run):
    """Its precoder is scaled up to full power, and any rounding error in it too."""
    Path("walls.csv").write_text("x1,y1,x2,y2,loss\n20,-50,20,50,95\n21,-50,21,50,95\n")
    site = {
        "layout": {"area_m": [16, 20], "antennas": 2, "wiring": "star", "walls": "walls.csv"},
        "users.positions_m": [[5, 5], [25, 4], [30, 15], [26, 9], [9, 14], [40, 2]],
    }
    result = run("tiny", PAIR | site)
    ours, plain = (result.tx_powers_mw(scheme) for scheme in ("balanced", "unidirectional"))
    np.testing.assert_allclose(ours, plain, rtol=1e-9)
