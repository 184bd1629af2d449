import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stripenet
from helpers import SCHEMES, gaussian, query, validate, world
from stripenet.engines.engine import Options
from stripenet.engines.in_process import compute

ALL = [*SCHEMES, "mr", "obe", "sgd"]
SPARSE = {
    "drops": 1,
    "schemes": ALL,
    "links": ["downlink", "uplink"],
    "layout": {"stripes": 4, "txs_per_stripe": 3, "area_m": [30, 60]},
    "users": {"count": 12},
    "samples": {"training": 30, "evaluation": 20, "symbols": 2},
}
EXTRAS = [
    {},
    {"estimation": {"method": "pilots", "pilots": 5}},
    {"power": {"constraints": ["per-tx-lowered"], "fairness": "max-min", "max_rounds": 3}},
    {"power": {"constraints": ["per-tx-optimal"], "max_rounds": 3}, "schemes": SCHEMES},
    {"faults": {"tx_failure": 0.3, "retrain": True}},
    {"faults": {"tx_failure": 0.3, "frame_loss": 0.1}},
    {"motion": {"speed_m_s": 40, "steps": 2}, "estimation.delay_ms": 0.1},
    {"samples.reuse": True, "hardware.evm_percent": 10},
]


def numbers(overrides, subspace):
    results = compute(world(SPARSE, overrides | {"fronthaul.subspace": subspace}), [0], Options())
    return np.array([(r.rate, r.measured_rate, r.mse, r.ergodic_rate) for result in results for r in result.rates])


@settings(max_examples=30)
@given(
    st.fixed_dictionaries(
        {
            "seed": st.integers(0, 999),
            "links": st.sampled_from(["downlink", "uplink", ["downlink", "uplink"]]),
            "layout.shape": st.sampled_from(["grid", "ring"]),
            "layout.txs_per_stripe": st.lists(st.integers(1, 3), min_size=4, max_size=4),
            "layout.antennas": st.integers(1, 3),
            "users.count": st.integers(2, 14),
            "users.service": st.sampled_from(["closest", "strongest"]),
            "users.serving_stripes": st.integers(1, 3),
            "channel.rician_k": st.sampled_from([0, 1, 6]),
            "channel.los_phase": st.sampled_from(["zero", "geometric"]),
        }
    ),
    st.sampled_from(EXTRAS),
)
@pytest.mark.slow
def test_exact_gives_the_rates_of_full(keys, extra):
    np.testing.assert_allclose(numbers(keys | extra, "exact"), numbers(keys | extra, "full"), rtol=0, atol=1e-9)


@pytest.mark.slow
def test_exact_tracks_the_same_statistics_as_full():
    keys = {"motion": {"speed_m_s": 40, "steps": 4, "forgetting": 0.3, "training": 5}, "schemes": SCHEMES}
    np.testing.assert_allclose(numbers(keys, "exact"), numbers(keys, "full"), rtol=0, atol=1e-9)


@pytest.mark.slow
def test_a_walk_stays_in_its_subspace_when_every_rx_comes_to_be_estimated(run):
    keys = {"drops": 1, "schemes": "unidirectional", "users": {"count": 6, "serving_stripes": 1}}
    keys |= {"estimation": {"method": "pilots", "pilots": 2}, "fronthaul.refresh_ms": 600}
    keys |= {"motion": {"steps": 10, "speed_m_s": 5, "forgetting": 0.3}}
    counts = [[len(stripe.estimated) for stripe in drop.stripes] for drop in world("tiny", keys).walk(0)]
    assert len({min(step) == 6 for step in counts}) == 2
    exact, full = (run("tiny", keys | {"fronthaul.subspace": form}) for form in ("exact", "full"))
    np.testing.assert_allclose(exact.rates("unidirectional"), full.rates("unidirectional"), rtol=0, atol=1e-9)


@pytest.mark.parametrize("extra", EXTRAS, ids=str)
@pytest.mark.slow
def test_the_lossy_form_equals_the_solver(extra):
    assert validate(SPARSE, extra | {"fronthaul.subspace": 1, "channel.los_phase": "geometric"}).passed


@pytest.mark.parametrize("subspace", ["exact", 0, 2])
def test_a_channel_file_has_a_subspace_too(subspace, run):
    channels = 3 * gaussian(np.random.default_rng(0), 50, 12, 12, 1) + gaussian(np.random.default_rng(1), 12, 12, 1)
    scenario = {"schemes": SCHEMES, "layout.stripes": 4, "users.serving_stripes": 1}
    assert validate(scenario, {"fronthaul.subspace": subspace}, channels=channels).passed


@pytest.mark.slow
def test_fewer_directions_cost_rate(run):
    rates = [run(SPARSE, {"fronthaul.subspace": kept}).rates("bidirectional").mean() for kept in (0, 1, 3, "full")]
    assert rates[0] < rates[1] < rates[2] == pytest.approx(rates[3], abs=1e-9)  # 3 TXs span 3 directions


@pytest.mark.parametrize("rician_k", [0, 6])
@pytest.mark.slow
def test_ten_times_the_network_leaves_a_stripes_load_within_its_bound(rician_k, run):
    txs, antennas, blocks = 3, 2, 4
    for scale in (1, 10):
        site = {"stripes": 4 * scale, "txs_per_stripe": txs, "antennas": antennas, "area_m": [30, 40 * scale]}
        keys = {"layout": site, "users.count": 20 * scale, "channel.rician_k": rician_k, "fronthaul.subspace": "exact"}
        keys |= {
            "channel.los_phase": "geometric",
            "schemes": "bidirectional",
            "samples": {"training": blocks, "evaluation": blocks},
        }
        result, served = run(SPARSE, keys), world(SPARSE, keys).drop(0).serving.sum(axis=0)
        frames = query(result.folder, "SELECT src, kind, payload_bytes / items FROM messages WHERE phase = 'data'")
        assert len(frames) == 3 * txs * 4 * scale
        for src, kind, size in frames:
            side = max(1, min(20 * scale, served[int(src.split("-")[1])] + txs * antennas * (rician_k > 0)))
            assert size == (8 * side**2 if kind == "pbar" else 16 * side)


def test_the_basis_is_built_by_logged_training_messages(run):
    kinds = stripenet.trace(run(SPARSE, {"fronthaul.subspace": "exact"}), "kind", scheme="local", phase="training")
    counts = dict(zip(kinds["kind"], kinds["messages"], strict=True))
    assert counts["means"] == counts["basis"] == counts["pi"] == 12
    assert counts["basis0"] == counts["pi0"] > 0


def test_where_nothing_can_be_saved_it_says_so_and_runs_in_full(run):
    with pytest.warns(stripenet.StripenetWarning, match="saves nothing"):
        result = run("tiny", {"fronthaul.subspace": "exact"})
    assert set(stripenet.trace(result, "kind")["kind"]) == {"pi", "pi0", "pbar", "u"}


def test_waves_and_redrawn_channels_change_no_rate(monkeypatch):
    whole = numbers({}, "exact")
    monkeypatch.setattr("stripenet.emulation.driver.WAVE_BYTES", 1)
    monkeypatch.setattr("stripenet.radio.fading._KEPT_BYTES", 0)
    np.testing.assert_allclose(numbers({}, "exact"), whole, rtol=0, atol=1e-12)
