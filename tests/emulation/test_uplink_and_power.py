import numpy as np
import pytest
from scipy.optimize import minimize

import stripenet
from finite_support import Case
from helpers import SCHEMES, query, validate, world
from stripenet.engines.engine import Options
from stripenet.engines.in_process import compute
from stripenet.protocol import codec
from stripenet.solver import solver

BOTH_LINKS = {"links": ["downlink", "uplink"]}
ALL_CONSTRAINTS = {"power.constraints": ["sum", "per-tx", "per-tx-optimal"]}
SHARING = ("unidirectional", "bidirectional")


def test_the_uplink_estimate_is_the_solvers_precoder_applied_to_what_the_txs_hear():
    site = world("workshop", {"samples": {"training": 30, "evaluation": 20}})
    drop, (result,) = site.drop(0), compute(site, [0], Options(with_evidence=True))
    for scheme in SCHEMES:
        expected = np.zeros((20, 6, 12), complex)
        sent = drop.symbols("bidirectional", "uplink") * np.sqrt(drop.total_mw * drop.weights)[:, None]
        for stripe, precoder in enumerate(solver.design(drop, site.specs[scheme], "sum")[1].stripes):
            heard = drop.stripes[stripe].heard(drop.true(stripe, "evaluation"), sent)
            expected[:, drop.served[stripe]] += np.einsum("smnk,smnt->skt", precoder.conj(), heard)
        np.testing.assert_allclose(result.evidence[scheme, "sum", "uplink_estimate"], expected, rtol=0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("per_tx_mw", [1, 0.01], ids=["interference-limited", "noise-limited"])
def test_the_uplink_reaches_the_downlinks_sum_rate(per_tx_mw, run):
    settings = {"users.weights": [1, 2, 4], "samples.evaluation": 2000, "power.per_tx_mw": per_tx_mw}
    result = run("tiny", BOTH_LINKS | settings)
    for scheme in SCHEMES:
        rates = result.rates(scheme, link="uplink")
        np.testing.assert_allclose(rates, result.rates(scheme), rtol=0, atol=1e-9)
        np.testing.assert_allclose(result.measured_rates(scheme, link="uplink"), rates, atol=0.06)
        np.testing.assert_allclose(result.measured_rates(scheme, "per-tx"), result.rates(scheme, "per-tx"), atol=0.06)
    assert query(result.folder, "SELECT DISTINCT power FROM rates WHERE link = 'uplink'") == [("sum",)]


def test_a_coarse_format_costs_rate_on_the_uplink_too(run):
    result = run("tiny", {"links": "uplink", "fronthaul.format": "bfp4"})
    assert set(stripenet.trace(result, "kind", phase="data")["kind"]) == {"z", "pbar"}
    assert (
        result.rates("bidirectional", link="uplink") - result.measured_rates("bidirectional", link="uplink")
    ).mean() > 0.3


def test_power_that_quantisation_adds_does_not_count_towards_the_measured_rate(run, monkeypatch):
    # Noise-limited, so a format that doubled every u would otherwise add up to 2 b/s/Hz.
    settings = {
        "schemes": "local",
        "layout.txs_per_stripe": 1,
        "power.per_tx_mw": 0.01,
        "fronthaul.format": "complex64",
    }
    honest, unpack = run("tiny", settings), codec.unpack
    monkeypatch.setattr(codec, "unpack", lambda *given: unpack(*given) * (2 if given[3] == "complex64" else 1))
    louder = run("tiny", settings)
    for power in ("sum", "per-tx"):
        np.testing.assert_allclose(
            louder.measured_rates("local", power), honest.measured_rates("local", power), atol=0.02
        )


@pytest.mark.slow
def test_per_tx_optimal_recovers_much_of_what_scaling_loses(run):
    settings = {"drops": 6, "schemes": SHARING, "samples": {"reuse": True, "symbols": 1}}
    result = run("warehouse", ALL_CONSTRAINTS | settings)
    for scheme in SHARING:
        relaxed, scaled, optimal = (result.rates(scheme, power).mean() for power in ("sum", "per-tx", "per-tx-optimal"))
        assert 0.45 <= (optimal - scaled) / (relaxed - scaled) < 1
        for power in ("per-tx", "per-tx-optimal"):
            assert result.tx_powers_mw(scheme, power).max() <= 1 + 1e-12
    assert [row["unconverged_drops"] for row in result.summary()["power_control"]] == [0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_no_precoder_within_the_limits_beats_per_tx_optimal_for_every_rx(scheme, run):
    case = Case([2, 1], rxs=2, antennas=1, per_tx_mw=0.5, errors=False, seed=3)
    result = run(case.scenario, ALL_CONSTRAINTS, channels=case.channels)
    basis, channel = case.basis(scheme, 0), case.true[..., 0]

    def best_common_gain(rates):
        """Maximise g over all precoders, with every RX at g times its rate or more."""

        def slack(x):
            precoders = basis @ np.ascontiguousarray(x[1:]).view(complex).reshape(-1, 2)
            effective = channel @ precoders
            wanted = np.abs(np.einsum("skk->k", effective) / len(effective)) ** 2
            sinr = wanted / ((np.abs(effective) ** 2).mean(axis=0).sum(axis=1) - wanted + 1)
            powers = (np.abs(precoders) ** 2).mean(axis=0).sum(axis=1)
            return np.r_[np.log2(1 + sinr) / rates - x[0], 1 - powers / case.per_tx_mw]

        generator, gains = np.random.default_rng(0), []
        for _ in range(3):
            start = np.r_[0, 0.2 * generator.standard_normal(4 * basis.shape[2])]
            options = {"maxiter": 500, "ftol": 1e-9}
            found = minimize(
                lambda x: -x[0],
                start,
                method="SLSQP",
                constraints={"type": "ineq", "fun": slack},
                options=options,
            )
            gains += [found.x[0]] * bool(slack(found.x).min() > -1e-6)
        return max(gains)

    assert 0.999 < best_common_gain(result.rates(scheme, "per-tx-optimal")[0]) <= 1.01
    assert best_common_gain(result.rates(scheme, "per-tx")[0]) > 1.02  # so the optimiser can find a gain


@pytest.mark.slow
def test_max_min_evens_the_rates_and_lifts_the_worst(run):
    settings = {"drops": 3, "samples": {"reuse": True, "symbols": 1}}
    equal, fair = run("warehouse", settings), run("warehouse", settings | {"power.fairness": "max-min"})
    for scheme in (*SCHEMES, "local-mmse"):
        assert np.ptp(fair.rates(scheme), axis=1).max() < 0.02
        assert (fair.rates(scheme).min(axis=1) >= equal.rates(scheme).min(axis=1)).all()


@pytest.mark.slow
def test_max_min_together_with_per_tx_optimal(run):
    result = run("tiny", ALL_CONSTRAINTS | {"power.fairness": "max-min", "samples.reuse": True})
    for scheme in SCHEMES:
        optimal = result.rates(scheme, "per-tx-optimal")
        assert np.ptp(optimal, axis=1).max() < 0.02
        assert (optimal.min(axis=1) >= result.rates(scheme, "per-tx").min(axis=1) - 0.01).all()
        assert result.tx_powers_mw(scheme, "per-tx-optimal").max() <= 1 + 1e-12


def test_the_rounds_are_in_the_trace_and_use_the_training_samples(run):
    settings = {"drops": 1, "schemes": "unidirectional", "power.constraints": "per-tx-optimal"}
    result = run("tiny", settings | {"samples.training": 50})
    (search,) = result.summary()["power_control"]
    rounds, last_hop = search["mean_rounds"], stripenet.trace(result, "kind", phase="training", node="tx-0-2")
    assert rounds > 3
    assert dict(zip(last_hop["kind"], last_hop["items"], strict=True)) == {
        "pi": rounds,
        "u": rounds * 50 * 3,
        "tune": 2 * (rounds - 1),
    }


@pytest.mark.slow
def test_a_search_cut_short_says_so_and_keeps_the_limits(run):
    settings = ALL_CONSTRAINTS | {"power.max_rounds": 2}
    with pytest.warns(stripenet.StripenetWarning, match="did not converge"):
        result = run("tiny", settings)
    assert any("did not converge" in text for text in result.summary()["warnings"])
    assert max(result.tx_powers_mw(scheme, "per-tx-optimal").max() for scheme in SCHEMES) <= 1 + 1e-12
    assert validate("tiny", settings).passed
