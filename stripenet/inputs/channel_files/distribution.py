"""Signs that a setup's samples are not of one distribution, or its TXs not independent. The theory assumes both."""

import math

import numpy as np

from stripenet.common.arrays import Complex, Real
from stripenet.radio.file_channels import FileChannels

_DB = 10 / np.log(10)  # for each unit of a natural logarithm
_BLOCKS = 8
_LARGE_BATCH = 32
_MOST_SAMPLES = 2**14
_AS_DROPS = 'If they are separate setups, give them an axis named "drop" in channel.axes.'


def some_links(channel: Complex) -> Complex:
    """(…, K, L, N) to (…, links): the first antenna of up to 8 × 32 links, which is enough to judge by."""
    rxs, txs = channel.shape[-3:-1]
    thinned = channel[..., :: math.ceil(rxs / 8), :: math.ceil(txs / 32), 0]
    return thinned.reshape(*channel.shape[:-3], -1).copy()


def unequal_sets(channels: FileChannels, sample_lengths: tuple[int, ...], split: str) -> str | None:
    """A warning if the training and the evaluation samples differ in their links' means or powers, or None.

    Chance alone gives either difference about 1/S₁ + 1/S₂. In a large batch, the time steps and subcarriers of an
    item may all be alike, so S counts its items.
    """
    sets = np.split(some_links(channels.true), [channels.training])
    if min(map(len, sets)) < 4:
        return None
    powers = np.array([np.mean(np.abs(samples) ** 2, axis=0) for samples in sets])
    live = powers.all(axis=0)
    if not live.any():
        return None
    powers = powers[:, live]
    shift = (sets[0].mean(axis=0) - sets[1].mean(axis=0))[live]
    by_chance = sum(1 / len(samples) for samples in sets) * (1 + 10 / np.sqrt(live.sum()))
    if split == "halves" and sample_lengths[0] >= _LARGE_BATCH:
        by_chance *= np.prod(sample_lengths[1:])
    squared_ratio = np.mean(np.log(powers[0] / powers[1]) ** 2)
    if squared_ratio > 0.25 + 1.5 * by_chance:
        how = f"their gains are {_DB * np.sqrt(squared_ratio):.0f} dB apart"
    elif np.mean(np.abs(shift) ** 2 / powers.mean(axis=0)) > 0.15 + by_chance:
        how = "their means are far apart"
    else:
        return None
    advice = "Check channel.split and channel.axes."
    if split == "halves":
        advice = 'For subcarriers or a track, set channel.split = "alternate". Otherwise save more independent samples.'
    return (
        f"the training and the evaluation samples plainly differ: {how}. The precoders are then trained for another "
        f"channel than they meet. {advice}"
    )


def unequal_gains(as_saved: Complex) -> str | None:
    """A warning if the gains change along a sample axis, between stretches or between single samples, or None."""
    links = some_links(as_saved)
    for axis in range(links.ndim - 1):  # empty samples have been left out
        links = links.compress(np.moveaxis(links, axis, 0).reshape(links.shape[axis], -1).any(axis=1), axis)
    if not links.size:
        return None
    for axis, length in enumerate(as_saved.shape[:-3]):
        if spread_db := gain_spread_db(np.moveaxis(links, axis, 0)):
            return (
                f"the gains differ by about {spread_db:.0f} dB along the sample axis of length {length}, so its "
                f"samples are not of one distribution. {_AS_DROPS}"
            )
    series = links[links.any(axis=-1)]
    stretches = series[: len(series) // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1, series.shape[1])
    if spread_db := gain_spread_db(stretches) or _swing_db(series):
        return (
            f"the gains differ by about {spread_db:.0f} dB along the samples, which is more than fading explains. "
            f"{_AS_DROPS} Taps of an impulse response need a Fourier transform first."
        )
    return None


def dependent_txs(channel: Complex) -> str | None:
    """A warning if the channels of different TXs to the same RX are correlated over the samples, or None.

    Independent channels give a squared correlation of about 1/S. The warning comes if its mean over RXs passes 0.25
    for one pair, or 0.05 over all pairs, by more than chance explains. Large arrays are thinned first.
    """
    rxs = np.unique(np.linspace(0, channel.shape[1] - 1, 16).astype(int))
    series = channel[:: math.ceil(len(channel) / 1000), :, :400, 0][:, rxs].transpose(1, 2, 0)  # (K, L, S)
    samples = series.shape[2]
    centred = series - series.mean(axis=2, keepdims=True)
    spread = np.linalg.norm(centred, axis=2)
    varies = spread > 1e-9 * np.linalg.norm(series, axis=2)
    centred *= (varies / np.where(varies, spread, 1))[..., None]
    shared = np.triu(varies.T.astype(float) @ varies, 1)  # RXs that both TXs of a pair reach
    if samples < 3 or not shared.any():
        return None
    pairs = np.nonzero(shared)
    squared = (np.abs(centred @ centred.conj().swapaxes(1, 2)) ** 2).sum(axis=0)[pairs] / shared[pairs]
    by_chance = 1 / (samples - 1)
    peak_margin = by_chance * (1 + np.log(100 * len(squared)) / np.sqrt(shared[pairs]))
    mean_margin = by_chance * (1 + 5 / np.sqrt(shared.sum()))
    if not (squared > 0.25 + peak_margin).any() and squared.mean() <= 0.05 + mean_margin:
        return None
    worst = squared.argmax()
    return (
        "the channels of different TXs are strongly dependent (correlation "
        f"{np.sqrt(squared[worst]):.2f} between TXs {pairs[0][worst]} and {pairs[1][worst]}). The paper assumes "
        "independence, so these precoders are no longer optimal. The rates are still those that they achieve."
    )


def gain_spread_db(groups: Complex) -> float | None:
    """How far gains differ between (groups, sample axes…, links), if fading cannot explain it for a quarter of links.

    Slow fading sets a group's mean apart as a gain would, so the power around that mean must differ too.
    """
    size = groups[0, ..., 0].size
    if len(groups) < 2 or size < 4:
        return None
    compared = min(len(groups), max(2, _MOST_SAMPLES // size))
    groups = groups[np.linspace(0, len(groups) - 1, compared).astype(int)]
    within = tuple(range(1, groups.ndim - 1))
    spectra = np.fft.fftn(groups, axes=within).reshape(len(groups), size, -1)
    total = np.linalg.norm(spectra, axis=1) ** 2
    around_mean = np.linalg.norm(spectra[:, 1:], axis=1) ** 2
    fades = (around_mean > 1e-9 * total).all(axis=0)
    if not fades.any():
        return None
    by_chance = _chance_log_variance(spectra[:, 1:, fades]) * (2 + 6 / np.sqrt(len(groups) - 1))
    spread = _log_variance(total[:, fades])
    differs = (spread > (2.5 / _DB) ** 2) & (_log_variance(around_mean[:, fades]) > (2 / _DB) ** 2 + by_chance)
    if differs.sum() < max(2, len(differs) / 4):
        return None
    return float(_DB * np.sqrt(np.median(spread[differs])))


def _chance_log_variance(spectra: Complex) -> Real:
    """For each link, the variance that fading alone gives the log of a group's power.

    `spectra` is (groups, lines, links). The variance is about 1/n + 1/n² for fading with n degrees of freedom, and n
    is no more than the lines that share a spectrum, nor than the directions that the groups' spectra take.
    """
    directions = spectra / np.linalg.norm(spectra, axis=1, keepdims=True)
    by_lines = (np.abs(directions) ** 4).sum(axis=1).mean(axis=0)
    by_overlap = (np.abs((directions[1:] * directions[:-1].conj()).sum(axis=1)) ** 2).mean(axis=0)
    share = np.maximum(by_lines, by_overlap)
    return share + share**2


def _swing_db(series: Complex) -> float | None:
    """The deviation of single samples' powers in dB, if it is more than fading explains.

    Rayleigh fading has 5.6 dB, and two equal paths 7.9 dB. Real numbers have more, and are not judged.
    """
    power = np.abs(series) ** 2
    power = power[:, power.all(axis=0)]
    if len(power) < 30 or not power.size or not series.imag.any():
        return None
    swing_db = float(_DB * np.sqrt(np.median(_log_variance(power))))
    return swing_db if swing_db > 8 + 25 / np.sqrt(power.size) else None


def _log_variance(power: Real) -> Real:
    return np.log(power).var(axis=0, ddof=1)
