"""Large-scale effects: path loss, shadowing, noise, and what the antenna array sees of an RX."""

from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex, Indices, Real
from stripenet.radio.site import distances_m
from stripenet.scenario.sections import Channel


class PathLoss(NamedTuple):
    """A model of path loss, with where it comes from and where it holds."""

    terms_db: tuple[float, float, float]  # loss = constant + a·log10(d / m) + b·log10(f / GHz)
    source: str
    carriers_ghz: tuple[float, float]  # the ranges that the source states
    distances_m: tuple[float, float]


PATH_LOSS = {
    "inf-dh": PathLoss((33.6, 21.9, 20.0), "the InF-DH NLOS model of 3GPP TR 38.901", (0.5, 100), (1, 600)),
    "umi": PathLoss((22.7, 36.7, 26.0), "the UMi NLOS model of 3GPP TR 36.814", (2, 6), (10, 2000)),
}
_NEAREST_M = 1.0  # neither model holds any closer, and both diverge
LIGHT_M_PER_S = 299_792_458


def noise_dbm(channel: Channel) -> float:
    return float(-174 + 10 * np.log10(channel.bandwidth_mhz * 1e6) + channel.noise_figure_db)


def path_loss_db(channel: Channel, distance_m: Real) -> Real:
    constant, per_distance, per_frequency = PATH_LOSS[channel.model].terms_db
    decades = np.log10(np.maximum(distance_m, _NEAREST_M))
    return constant + per_distance * decades + per_frequency * np.log10(channel.carrier_ghz)


def shadowing_mixer(positions_m: Real, decorrelation_m: float) -> Real | None:
    """The square root of the correlation exp(−distance / decorrelation), or None for independent terms."""
    if decorrelation_m == 0:
        return None
    return matrix_root(np.exp(-distances_m(positions_m, positions_m) / decorrelation_m)).real


def shadowing_db(
    channel: Channel, rxs_m: Real, tx_count: int, tx_mixer: Real | None, generator: np.random.Generator
) -> Real:
    """Draws the shadowing, (K, L), which is Gaussian in dB. The correlations between RXs and between TXs multiply."""
    terms = generator.standard_normal((len(rxs_m), tx_count))
    rx_mixer = shadowing_mixer(rxs_m, channel.shadowing_rx_distance_m)
    if rx_mixer is not None:
        terms = rx_mixer @ terms
    if tx_mixer is not None:
        terms = terms @ tx_mixer
    return channel.shadowing_db * terms


def bearings(rxs_m: Real, txs_m: Real, array_axes: Real) -> tuple[Real, Real]:
    """Distances, and sin θ for the angle θ off each array's broadside. Both (K, L)."""
    offsets = rxs_m[:, None] - txs_m[None]
    distance_m = np.linalg.norm(offsets, axis=2)
    return distance_m, (offsets * array_axes).sum(axis=2) / np.maximum(distance_m, 1e-9)


def line_of_sight(distance_m: Real, sines: Real, antennas: int, carrier_ghz: float) -> Complex:
    """exp(−j2πd/λ + jπ n sin θ) for antenna n of a half-wavelength linear array: (K, L, N)."""
    travel = -2 * distance_m * carrier_ghz / (LIGHT_M_PER_S / 1e9)
    return np.exp(1j * np.pi * (travel[..., None] + sines[..., None] * np.arange(antennas)))


def local_scattering(sines: Real, antennas: int, channel: Channel) -> Complex:
    """E[hᴴh] for a row h whose paths arrive with a Gaussian spread σ around θ: (K, L, N, N).

    Entry (m, n) is E exp(jπ(n−m) sin(θ + δ)), for δ ~ N(0, σ²).
    """
    form = _exact_scattering if channel.scattering == "exact" else _small_angle_scattering
    return form(sines, antennas, np.radians(channel.angular_spread_deg or 0))


def small_angle_error(antennas: int, spread_deg: float) -> float:
    """The largest relative error of the small-angle form over θ, in the Frobenius norm."""
    arguments = np.sin(np.linspace(0, np.pi / 2, 31)), antennas, np.radians(spread_deg)
    exact = _exact_scattering(*arguments)
    approximate = _small_angle_scattering(*arguments)
    errors = np.linalg.norm(approximate - exact, axis=(1, 2)) / np.linalg.norm(exact, axis=(1, 2))
    return float(errors.max())


def _small_angle_scattering(sines: Real, antennas: int, spread: float) -> Complex:
    """The approximation for a narrow spread.

    With sin(θ + δ) ≈ sin θ + δ cos θ, the mean is exp(jπ(n−m) sin θ) · exp(−(σπ(n−m) cos θ)² / 2).
    """
    lags = np.pi * _lags(antennas)
    sine = sines[..., None, None]
    return np.exp(1j * lags * sine - (spread * lags) ** 2 * (1 - sine**2) / 2)


def _exact_scattering(sines: Real, antennas: int, spread: float) -> Complex:
    """The exact mean, as a series.

    As exp(jz sin φ) = Σ J_k(z) exp(jkφ), the mean is Σ J_k(z) exp(jkθ − (kσ)² / 2), for z = π(n−m).
    An FFT over φ gives the Bessel functions J_k, which are below 1e-16 for the |k| that it leaves out.
    """
    terms = 2 * (4 * antennas + 24)
    orders = np.fft.fftfreq(terms, 1 / terms)
    circle = np.sin(2 * np.pi * np.arange(terms) / terms)
    bessel = np.fft.fft(np.exp(1j * np.pi * np.outer(circle, np.arange(antennas))), axis=0).real / terms
    angles = np.arcsin(sines.clip(-1, 1))[..., None]
    by_lag = np.exp(1j * orders * angles - (orders * spread) ** 2 / 2) @ bessel
    lags = _lags(antennas)
    return np.where(lags >= 0, by_lag[..., abs(lags)], by_lag[..., abs(lags)].conj())


def _lags(antennas: int) -> Indices:
    """n − m for each pair of antennas (m, n)."""
    return np.arange(antennas)[None, :] - np.arange(antennas)[:, None]


def matrix_root(covariance: Real | Complex) -> Complex:
    """The Hermitian square root. Unlike Cholesky's factor, it exists for a singular matrix."""
    values, vectors = np.linalg.eigh(covariance)
    # Rounding noise in a zero eigenvalue would be magnified by the root, and differ between machines.
    values = np.where(values > 1e-12 * values[..., -1:], values, 0)
    return (vectors * np.sqrt(values)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
