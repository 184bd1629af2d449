"""Warns where the SNR suggests that the user's positions or channels are in the wrong unit."""

import numpy as np

from stripenet.common.arrays import Real
from stripenet.radio.site import Site, floor_box_m
from stripenet.scenario.schema import Scenario

_PLAUSIBLE_SNR_DB = (-20, 70)


def median_snr_db(gain: Real, per_tx_mw: float) -> float:
    """Over the RXs that have any path, the median SNR from the strongest TX, on one antenna."""
    best = gain.max(axis=-1)
    return float(10 * np.log10(per_tx_mw * np.median(best[best > 0])))


def snr_warnings(snr_db: float, label: str, suspect: str) -> list[str]:
    low, high = _PLAUSIBLE_SNR_DB
    if low <= snr_db <= high:
        return []
    return [
        f"{label}: a median SNR of {snr_db:.0f} dB is implausible (expected {low} to {high} dB). "
        f"Check {suspect} and power.per_tx_mw."
    ]


def site_warnings(scenario: Scenario, site: Site, gain: Real) -> list[str]:
    """Warns if positions that the user gave lead to an implausible SNR, or to a floor with no area."""
    label = scenario.layout.path or scenario.users.path or "users.positions_m"
    suspect = "that positions are in metres, layout.walls" if site.walls else "that positions are in metres,"
    found = snr_warnings(median_snr_db(gain, scenario.power.per_tx_mw), label, suspect)
    if site.rxs_m is None and site.txs_m is not None:
        sides_m = np.ptp(floor_box_m(scenario, site), axis=0)
        if not sides_m.all():
            found.append(f"{label}: the TXs lie on one line, so every RX is drawn beneath it. Set layout.area_m.")
    return found
