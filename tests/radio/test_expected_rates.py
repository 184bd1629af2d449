"""Mean rates against those of an independent NumPy prototype, which docs/protocol.md lists."""

import numpy as np
import pytest

WAREHOUSE = {  # sum, per-tx, and the prototype's standard error
    1: {
        "local-mmse": (3.57, 3.49, 0.03),
        "local": (4.12, 4.03, 0.03),
        "unidirectional": (5.27, 4.98, 0.03),
        "bidirectional": (6.26, 5.75, 0.08),
    },
    10: {
        "local-mmse": (3.57, 3.56, 0.03),
        "local": (4.13, 4.12, 0.03),
        "unidirectional": (5.30, 5.26, 0.03),
        "bidirectional": (6.36, 6.25, 0.08),
    },
}


def assert_agrees(rates, expected, standard_error):
    ours = rates.mean(axis=1).std(ddof=1) / np.sqrt(len(rates))
    assert abs(rates.mean() - expected) < 3 * np.hypot(ours, standard_error)


@pytest.mark.slow
@pytest.mark.parametrize(("per_tx_mw", "drops"), [(1, 100), (10, 20)])
def test_warehouse(per_tx_mw, drops, run):
    samples = {"training": 200, "evaluation": 200, "symbols": 1}
    result = run("warehouse", {"drops": drops, "samples": samples, "power.per_tx_mw": per_tx_mw})
    for scheme, (under_sum, under_per_tx, error) in WAREHOUSE[per_tx_mw].items():
        assert_agrees(result.rates(scheme), under_sum, error)
        assert_agrees(result.rates(scheme, "per-tx"), under_per_tx, error)


@pytest.mark.slow
def test_ring(run):
    result = run("ring")
    for scheme, expected in {"local": 4.69, "unidirectional": 9.19, "bidirectional": 10.60}.items():
        assert_agrees(result.rates(scheme), expected, 0.05)
        for power in ("sum", "per-tx"):
            gaps = result.measured_rates(scheme, power) - result.rates(scheme, power)
            assert abs(gaps.mean()) < 0.01
            assert 0 < gaps.std() < 0.08


@pytest.mark.parametrize(
    ("scheme", "key", "format", "loss", "slack"),
    [
        ("unidirectional", "format", "bfp12", 0.0, 0.01),
        ("unidirectional", "format", "bfp9", 0.01, 0.02),
        ("unidirectional", "format", "bfp6", 0.16, 0.05),
        ("unidirectional", "format", "bfp4", 1.32, 0.2),
        ("bidirectional", "matrix_format", "bfp9", 0.01, 0.02),
    ],
)
@pytest.mark.slow
def test_rate_lost_to_quantisation(scheme, key, format, loss, slack, run):
    """These losses were found with QPSK. test_symbols.py has those of Gaussian symbols."""
    settings = {"drops": 12, "schemes": scheme, "samples": {"training": 100, "evaluation": 100, "modulation": "qpsk"}}
    exact, rounded = run("warehouse", settings), run("warehouse", settings | {f"fronthaul.{key}": format})
    np.testing.assert_allclose(rounded.rates(scheme), exact.rates(scheme), rtol=0, atol=1e-12)
    lost = exact.measured_rates(scheme) - rounded.measured_rates(scheme)
    assert lost.any()
    assert lost.mean() == pytest.approx(loss, abs=slack)
