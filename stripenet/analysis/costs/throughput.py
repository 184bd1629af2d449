"""From b/s/Hz to Mb/s: the highest MCS of 5G NR that the SINR behind the achieved rate supports."""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Real
from stripenet.radio.rates import rate
from stripenet.scenario.band import frequency_range
from stripenet.scenario.schema import Scenario
from stripenet.store.reader import Curve, Reader


class McsTable(NamedTuple):
    """5G NR's modulation and coding schemes (MCS), from the lowest up."""

    least_rate: Real  # log2(1 + SINR) at which each MCS loses 10% of its code blocks
    bits_per_use: Real


@cache
def mcs_table() -> McsTable:
    rows = json.loads(Path(__file__).with_name("mcs_table.json").read_bytes())["table"]
    sinr = 10 ** (np.array([row["snr_db"] for row in rows]) / 10)
    return McsTable(rate(sinr), np.array([row["bits_per_symbol"] * row["rate_x1024"] / 1024 for row in rows]))


def mcs_at(achieved_rate: Real) -> Real:
    """The highest MCS that each rate supports: −1 where even MCS 0 fails, and NaN where the rate is not known."""
    index = np.searchsorted(mcs_table().least_rate, achieved_rate, side="right") - 1
    return np.where(np.isnan(achieved_rate), np.nan, index)


def mbps_at(achieved_rate: Real, scenario: Scenario, link: str) -> Real:
    """The Mb/s at each rate: its MCS's bits per use, times the channel uses per second that carry data."""
    reached = np.searchsorted(mcs_table().least_rate, achieved_rate, side="right")
    bits_per_use = np.where(np.isnan(achieved_rate), np.nan, np.r_[0, mcs_table().bits_per_use][reached])
    return bits_per_use * _data_uses_per_s(scenario, link) / 1e6


def highest_mbps(scenario: Scenario, link: str) -> float:
    return float(mbps_at(np.array(np.inf), scenario, link))


def mbps(run: Reader, curve: Curve, by_step: bool = False) -> Real:
    """Each RX's Mb/s: (drops, K) as the mean over the steps, or (drops, steps, K) with `by_step`."""
    return _derived(run, curve, by_step, lambda rates: mbps_at(rates, run.scenario, curve.link))


def mbps_at_every_step(run: Reader, curve: Curve) -> Real:
    """Each RX's Mb/s at each step, (drops, steps × K)."""
    return mbps_at(run.at_every_step(curve, "achieved_rate"), run.scenario, curve.link)


def outages(values_mbps: Real) -> Real:
    """1 where an RX gets nothing, 0 where it gets something, and NaN where that is not known."""
    return np.where(np.isnan(values_mbps), np.nan, values_mbps == 0)


def mcs(run: Reader, curve: Curve, by_step: bool = False) -> Real:
    """Each RX's MCS, in the shape that `mbps` gives."""
    return _derived(run, curve, by_step, mcs_at)


def share_at_highest_mcs(run: Reader, curve: Curve) -> Real:
    """The share of its steps that each RX spends at the highest MCS, (drops, K). NaN where that is not known."""
    least_rate = mcs_table().least_rate[-1]
    return _derived(run, curve, False, lambda rates: np.where(np.isnan(rates), np.nan, rates >= least_rate))


def _derived(run: Reader, curve: Curve, by_step: bool, convert: Callable[[Real], Real]) -> Real:
    """Converts a curve's achieved rates. The MCS table is a staircase, so each step is converted before any mean."""
    values = convert(run.at_every_step(curve, "achieved_rate"))
    values = values.reshape(len(run.drops), run.scenario.motion.steps, -1)
    return values if by_step else values.mean(axis=1)


def _data_uses_per_s(scenario: Scenario, link: str) -> float:
    """Channel uses per second × (1 − overhead) × the link's share of the time."""
    keys = scenario.throughput
    if keys.overhead is None:
        left = (1 - frequency_range(scenario.channel).overhead[link]) * (1 - scenario.pilot_share)
    else:
        left = 1 - keys.overhead
    time_share = keys.downlink_share if link == "downlink" else 1 - keys.downlink_share
    return scenario.fronthaul.subcarriers * scenario.fronthaul.symbols_per_s * left * time_share
