import numpy as np
import pytest

from helpers import world
from stripenet.radio import fading
from stripenet.radio.pilots import assign_pilots
from stripenet.scenario.sections import Estimation

PILOTS = {
    "layout": {"antennas": 3, "txs_per_stripe": 2},
    "users": {"count": 4, "serving": [[0], [0, 1], [1], [1]]},
    "channel": {"los_phase": "geometric", "angular_spread_deg": 15, "rician_k": 1},
    "estimation": {"method": "pilots", "pilots": 3, "pilot_mw": 0.05, "assignment": [0, 1, 0, 2]},
    "samples": {"evaluation": 40_000, "symbols": 1},
}


def second_moment(left, right):
    """E[leftᴴ right] for the rows of each RX and TX."""
    return np.einsum("skmi,skmj->kmij", left.conj(), right) / len(left)


@pytest.mark.parametrize(
    ("model", "loss_db"),
    [
        ("inf-dh", 33.6 + 21.9 * np.log10(25) + 20 * np.log10(4.9)),
        ("umi", 22.7 + 36.7 * np.log10(25) + 26 * np.log10(4.9)),
    ],
)
def test_gain_worked_out_on_paper(model, loss_db):
    # tx-0-0 hangs at (2.5, 5, 7), which is 25 m from this RX. The noise is −174 + 80 + 7 dBm.
    drop = world("warehouse", {"users.positions_m": [[2.5, 29]], "channel": {"model": model, "shadowing_db": 0}}).drop(
        0
    )
    assert 10 * np.log10(drop.gain[0, 0]) == pytest.approx(87 - loss_db)
    assert list(drop.serving[0]) == [False, False, True, True, False]


def test_the_papers_fading_and_estimates():
    drop = world("tiny", {"users.serving": [[0], [1], [0, 1]], "samples.evaluation": 50_000}).drop(0)
    true, estimate, gain = drop.true(0, "evaluation"), drop.estimate(0, "evaluation"), drop.gain[:, :3, None]
    np.testing.assert_allclose(true.mean(axis=0), np.sqrt(gain * 6 / 7), rtol=0.01)
    np.testing.assert_allclose(true.var(axis=0), gain / 7, rtol=0.03)
    np.testing.assert_array_equal(estimate[:, [0, 2]], true[:, [0, 2]])
    np.testing.assert_allclose(estimate[-1, 1], np.sqrt(gain[1] * 6 / 7))
    np.testing.assert_allclose(drop.error_covariance(0)[..., 0], gain / 7 * [[[0]], [[1]], [[0]]])
    assert not np.allclose(drop.true(0, "training")[:5], true[:5])


def test_the_estimator_meets_its_closed_form():
    drop = world("tiny", PILOTS).drop(0)
    true, estimate = drop.true(0, "evaluation"), drop.estimate(0, "evaluation")
    prior, energy = second_moment(true - true.mean(axis=0), true - true.mean(axis=0)), 3 * 0.05
    shared = np.linalg.inv(energy * (prior[0] + prior[2]) + np.eye(3))
    alone = np.linalg.inv(energy * prior[1] + np.eye(3))
    expected = [prior[k] - energy * prior[k] @ q @ prior[k] for k, q in enumerate([shared, alone, shared])] + [prior[3]]
    scale = drop.gain[:, :2, None, None] / 2
    np.testing.assert_allclose(drop.error_covariance(0) / scale, expected / scale, atol=0.02)
    np.testing.assert_allclose(
        second_moment(true - estimate, true - estimate) / scale, drop.error_covariance(0) / scale, atol=0.02
    )


@pytest.mark.slow
def test_every_error_is_uncorrelated_with_every_estimate():
    drop = world("tiny", PILOTS).drop(0)
    for stripe, span in enumerate(drop.site.spans):
        scale = np.sqrt(drop.gain[:, span, None])
        estimate = drop.estimate(stripe, "evaluation") / scale
        error = drop.true(stripe, "evaluation") / scale - estimate
        assert np.abs(error.mean(axis=0)).max() < 0.015
        assert np.abs(np.einsum("skmi,sjmn->kjmin", error.conj(), estimate)).max() / len(error) < 0.015


def test_antenna_correlation_and_line_of_sight_follow_the_geometry():
    # The stripe runs along x, and the RX is 30° off its broadside, so neighbouring antennas differ by π/2.
    site = {"layout": {"stripes": 1, "txs_per_stripe": 1, "area_m": [2, 2], "height_m": 0, "antennas": 2}}
    placed = {"users.positions_m": [[11, 1 + 10 * np.sqrt(3)]], "samples.evaluation": 50_000}
    drop = world(site, placed | {"channel": {"los_phase": "geometric", "angular_spread_deg": 20}}).drop(0)
    true = drop.true(0, "evaluation")[:, 0, 0]
    mean = true.mean(axis=0)
    assert mean[1] / mean[0] == pytest.approx(1j, abs=0.01)
    assert mean[0] / abs(mean[0]) == pytest.approx(np.exp(-2j * np.pi * 20 * 4.9e9 / 299_792_458), abs=0.01)
    expected = 1j * np.exp(-((np.radians(20) * np.pi) ** 2) * 0.75 / 2)
    assert np.corrcoef(true.T)[1, 0] == pytest.approx(expected, abs=0.015)


@pytest.mark.slow
def test_shadowing_has_its_spread_and_its_correlation():
    placed = {
        "users.positions_m": [[5, 5], [8, 9]],
        "channel": {"shadowing_rx_distance_m": 5, "shadowing_tx_distance_m": 20},
    }
    site = world("tiny", placed)
    shadows = 10 * np.log10([site.drop(index).gain[:, :2].ravel() for index in range(3000)])
    np.testing.assert_allclose(shadows.std(axis=0), 4, rtol=0.05)
    between_rxs, between_txs = np.exp(-5 / 5), np.exp(-10 / 20)
    np.testing.assert_allclose(
        np.corrcoef(shadows.T)[0], [1, between_txs, between_rxs, between_txs * between_rxs], atol=0.05
    )


def test_rxs_fill_their_area_evenly():
    in_disc = np.linalg.norm(world("ring", {"users.count": 2000, "samples.evaluation": 1}).drop(0).rxs_m, axis=1)
    assert in_disc.max() < 50
    assert np.mean(in_disc < 25) == pytest.approx(0.25, abs=0.03)
    on_floor = world("warehouse", {"users.count": 2000, "samples": {"training": 1, "evaluation": 1}}).drop(0).rxs_m
    np.testing.assert_allclose(
        np.percentile(on_floor, [0, 50, 100], axis=0), [[0, 0, 0], [50, 25, 0], [100, 50, 0]], atol=3
    )


def test_greedy_pilots_keep_neighbours_apart():
    gain = np.array([[9, 1], [1, 9], [9, 1], [1, 9.0]])
    assert list(assign_pilots(Estimation(pilots=2), gain)) == [0, 1, 1, 0]
    assert list(assign_pilots(Estimation(pilots=2, assignment="round-robin"), gain)) == [0, 1, 0, 1]


@pytest.mark.slow
def test_results_do_not_depend_on_what_else_is_run_or_kept(run, monkeypatch):
    together = run("tiny")
    monkeypatch.setattr(fading, "_KEPT_BYTES", 0)
    alone = run("tiny", {"schemes": "unidirectional", "drops": 2})
    np.testing.assert_array_equal(alone.measured_rates("unidirectional"), together.measured_rates("unidirectional")[:2])
    assert not np.allclose(run("tiny", {"seed": 2}).rates("local"), together.rates("local"))


CORRELATED = {"layout.antennas": 4, "channel.angular_spread_deg": 10}


@pytest.mark.parametrize(
    ("overrides", "low", "high"),
    [
        pytest.param({}, -0.02, 0.02, id="Rayleigh, orthogonal pilots"),
        pytest.param(CORRELATED, -0.02, 0.02, id="the same with correlated antennas"),
        pytest.param(CORRELATED | {"estimation.pilots": 2}, 0.05, np.inf, id="contamination"),
        # RXs on one pilot then have parallel estimates, so there is nothing that a scalar cannot do.
        pytest.param({"estimation.pilots": 2}, -0.02, 0.02, id="contamination with no antenna correlation"),
        pytest.param({"channel.rician_k": 6}, 0.2, np.inf, id="line of sight"),
    ],
)
@pytest.mark.slow
def test_local_beats_local_mmse_only_where_the_paper_says(overrides, low, high, run):
    scenario = {
        "drops": 4,
        "schemes": ["local", "local-mmse"],
        "layout": {"stripes": 2, "txs_per_stripe": 6, "area_m": [40, 20]},
        "users": {"count": 5},
        "channel": {"rician_k": 0},
        "estimation": {"method": "pilots"},
        "samples": {"training": 4000, "evaluation": 4000, "symbols": 1},
    }
    result = run(scenario, overrides)
    assert low < (result.rates("local") - result.rates("local-mmse")).mean() < high
