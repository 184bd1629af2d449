"""Hardware, faults and motion against closed forms."""

import tracemalloc

import numpy as np
import pytest
from scipy.special import j0

import stripenet
from helpers import SCHEMES, assert_same_results, query, world
from stripenet import InputError
from stripenet.radio import hardware

# One RX, and TXs with one constant channel each: `mr` then adds up equal amplitudes.
TXS, BLOCKS = 4, 20_000
FLAT = {"schemes": "mr", "layout.stripes": 1, "samples": {"reuse": True, "symbols": 2}, "links": ["downlink", "uplink"]}


def flat_sinr(run, overrides, link="downlink"):
    result = run(FLAT, overrides, channels=np.full((BLOCKS, 1, TXS, 1), 3 + 0j))
    return 2 ** result.measured_rates("mr", link=link).item() - 1


def test_phase_error_turns_signal_into_interference(run):
    kept = np.exp(-(np.radians(30) ** 2))
    expected = 9 * TXS**2 * kept / (9 * TXS * (1 - kept) + 1)
    for link in ("downlink", "uplink"):
        assert flat_sinr(run, {"hardware.phase_error_deg": 30}, link) == pytest.approx(expected, rel=0.03)


def test_evm_adds_noise_in_proportion_to_each_antennas_power(run):
    evm = {"hardware.evm_percent": 30}
    # The distortion counts against the limit, so the TXs turn down by 1 + EVM².
    assert flat_sinr(run, evm) == pytest.approx(9 * TXS**2 / (9 * TXS * 0.09 + 1.09), rel=0.02)
    assert flat_sinr(run, evm, "uplink") == pytest.approx(9 * TXS**2 / (1 + 0.09 * (9 * TXS + 1)), rel=0.02)


def test_a_lost_frame_silences_the_rest_of_the_stripe(run):
    arrives = 0.9 ** np.arange(1, TXS + 1)  # at TX m
    mean, square = arrives.sum(), arrives[np.maximum.outer(range(TXS), range(TXS))].sum()
    expected = 9 * mean**2 / (9 * (square - mean**2) + 1)
    keys = {"faults.frame_loss": 0.1, "samples.symbols": 12, "fronthaul.vectors_per_frame": 1}
    assert flat_sinr(run, keys) == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_the_trace_counts_lost_items_of_data_alone(run):
    result = run("tiny", {"faults.frame_loss": 0.2, "links": ["downlink", "uplink"]})
    rows = query(result.folder, "SELECT phase, kind, 1.0 * sum(lost_items) / sum(items) FROM messages GROUP BY 1, 2")
    assert {kind for phase, kind, _ in rows if phase == "data"} == {"u", "z", "pbar"}
    for phase, _, share in rows:
        assert share == (pytest.approx(0.2, abs=0.02) if phase == "data" else 0)
    np.testing.assert_allclose(result.rates("bidirectional"), run("tiny").rates("bidirectional"), atol=1e-12)


def test_a_lost_matrix_counts_as_its_mean(run, monkeypatch):
    def matrices_alone(self, hop, turn, blocks, uses, size):
        return np.zeros((blocks, uses), bool) if uses else np.ones(blocks, bool)

    keys = {"layout": {"stripes": 1, "txs_per_stripe": 2}, "users.count": 2}
    monkeypatch.setattr("stripenet.radio.faults.FrameLoss.lost", matrices_alone)
    sent = {}
    monkeypatch.setattr(hardware, "transmitted", lambda place, signal, _: sent.setdefault(len(sent), signal))
    site = world("tiny", keys)
    result = run("tiny", keys | {"faults.frame_loss": 0.5, "schemes": "bidirectional", "drops": 1})
    drop = site.drop(0)
    first = drop.estimate(0, "evaluation")[:, :, 0, 0] * np.sqrt(0.5)
    trained = drop.estimate(0, "training")[:, :, 1, 0] * np.sqrt(0.5)
    gains = 1 / ((abs(trained) ** 2).sum(axis=1) + 1 / drop.total_mw)
    B = np.eye(2) - np.einsum("s,si,sj->ij", gains, trained, trained.conj()) / len(trained)
    F = first.conj() @ B / (np.einsum("si,ij,sj->s", first.conj(), B, first) + 1 / drop.total_mw)[:, None]
    # So the first TX's signal is F u, for one linear map from the symbols to u.
    symbols = drop.symbols("local", "downlink")
    system = np.einsum("si,skt->stik", F, symbols).reshape(-1, 4)
    x = sent[0][:, 0, 0].ravel()
    np.testing.assert_allclose(system @ np.linalg.lstsq(system, x)[0], x, atol=1e-9)
    assert (result.measured_rates("bidirectional") < result.rates("bidirectional")).all()


def test_ageing_follows_the_bessel_function_and_the_prediction_is_optimal():
    keys = {"motion.speed_m_s": 30 / 3.6, "estimation.delay_ms": 0.5, "samples.evaluation": 50_000}
    drop = world("tiny", keys).drop(0)
    rho = j0(2 * np.pi * 30 / 3.6 * 4.9e9 * 0.5e-3 / 299_792_458)
    assert rho == pytest.approx(0.955, abs=5e-4)
    true, predicted, scattered = drop.true(0, "evaluation"), drop.estimate(0, "evaluation"), drop.gain[:, :3, None] / 7
    np.testing.assert_allclose(drop.error_covariance(0)[..., 0], (1 - rho**2) * scattered, rtol=1e-12)
    np.testing.assert_allclose((true - predicted).var(axis=0), (1 - rho**2) * scattered, rtol=0.03)
    np.testing.assert_allclose(predicted.var(axis=0), rho**2 * scattered, rtol=0.03)


@pytest.mark.parametrize("peak_db", [0, 3])
def test_no_tx_passes_its_peak_when_clipped(peak_db, run, monkeypatch):
    peaks, transmitted = [], hardware.transmitted

    def watched(place, signal, backoff):
        sent = transmitted(place, signal, backoff)
        peaks.append([(abs(x) ** 2).sum(axis=2).max() / backoff / 2 for x in (signal, sent)])
        return sent

    monkeypatch.setattr(hardware, "transmitted", watched)
    run("tiny", {"hardware": {"peak_db": peak_db, "evm_percent": 10}, "layout.antennas": 2, "power.per_tx_mw": 2})
    meant, sent = np.max(peaks, axis=0)
    assert meant > 1.5 * sent
    assert sent == pytest.approx(10 ** (peak_db / 10), rel=1e-12)


@pytest.mark.slow
def test_lowering_p_meets_the_limit_and_beats_scaling(run):
    keys = {"drops": 2, "schemes": "unidirectional", "power.constraints": ["per-tx", "per-tx-lowered"]}
    result = run("warehouse", keys | {"samples": {"reuse": True, "symbols": 1}})
    np.testing.assert_allclose(result.tx_powers_mw("unidirectional", "per-tx-lowered").max(axis=1), 0.995, atol=0.00501)
    assert (
        result.rates("unidirectional", "per-tx-lowered").mean() > result.rates("unidirectional", "per-tx").mean() + 0.03
    )
    assert result.summary()["power_control"][0]["mean_rounds"] < 9


@pytest.mark.slow
def test_the_retrained_survivors_equal_a_network_built_without_the_others(run):
    drop = world("tiny", {"layout.txs_per_stripe": 4}).drop(0)
    channels = np.concatenate([drop.true(stripe, "evaluation") for stripe in (0, 1)], axis=2)
    keys = {"links": ["downlink", "uplink"], "samples.reuse": True}
    faults = {"faults": {"dead_txs": ["tx-0-1", "tx-0-3"], "cuts": ["tx-1-3"], "retrain": True}}
    faulty = run(keys | faults, {"layout.txs_per_stripe": [4, 4]}, channels=channels)
    fewer = {"layout.txs_per_stripe": [2, 3], "power.per_rx_mw": 8 / 3}  # the RXs send as they did
    survivors = stripenet.solve(keys | fewer, channels=channels[:, :, [0, 2, 4, 5, 6]])
    whole = run(keys, {"layout.txs_per_stripe": [4, 4]}, channels=channels)
    for scheme in SCHEMES:
        for how in ({}, {"power": "per-tx"}, {"link": "uplink"}):
            np.testing.assert_allclose(faulty.rates(scheme, **how), survivors.rates(scheme, **how), rtol=0, atol=1e-9)
            np.testing.assert_allclose(faulty.ideal_rates(scheme, **how), whole.rates(scheme, **how), rtol=0, atol=1e-9)


@pytest.mark.slow
def test_without_retraining_the_promise_stands_and_the_trace_shows_the_fault(run):
    keys = {"links": ["downlink", "uplink"], "drops": 2}
    sound, faulty = run("tiny", keys), run("tiny", keys | {"faults": {"dead_txs": ["tx-0-1"], "cuts": ["tx-1-1"]}})
    for scheme in SCHEMES:
        for link in keys["links"]:
            np.testing.assert_allclose(faulty.rates(scheme, link=link), sound.rates(scheme, link=link), atol=1e-12)
            assert (
                faulty.measured_rates(scheme, link=link).mean() < sound.measured_rates(scheme, link=link).mean() - 0.3
            )
    reached = {dst for (dst,) in query(faulty.folder, "SELECT dst FROM messages WHERE phase = 'data'")}
    assert reached == {"master-0", "tx-0-0", "tx-0-1", "tx-0-2", "master-1", "tx-1-0"}
    assert list(faulty.tx_powers_mw("local")[0] > 0) == [True, False, True, True, False, False]


@pytest.mark.parametrize("retrain", [False, True])
@pytest.mark.parametrize("faults", [{"cuts": ["tx-0-0"]}, {"tx_failure": 1}], ids=str)
@pytest.mark.slow
def test_a_stripe_or_the_whole_network_can_fall_silent(faults, retrain, run):
    keys = {"users.serving": [[0], [1], [0, 1]], "links": ["downlink", "uplink"], "drops": 1}
    result = run("tiny", keys | {"faults": faults | {"retrain": retrain}}, report=True)
    for link in keys["links"]:
        heard = result.measured_rates("bidirectional", link=link)[0] > 0.2
        assert not heard[0]
        assert heard[1] == ("cuts" in faults)


def test_random_failures_follow_the_seed():
    site = world("warehouse", {"faults.tx_failure": 0.1, "motion.steps": 2})
    dead = np.array([[drop.damage.dead for drop in site.walk(index)] for index in range(40)])
    assert dead.mean() == pytest.approx(0.1, abs=0.015)
    np.testing.assert_array_equal(dead[:, 0], dead[:, 1])
    assert len({row.tobytes() for row in dead[:, 0]}) == 40


def test_rxs_walk_straight_within_the_walls_and_their_shadowing_follows():
    site = world("tiny", {"users.count": 500, "motion": {"speed_m_s": 30, "steps": 30}})
    drops = list(site.walk(0))
    paths = np.array([drop.rxs_m for drop in drops])
    assert (paths >= 0).all()
    assert (paths[..., :2] <= [30, 20]).all()
    strides = np.linalg.norm(np.diff(paths, axis=0), axis=2)
    assert np.median(strides) == pytest.approx(3) == strides.max()
    assert (drops[0].serving == world("tiny", {"users.count": 500}).drop(0).serving).all()
    distances = np.linalg.norm(paths[:, :, None] - site.site.txs_m, axis=3)
    shadows = 10 * np.log10([drop.gain for drop in drops]) + 21.9 * np.log10(distances)
    assert np.corrcoef(shadows[:-1].ravel(), shadows[1:].ravel())[0, 1] == pytest.approx(np.exp(-0.3), abs=0.01)
    assert shadows[-1].std() == pytest.approx(4, abs=0.15)


@pytest.mark.slow
def test_steps_are_kept_averaged_traced_and_resumed(run):
    keys = {"drops": 2, "motion": {"speed_m_s": 20, "steps": 4, "training": 5, "forgetting": 0.5}}
    result = run("tiny", keys)
    steps = result.rates("unidirectional", by_step=True)
    assert steps.shape == (2, 4, 3)
    np.testing.assert_allclose(result.rates("unidirectional"), steps.mean(axis=1))
    np.testing.assert_allclose(steps[:, 0], run("tiny", {"drops": 2}).rates("unidirectional"), atol=1e-12)
    fresh = run("tiny", keys | {"motion": {"speed_m_s": 20, "steps": 4}})
    np.testing.assert_allclose(
        result.ideal_rates("local", by_step=True), fresh.rates("local", by_step=True), atol=1e-12
    )
    passes = "SELECT step, count(*) FROM messages WHERE (scheme, kind) = ('unidirectional', 'pi') GROUP BY 1"
    assert query(result.folder, passes) == [(step, 2 * 6) for step in range(4)]
    run("tiny", keys | {"drops": 1}, out="r")
    assert_same_results(run("tiny", keys, out="r", resume=True).folder, result.folder)


def test_a_tx_sends_the_blend_of_its_last_matrix_and_the_new_one(run, monkeypatch):
    from stripenet.protocol import wire

    encode, sent = wire.encode, []

    def watched(packet, *rest):
        sent.extend([packet.data] * (packet.src == "tx-0-2" and packet.message.name == "pi"))
        return encode(packet, *rest)

    monkeypatch.setattr(wire, "encode", watched)
    for forgetting in (1, 0.25):
        run(
            "tiny",
            {"drops": 1, "schemes": "unidirectional", "motion": {"speed_m_s": 9, "steps": 3, "forgetting": forgetting}},
        )
    new, tracked = np.split(np.array(sent), 2)
    np.testing.assert_allclose(tracked, [new[0], *(0.75 * tracked[:-1] + 0.25 * new[1:])], atol=1e-14)


def test_memory_does_not_grow_with_the_steps(run):
    def peak(steps):
        tracemalloc.reset_peak()
        run("tiny", {"drops": 1, "schemes": "local", "motion": {"speed_m_s": 1, "steps": steps, "forgetting": 0.5}})
        return tracemalloc.get_traced_memory()[1]

    run("tiny", {"drops": 1, "motion.steps": 2})
    tracemalloc.start()
    few, many = peak(3), peak(30)
    tracemalloc.stop()
    assert many < 1.2 * few


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        ({"faults.dead_txs": ["tx-2-0"]}, "faults.dead_txs: there is no tx-2-0. The stripes are numbered from 0 to 1"),
        ({"faults.cuts": ["tx-1-3"]}, "faults.cuts: there is no tx-1-3. That stripe runs from tx-1-0 to tx-1-2"),
        ({"faults.cuts": ["master-0"]}, "faults.cuts lists 'master-0'. Name a TX"),
        ({"motion": {"steps": 2, "training": 3}, "samples.reuse": True}, "motion.training needs training blocks"),
    ],
)
def test_what_has_no_meaning_is_refused(overrides, complaint, run):
    with pytest.raises(InputError, match=complaint):
        run("tiny", overrides)


@pytest.mark.parametrize("key", ["motion.steps", "motion.speed_m_s", "estimation.delay_ms"])
def test_a_channel_file_cannot_move(key, run):
    with pytest.raises(InputError, match=f"{key} needs a channel model"):
        run(FLAT, {key: 2}, channels=np.ones((40, 1, 2, 1), complex))


def test_a_function_meets_the_same_hardware_and_faults_as_a_protocol(run):
    def matched(estimates):
        return estimates.conj().transpose(0, 2, 3, 1)

    broken = {"hardware": {"phase_error_deg": 9, "evm_percent": 9, "peak_db": 1}, "faults.dead_txs": ["tx-1-1"]}
    result = run("tiny", broken | {"schemes": ["mr", matched], "links": ["downlink", "uplink"]})
    for how in ({}, {"power": "per-tx"}, {"link": "uplink"}):
        np.testing.assert_allclose(
            result.measured_rates("matched", **how), result.measured_rates("mr", **how), atol=1e-9
        )


def test_net_rate_leaves_out_the_pilots(run):
    result = run("tiny", {"estimation": {"method": "pilots", "pilots": 2}})
    np.testing.assert_allclose(result.net_rates("local"), result.rates("local") * (1 - 2 / 168))
    assert np.isnan(run("tiny").net_rates("local")).all()


def test_a_fine_format_does_not_change_what_a_fault_costs(run):
    keys = {"seed": 3, "drops": 1, "schemes": "unidirectional", "faults.dead_txs": ["tx-0-0", "tx-1-1"]}
    exact, single = (run("tiny", keys | {"fronthaul.format": name}) for name in ("complex128", "complex64"))
    rates = [result.measured_rates("unidirectional", "per-tx") for result in (exact, single)]
    np.testing.assert_allclose(*rates, atol=1e-5)
