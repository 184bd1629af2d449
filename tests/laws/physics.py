"""No power passes its limit, and no rate passes what those powers could give with no interference.

The bounds take only the true channels. With g_kl = E‖h_kl‖² and TX powers p_l, Cauchy and Schwarz give RX k at most
the SINR (Σ_l √(g_kl p_l))². Since the RXs' symbols are orthogonal and share the power, also Σ_k SINR_k / Σ_l g_kl ≤
Σ_l p_l. On the uplink, an RX that sends q has at most q Σ_l g_kl.
"""

import numpy as np

from laws.outcome import ROUNDING, SIGMAS
from laws.values import LINEAR


def hold_to_physics(outcome):
    scenario = outcome.world.scenario
    for drop in range(scenario.drops):
        for snapshot in outcome.world.walk(drop):
            channels = [snapshot.true(stripe, "evaluation") for stripe in range(len(snapshot.stripes))]
            gain = (np.abs(np.concatenate(channels, axis=2)) ** 2).sum(axis=3).mean(axis=0)
            alive = ~np.isin(np.arange(gain.shape[1]), outcome.silent[drop])
            uses = len(channels[0]) * scenario.samples.symbols
            on_air = outcome.rx_mw.get((drop, snapshot.step), ())
            for rx_mw in on_air:
                _hold_rx_powers(scenario, len(alive), rx_mw)
            for label, curve in outcome.of(drop=drop, step=snapshot.step).items():
                _hold_columns(label, curve)
                amplitude, slack = _least_amplitude(curve, uses)
                if label.link == "downlink":
                    _hold_tx_powers(scenario, label, curve["tx_mw"], alive)
                    _hold_downlink(label, amplitude, gain, slack * curve["tx_mw"])
                    continue
                _hold_rx_powers(scenario, len(alive), curve["rx_mw"])
                _hold_to_the_air(label, curve, on_air)
                if not _is_flattered(outcome.world, label):
                    bound = np.sqrt(slack * curve["rx_mw"] * (gain @ alive))
                    assert (amplitude <= bound).all(), f"{label}: √SINR is {amplitude}, and physics allows {bound}"
    return outcome


def _is_flattered(world, label):
    """Whether a coarse step may round the uplink's noise off QPSK, and the user has been warned of it.

    The downlink's noise comes after all such steps, so nothing excuses that link.
    """
    scenario = world.scenario
    if label.link != "uplink" or not any("samples.modulation" in text for text in world.warnings):
        return False
    if label.scheme in LINEAR:
        return scenario.samples.modulation == "qpsk" and scenario.rounds_or_clips(label.scheme, label.link)
    return scenario.modulation_of(label.scheme, label.link) == "qpsk"


def _hold_columns(label, curve):
    rate, achieved = curve["rate"], curve["achieved_rate"]
    assert (rate >= 0).all() and (achieved >= 0).all(), f"{label}: rates of {rate} and {achieved}"
    assert (achieved == rate).all() or (achieved == curve["measured_rate"]).all(), f"{label}: achieved is neither"
    assert (rate <= curve["ergodic_rate"] + ROUNDING).all(), f"{label}: knowing the channel lowers the rate"


def _least_amplitude(curve, uses):
    """√SINR less its sampling error, and the factor by which a power may be off.

    Over n uses, an amplitude that is measured against its own spread is off by 1/√n, and a power by that share.
    """
    measured = (curve["achieved_rate"] != curve["rate"]).any()
    error = SIGMAS / np.sqrt(uses) if measured else ROUNDING
    return np.maximum(np.sqrt(2 ** curve["achieved_rate"] - 1) - error, 0), 1 + error


def _hold_rx_powers(scenario, txs, rx_mw):
    total_mw, per_rx_mw = txs * scenario.power.per_tx_mw, scenario.power.per_rx_mw
    sent_mw, limit_mw = (max(rx_mw), per_rx_mw) if per_rx_mw else (sum(rx_mw), total_mw)
    assert sent_mw <= limit_mw * (1 + 1e-9), f"the RXs send {rx_mw} mW, with a limit of {limit_mw}"


def _hold_to_the_air(label, curve, on_air):
    """Where an uplink's data was heard, its rows have the powers of a signal that was on the air."""
    if (curve["measured_rate"] > 0).any():
        was_sent = any(np.allclose(curve["rx_mw"], rx_mw, 1e-9, 0) for rx_mw in on_air)
        assert was_sent, f"{label}: the rows have {curve['rx_mw']} mW, and the air had {on_air}"


def _hold_tx_powers(scenario, label, tx_mw, alive):
    assert (tx_mw >= 0).all() and not tx_mw[~alive].any(), f"{label}: {tx_mw} mW, where only {alive} are alive"
    sent_mw, limits = (tx_mw.sum(), alive.sum()) if label.power == "sum" else (tx_mw.max(), 1)
    assert sent_mw <= limits * scenario.power.per_tx_mw * (1 + 1e-9), f"{label}: {tx_mw} mW pass the limit"
    if scenario.hardware.peak_db is not None:
        peak_mw = scenario.power.per_tx_mw * 10 ** (scenario.hardware.peak_db / 10)
        assert tx_mw.max() <= peak_mw * (1 + 1e-9), f"{label}: a mean of {tx_mw} mW passes the peak of {peak_mw}"


def _hold_downlink(label, amplitude, gain, tx_mw):
    bound = np.sqrt(gain) @ np.sqrt(tx_mw)
    assert (amplitude <= bound).all(), f"{label}: √SINR is {amplitude}, and {tx_mw} mW allow {bound}"
    heard = amplitude > 0
    needed_mw = (amplitude[heard] ** 2 / (gain @ (tx_mw > 0))[heard]).sum()
    assert needed_mw <= tx_mw.sum(), f"{label}: these rates need {needed_mw} mW, and the TXs send {tx_mw.sum()}"
