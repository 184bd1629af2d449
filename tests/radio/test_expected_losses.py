"""What imperfections and a smaller subspace cost, against an independent NumPy prototype on other drops.

docs/imperfections.md and docs/scaling.md list its figures.
"""

import numpy as np
import pytest

from stripenet.radio.world import World

pytestmark = pytest.mark.slow
SCHEME = "unidirectional"


def assert_agrees(losses, expected, their_drops):
    """Within three standard errors, of which the prototype's follows from our spread. It gives two decimals."""
    by_drop = losses.mean(axis=1)
    error = by_drop.std(ddof=1) * np.sqrt(1 / len(by_drop) + 1 / their_drops)
    assert abs(by_drop.mean() - expected) < 3 * error + 0.01


@pytest.mark.parametrize(
    ("keys", "power", "loss"),
    [
        ({"hardware.phase_error_deg": 5}, "sum", 0.28),
        ({"hardware.phase_error_deg": 20}, "sum", 2.08),
        ({"hardware.evm_percent": 8}, "sum", 0.26),
        ({"hardware.evm_percent": 17.5}, "sum", 0.93),
        ({"hardware.peak_db": 6}, "per-tx", 0.0),
        ({"hardware.peak_db": 0, "samples.modulation": "qpsk"}, "per-tx", 0.14),
        ({"faults.cuts": ["tx-2-10"]}, "sum", 0.8),
        ({"faults": {"cuts": ["tx-2-10"], "retrain": True}}, "sum", 0.25),
    ],
    ids=str,
)
def test_hardware_and_faults(keys, power, loss, run):
    result = run("warehouse", keys | {"schemes": SCHEME, "drops": 20, "samples": {"training": 100, "evaluation": 100}})
    assert_agrees(result.ideal_rates(SCHEME, power) - result.measured_rates(SCHEME, power), loss, 10)


@pytest.mark.parametrize(("speed_m_s", "forgetting", "loss"), [(5, 0.3, 0.93), (5, 0, 2.0)])
def test_tracking(speed_m_s, forgetting, loss, run, monkeypatch):
    ideal = World.ideal
    monkeypatch.setattr(World, "ideal", lambda world, drop: ideal(world, drop) if drop.step == 20 else None)
    motion = {"speed_m_s": speed_m_s, "steps": 21, "training": 2, "forgetting": forgetting}
    result = run(
        "warehouse", {"schemes": SCHEME, "drops": 5, "samples": {"evaluation": 40, "symbols": 1}, "motion": motion}
    )
    assert_agrees((result.ideal_rates(SCHEME, by_step=True) - result.rates(SCHEME, by_step=True))[:, -1], loss, 5)


def test_a_smaller_subspace(run):
    keys = {"schemes": SCHEME, "samples": {"training": 60, "evaluation": 60, "symbols": 1}}
    exact, *smaller = (
        run("factory", keys | {"fronthaul.subspace": kept}).rates(SCHEME).mean() for kept in ("exact", 4, 1, 0)
    )
    np.testing.assert_allclose(exact - np.array(smaller), [0.13, 0.52, 1.70], rtol=0.25)
