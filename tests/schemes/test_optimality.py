from functools import partial

import numpy as np
import pytest

import stripenet
from finite_support import Case
from helpers import SCHEMES
from known_answers import check_baselines, check_cell_free_book, check_ring_authors, check_two_stripes

CASES = {
    "one stripe": Case([4], rxs=3, antennas=1),
    "one TX per stripe": Case([1, 1, 1], rxs=3, antennas=2, serving=[[1, 1, 0], [0, 1, 1], [1, 0, 1]]),
    "one RX": Case([2, 2], rxs=1, antennas=2),
    "more antennas than RXs": Case([2, 1], rxs=2, antennas=3),
    "a stripe that serves nobody": Case([2, 1, 1], rxs=2, antennas=1, serving=[[1, 0, 1], [1, 0, 0]]),
    "unequal stripes": Case([3, 1], rxs=3, antennas=2, serving=[[1, 1], [1, 0], [0, 1]]),
}
solve = partial(stripenet.solve, report=False, progress=False)


@pytest.mark.parametrize("check", [check_two_stripes, check_ring_authors, check_baselines, check_cell_free_book])
def test_known_answers(check, run):
    check(run)
    check(solve)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_every_scheme_reaches_the_least_squares_optimum(name, run):
    case = CASES[name]
    schemes = {"schemes": [*SCHEMES, "full-csit", "obe"]}
    for result in (
        run(case.scenario, schemes, channels=case.channels),
        solve(case.scenario, overrides=schemes, channels=case.channels),
    ):
        for scheme in schemes["schemes"]:
            best = np.array([case.least_mse(case.basis(scheme, rx), rx) for rx in range(len(case.weights))])
            np.testing.assert_allclose(result.mse(scheme)[0], best, rtol=0, atol=1e-9)
            np.testing.assert_allclose(result.rates(scheme)[0], -np.log2(best), rtol=0, atol=1e-9)
            assert result.tx_powers_mw(scheme).sum() == pytest.approx(case.per_tx_mw * sum(case.lengths), rel=1e-9)


def test_local_mmse_has_the_best_scalars(run):
    case = CASES["unequal stripes"]
    samples, rxs, txs, antennas = case.true.shape
    weighted = np.moveaxis(case.estimate * np.sqrt(case.weights)[:, None, None], 2, 0)
    errors = case.true - case.estimate
    psi = np.einsum("k,sklm,skln->lmn", case.weights, errors.conj(), errors)[:, None] / samples
    adjoint = weighted.conj().swapaxes(2, 3)
    mmse = np.linalg.solve(adjoint @ weighted + psi + np.eye(antennas) / (txs * case.per_tx_mw), adjoint)
    result = run(case.scenario, {"schemes": "local-mmse"}, channels=case.channels)
    for rx in range(rxs):
        basis = np.einsum("lsn,lj->slnj", mmse[..., rx], np.eye(txs)).reshape(samples, -1, txs)
        best = case.least_mse(basis[:, :, case.serving[rx].repeat(case.lengths)], rx)
        assert result.mse("local-mmse")[0, rx] == pytest.approx(best, abs=1e-9)


def test_the_solver_agrees_with_itself_when_it_cannot_write_the_system_out(monkeypatch):
    monkeypatch.setattr("stripenet.solver.team._DIRECT_UNKNOWNS", 0)
    check_two_stripes(solve)


def test_an_rx_with_zero_weight_gets_nothing_and_costs_nothing(run):
    case = CASES["one stripe"]
    result = run(case.scenario, {"users.weights": [2, 0, 1]}, channels=case.channels)
    without = run(
        case.scenario,
        {"users.weights": [2, 1]},
        channels={"H": case.true[:, ::2], "H_hat": case.estimate[:, ::2]},
    )
    for scheme in SCHEMES:
        assert result.rates(scheme)[0, 1] == result.measured_rates(scheme)[0, 1] == 0
        np.testing.assert_allclose(result.rates(scheme)[:, ::2], without.rates(scheme), atol=1e-9)
