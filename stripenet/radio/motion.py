"""RXs that walk: where they go, how their shadowing follows, and how fast an estimate ages."""

from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex, Real
from stripenet.radio.propagation import LIGHT_M_PER_S
from stripenet.radio.randomness import RandomStreams
from stripenet.radio.site import Site, distances_m, floor_box_m
from stripenet.scenario.schema import Scenario

_SHADOWING_DISTANCE_M = 10.0


class RxMotion(NamedTuple):
    """Where the RXs are at one step, and how they move."""

    rxs_m: Real  # (K, 3)
    headings: Real  # (K, 3), unit vectors
    speeds_m_s: Real  # (K,)
    strides_m: Real  # (K,), walked since the last step


def stride_m(scenario: Scenario) -> float:
    """How far an RX walks in a step, which lasts one refresh period."""
    return scenario.motion.speed_m_s * scenario.fronthaul.refresh_ms / 1e3


def straight_walk(
    scenario: Scenario, site: Site, start_m: Real, streams: RandomStreams, last: RxMotion | None = None
) -> RxMotion:
    """The RXs at the step of `streams`. Each goes straight in a random direction, and turns back at the floor's edge.

    In an outline, a step goes on from the `last`, since no formula tells where all the turns lead.
    """
    rxs_m = start_m
    count = len(start_m)
    angles = streams._replace(step=0).stream("headings").uniform(0, 2 * np.pi, count)
    headings = np.column_stack([np.cos(angles), np.sin(angles)])
    if streams.step:
        if site.outline:
            assert last
            now, headings = site.outline.walk(last.rxs_m[:, :2], last.headings[:, :2], stride_m(scenario))
        else:
            now, headings = _on_floor(scenario, site, start_m[:, :2], headings, streams.step * stride_m(scenario))
        rxs_m = np.column_stack([now, start_m[:, 2]])
    level = np.column_stack([headings, np.zeros(count)])
    return RxMotion(rxs_m, level, np.full(count, scenario.motion.speed_m_s), np.full(count, stride_m(scenario)))


def next_shadowing_db(strides_m: Real, last_db: Real, fresh_db: Real) -> Real:
    """The shadowing after a stride, (K, L). Its correlation with the last is exp(−distance walked / 10 m)."""
    kept = np.exp(-strides_m / _SHADOWING_DISTANCE_M)[:, None]
    return kept * last_db + np.sqrt(1 - kept**2) * fresh_db


def ageing_correlation(scenario: Scenario, speeds_m_s: Real) -> Real:
    """The correlation of the fading between the pilot and the data, ρ = J0(2π v f τ / c), for each speed v."""
    distinct, index = np.unique(speeds_m_s, return_inverse=True)
    return np.array([_bessel_j0(angle) for angle in _doppler_angle(scenario, distinct)])[index]


def doppler_turn(scenario: Scenario, rx_motion: RxMotion, txs_m: Real) -> Complex:
    """The factor exp(j 2π v f τ cos θ / c) by which the line of sight turns from the pilot to the data, (K, M).

    θ is the angle between an RX's heading and its way to a TX.
    """
    ahead_m = ((txs_m - rx_motion.rxs_m[:, None]) * rx_motion.headings[:, None]).sum(axis=2)
    cosines = ahead_m / np.maximum(distances_m(rx_motion.rxs_m, txs_m), 1e-9)
    return np.exp(1j * _doppler_angle(scenario, rx_motion.speeds_m_s)[:, None] * cosines)


def _doppler_angle(scenario: Scenario, speeds_m_s: Real) -> Real:
    """2π for each wavelength that an RX moves between the pilot and the data."""
    return 2 * np.pi * (speeds_m_s * scenario.estimation.delay_ms * scenario.channel.carrier_ghz * 1e6) / LIGHT_M_PER_S


def _bessel_j0(argument: float) -> float:
    """The Bessel function J0, by the midpoint rule, which is exact for its integral. Workers may have no SciPy."""
    points = 32 + int(argument)
    return float(np.cos(argument * np.sin(np.pi * (np.arange(points) + 0.5) / points)).mean())


def _on_floor(scenario: Scenario, site: Site, start: Real, headings: Real, walked_m: float) -> tuple[Real, Real]:
    """The positions on the floor after this distance, and the headings there. Both are (K, 2)."""
    if scenario.layout.shape == "ring":  # to and fro on its chord of the disc
        middle = -(start * headings).sum(axis=1)
        half = np.sqrt(middle**2 + np.maximum(scenario.users.radius_m**2 - (start**2).sum(axis=1), 0))
        along_m, sense = _folded(np.full(len(start), walked_m), middle - half, middle + half)
        return start + headings * along_m[:, None], headings * sense[:, None]
    low, high = floor_box_m(scenario, site)  # an RX that was placed outside the floor has the edge where it stands
    now, sense = _folded(start + headings * walked_m, np.minimum(low, start), np.maximum(high, start))
    return now, headings * sense


def _folded(value: Real, low: Real, high: Real) -> tuple[Real, Real]:
    """Mirrors a value at both ends until it lies between them. Also returns −1 for an odd number of mirrors, or 1."""
    width = np.maximum(high - low, 1e-12)
    past_high = (value - low) % (2 * width) - width
    return high - np.abs(past_high), np.where(past_high < 0, 1.0, -1.0)
