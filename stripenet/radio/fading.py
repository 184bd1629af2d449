"""A stripe whose channels are drawn: Ricean fading on top of large-scale gains."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stripenet.common.arrays import Complex, Flags, Indices, Real
from stripenet.radio import propagation
from stripenet.radio.motion import RxMotion, ageing_correlation, doppler_turn
from stripenet.radio.pilots import PilotEstimator, assign_pilots
from stripenet.radio.site import Site
from stripenet.radio.stripe import StripeChannel, StripeContext
from stripenet.scenario.schema import Scenario

_KEPT_BYTES = 512 * 2**20
_ALL = slice(None)


def kept_blocks(scenario: Scenario, txs: int) -> dict[str, int]:
    """The sets of blocks whose channels stay in memory. A stripe draws the others again each time they are needed."""
    samples = scenario.samples
    block_bytes = 16 * scenario.users.at_once * txs * scenario.layout.antennas
    sets = {"evaluation": samples.evaluation}
    if not samples.reuse:
        sets["training"] = samples.training
    while scenario.channel.model != "file" and block_bytes * sum(sets.values()) > _KEPT_BYTES:
        sets.popitem()
    return sets


def fading_stripes(
    scenario: Scenario,
    site: Site,
    gain: Real,
    rxs_m: Real | None,
    rx_motion: RxMotion | None,
    blocked: Flags | None = None,
) -> Callable[[StripeContext], StripeChannel]:
    """Returns the function that makes each stripe of one step.

    `rx_motion` is None where positions are not known. `blocked` flags the links through a wall, (K, L).
    """
    pilot_of = assign_pilots(scenario.estimation, gain) if scenario.estimation.method == "pilots" else None
    channel = scenario.channel
    keep = tuple(kept_blocks(scenario, gain.shape[1]))
    speeds_m_s = rx_motion.speeds_m_s if rx_motion else np.full(len(gain), scenario.motion.speed_m_s)
    correlation = ageing_correlation(scenario, speeds_m_s)

    def make(context: StripeContext) -> StripeChannel:
        span = slice(context.txs.start, context.txs.stop)
        geometry = None
        if channel.los_phase == "geometric" or channel.angular_spread_deg is not None:
            assert rxs_m is not None and site.txs_m is not None
            geometry = rxs_m, site.txs_m[span], site.array_axes[span]
        stripe = FadingStripe(context, gain[:, span], geometry, pilot_of, keep)
        if blocked is not None:
            stripe.blocked = blocked[:, span]
        if context.scenario.ages:  # A drop's ideal twin does not.
            stripe.correlation = correlation
        if context.scenario.line_of_sight_turns:
            assert rx_motion and site.txs_m is not None
            stripe.turn = doppler_turn(scenario, rx_motion, site.txs_m[span])
        return stripe

    return make


@dataclass
class FadingStripe(StripeChannel):
    """A stripe with Ricean fading, whose channels are drawn from the seed when they are asked for.

    Each row is h = √(ρ²κ/(κ+1)) a + √(ρ²/(κ+1)) g C^½, with g white, for the gain ρ².
    By default the line of sight a is all ones and the correlation C is I, as in the paper.
    """

    gain: Real  # (K, M)
    geometry: tuple[Real, Real, Real] | None  # RXs, TXs and their arrays' axes
    pilot_of: Indices | None  # each RX's pilot; None if the estimates are exact
    keep: tuple[str, ...]  # the sets of blocks that stay in memory
    correlation: Real | None = None  # (K,), of the scattered part between the pilot and the data, if it ages
    turn: Complex | None = None  # (K, M), of the line of sight in that time, if the TXs do not foresee it
    blocked: Flags | None = None  # (K, M), the links whose κ is 0, since a wall is in the way
    _kept: dict[str, Complex] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}  # drawing again is cheaper than shipping

    def true(self, blocks: str) -> Complex:
        blocks = self._drawn_set(blocks)
        if blocks in self._kept:
            return self._kept[blocks]
        channel = self._draw_scattered(f"fading/{blocks}", getattr(self.context.scenario.samples, blocks), _ALL)
        if self.context.scenario.channel.rician_k:
            channel += self._true_mean()
        if blocks in self.keep:
            self._kept[blocks] = channel
        return channel

    @cached_property
    def estimated(self) -> Indices:
        """The RXs that the stripe estimates in each block.

        An RX that shares a pilot with a served RX is among them, or its error would be correlated with that RX's.
        """
        known = self.context.serves | (self.context.scenario.estimation.known == "all")
        return np.flatnonzero(known if self.pilot_of is None else np.isin(self.pilot_of, self.pilot_of[known]))

    def estimates(self, blocks: str) -> Complex:
        """The estimated RXs' rows. With ageing, they are the prediction: mean + ρ (the pilot's estimate − mean)."""
        rows = self.estimated
        blocks = self._drawn_set(blocks)
        channel = self.true(blocks)
        if len(rows) < len(self.gain):
            channel = channel[:, rows]
        rho = None if self.correlation is None else self.correlation[rows, None, None]
        if not len(rows) or (rho is None and self.pilot_of is None):
            return channel
        mean = self.mean()[rows]
        if rho is not None:  # Go back from the data's channel to the one that the pilot met.
            change = self._draw_scattered(f"ageing/{blocks}", len(channel), rows)
            channel = mean + rho * (channel - self._true_mean()[rows]) + np.sqrt(1 - rho**2) * change
        if self.pilot_of is not None:
            shape = len(channel), self.pilot_of.max() + 1, channel.shape[3]
            noise = self.context.streams.gaussian(f"pilot noise/{blocks}", self.context.txs, shape)
            heard = np.sqrt(0.5) * np.moveaxis(noise[:, :, np.unique(self.pilot_of[rows])], 0, 2)
            channel = self._estimator().estimate(channel, heard)
        return channel if rho is None else mean + rho * (channel - mean)

    def mean(self) -> Complex:
        """The line of sight, (K, M, N). It stands for an RX that is not estimated, whose error then has no mean."""
        channel = self.context.scenario.channel
        antennas = self.context.scenario.layout.antennas
        amplitude = np.sqrt(self._rician_k * self._scattered_gain)[..., None]
        if channel.los_phase == "zero":
            return amplitude * np.ones(antennas, complex)
        return amplitude * propagation.line_of_sight(*self._bearings(), antennas, channel.carrier_ghz)

    def error_covariance(self) -> Complex:
        """The errors' covariance as the TXs believe it to be. They know nothing of a turn of the line of sight."""
        covariance = self._covariance()
        rows = self.estimated
        rho = 1.0 if self.correlation is None else self.correlation[rows, None, None, None]
        of_estimate = 0 if self.pilot_of is None or not len(rows) else self._estimator().error_covariance
        covariance[rows] = (1 - rho**2) * covariance[rows] + rho**2 * of_estimate
        return covariance

    @property
    def _rician_k(self) -> Real | float:
        rician_k = self.context.scenario.channel.rician_k
        return rician_k if self.blocked is None else np.where(self.blocked, 0.0, rician_k)

    @property
    def _scattered_gain(self) -> Real:
        return self.gain / (self._rician_k + 1)

    def _true_mean(self) -> Complex:
        return self.mean() if self.turn is None else self.mean() * self.turn[..., None]

    def _drawn_set(self, blocks: str) -> str:
        """The set of blocks that stands for this one. With `samples.reuse`, the evaluation blocks also train."""
        return "evaluation" if self.context.scenario.samples.reuse else blocks

    def _estimator(self) -> PilotEstimator:
        assert self.pilot_of is not None
        estimation = self.context.scenario.estimation
        rows = self.estimated
        energy = estimation.pilot_mw * (estimation.pilots or len(self.pilot_of))
        pilot_of = np.unique(self.pilot_of[rows], return_inverse=True)[1]
        return PilotEstimator(self.mean()[rows], self._covariance()[rows], pilot_of, energy)

    def _draw_scattered(self, purpose: str, count: int, rows: Indices | slice) -> Complex:
        """Draws the scattered part of some RXs' channels, (count, RXs, M, N)."""
        scenario = self.context.scenario
        variance = self._scattered_gain[rows]
        white = self.context.streams.gaussian(
            purpose, self.context.txs, (count, len(variance), scenario.layout.antennas)
        )
        if scenario.channel.angular_spread_deg is None:
            # Scaled as real numbers, in the order of drawing, so that NumPy's inner loops are long.
            parts = white.view(float)
            parts *= np.sqrt(variance.T / 2)[:, None, :, None].repeat(parts.shape[3], axis=3)
            drawn = np.moveaxis(white, 0, 2)
            # With one antenna, BLAS takes the array as it was drawn, which saves a copy.
            return drawn if white.shape[3] == 1 else drawn.copy()
        coloured = white.transpose(2, 0, 1, 3) @ propagation.matrix_root(self._covariance()[rows] / 2)
        return np.ascontiguousarray(np.moveaxis(coloured, 2, 0))

    def _covariance(self) -> Complex:
        """The covariance of the scattered part, (K, M, N, N)."""
        channel = self.context.scenario.channel
        antennas = self.context.scenario.layout.antennas
        variance = self._scattered_gain[..., None, None]
        if channel.angular_spread_deg is None:
            return variance * np.eye(antennas, dtype=complex)
        _, sines = self._bearings()
        return variance * propagation.local_scattering(sines, antennas, channel)

    def _bearings(self) -> tuple[Real, Real]:
        assert self.geometry is not None
        return propagation.bearings(*self.geometry)
