"""Results follow from what was radiated, and not from what was designed."""

import numpy as np
import pytest

import stripenet
from helpers import SCHEMES, gaussian, query
from own_schemes import BOTH_LINKS, write

ONE_STRIPE = {"drops": 2, "layout": {"stripes": 1, "txs_per_stripe": 8, "area_m": [40, 10]}, "users.count": 4}
ONE_STRIPE |= {"samples": {"training": 50, "evaluation": 50}, "power.constraints": "sum"}
ONE_BIT = """
import numpy as np
from stripenet import Message, Scheme

class OneBit(Scheme):
    messages = [Message("u", "down", "use")]

    def master_u(self, master, symbols):
        return master.targets @ symbols

    def tx_u(self, tx, u):
        x = tx.A.conj().mT @ u
        return (np.sign(x.real) + 1j * np.sign(x.imag)) / 2**0.5, u
"""


def test_the_survivors_of_the_strongest_tx_stay_within_their_limits(run):
    channels = (3 + 0.1 * gaussian(np.random.default_rng(0), 200, 1, 4, 1)) * np.array([[30], [1], [1], [1]])
    keys = {"schemes": "unidirectional", "layout.stripes": 1, "samples.reuse": True, "faults.dead_txs": ["tx-0-0"]}
    result = run(keys, channels=channels)
    rms = np.sqrt((abs(channels[:, 0, 1:, 0]) ** 2).mean(axis=0))
    tx_mw = result.tx_powers_mw("unidirectional", "per-tx")[0]
    assert (tx_mw[0], tx_mw.max()) == (0, pytest.approx(1))
    achieved = result.achieved_rates("unidirectional", "per-tx").item()
    assert achieved < np.log2(1 + (rms @ np.sqrt(tx_mw[1:])) ** 2) < result.rates("unidirectional", "per-tx").item()
    assert result.tx_powers_mw("unidirectional", "sum").sum() == pytest.approx(3)


def test_a_step_that_is_not_linear_is_held_to_the_limit(run):
    keys = {"schemes": [write("onebit.py", ONE_BIT), "full-csit"], "power.per_tx_mw": 0.001}
    result = run(ONE_STRIPE, keys)
    np.testing.assert_allclose(result.tx_powers_mw("onebit"), 0.001, rtol=1e-3)
    assert result.achieved_rates("onebit").mean() == pytest.approx(0.51, abs=0.005)
    assert result.achieved_rates("onebit").mean() < result.achieved_rates("full-csit").mean()


def test_the_stored_powers_are_those_after_clipping(run):
    result = run("tiny", {"drops": 1, "hardware.peak_db": -6, "schemes": ["local", "full-csit"]})
    for scheme in ("local", "full-csit"):
        assert 0.15 < result.tx_powers_mw(scheme, "per-tx").max() <= 10**-0.6


@pytest.mark.parametrize(
    ("keys", "differing"),
    [
        ({}, ()),
        ({"motion.speed_m_s": 9, "estimation.delay_ms": 1, "faults": {"cuts": ["tx-0-2"], "retrain": True}}, ()),
        ({"hardware.phase_error_deg": 1e-12}, ()),
        ({"fronthaul.format": "complex64"}, SCHEMES),
        ({"fronthaul.matrix_format": "bfp12"}, ["bidirectional"]),
        ({"faults.frame_loss": 0.1}, SCHEMES),
        ({"hardware.phase_drift_deg": 1}, [*SCHEMES, "full-csit"]),
        ({"faults.cuts": ["tx-0-0"]}, [*SCHEMES, "full-csit"]),
    ],
    ids=str,
)
def test_the_achieved_rate_is_the_measured_one_where_the_data_left_the_design(keys, differing, run):
    result = run("tiny", BOTH_LINKS | {"drops": 1, "schemes": [*SCHEMES, "full-csit"]} | keys)
    for scheme in (*SCHEMES, "full-csit"):
        for link in BOTH_LINKS["links"]:
            expected = (result.measured_rates if scheme in differing else result.rates)(scheme, link=link)
            np.testing.assert_array_equal(result.achieved_rates(scheme, link=link), expected)


def test_the_solver_claims_no_achieved_rate_that_only_the_protocol_can_tell():
    keys = {"drops": 1, "schemes": ["local", "full-csit"], "faults.cuts": ["tx-0-0", "tx-1-0"]}
    result = stripenet.solve("tiny", overrides=keys, report=False, progress=False)
    assert np.isnan(result.achieved_rates("local")).all()
    assert not result.achieved_rates("full-csit").any()


@pytest.mark.parametrize("symbols", [12, 273])
def test_a_frame_is_lost_by_its_size_on_the_cable(symbols, run):
    keys = {"drops": 2, "schemes": "local", "faults.frame_loss": 0.01, "samples.symbols": symbols}
    result = run("tiny", keys | {"fronthaul": {"vectors_per_frame": 273, "mtu_bytes": 1500}})
    ((lost,),) = query(result.folder, "SELECT 1.0 * sum(lost_items) / sum(items) FROM messages WHERE phase = 'data'")
    assert lost == pytest.approx(1 - 0.99**9, abs=0.015)  # 273 vectors of 48 bytes make 9 pieces
    assert result.achieved_rates("local").mean() == pytest.approx(1.5, abs=0.03)


def test_no_mean_power_passes_the_peak(run):
    """A TX that nearly always clips does not share the symbols' luck, so taking that out could lift its reading."""
    keys = {"hardware.peak_db": -3, "schemes": ["mr"], "samples.evaluation": 4, "samples.symbols": 1}
    assert run("tiny", keys).tx_powers_mw("mr").max() == pytest.approx(10**-0.3, rel=1e-12)


@pytest.mark.parametrize("retrain", [False, True])
@pytest.mark.parametrize("scheme", ["unidirectional", "full-csit"])
def test_the_survivors_of_a_cut_share_only_their_own_limits(scheme, retrain, run):
    keys = {"schemes": scheme, "power.constraints": "sum", "faults": {"cuts": "tx-0-1", "retrain": retrain}}
    assert run("tiny", keys).tx_powers_mw(scheme).sum(axis=1).max() == pytest.approx(4, rel=1e-9)


@pytest.mark.slow
def test_the_rates_follow_where_a_fault_changes_nothing_but_the_limit(run):
    """The stripe that is cut off serves nobody, so the other one sends just what was designed, at half the power."""
    keys = {"drops": 1, "schemes": "local", "users.serving": [[0]] * 3, "power": {"constraints": "sum"}}
    keys |= {"power.per_tx_mw": 1e-4, "samples.symbols": 2000}
    sound, struck = run("tiny", keys), run("tiny", keys | {"faults.cuts": "tx-1-0"})
    assert struck.tx_powers_mw("local").sum() == pytest.approx(sound.tx_powers_mw("local").sum() / 2)
    assert struck.achieved_rates("local").mean() == pytest.approx(sound.achieved_rates("local").mean() / 2, rel=0.15)
