"""Signs that some samples are no channel, or that an array is not what its name and axes say.

Each function returns a warning without the file's name, or None.
"""

import math

import numpy as np

from stripenet.common.arrays import Complex, Flags, Real
from stripenet.common.phrases import counted, listing
from stripenet.inputs.channel_files.distribution import some_links
from stripenet.radio.file_channels import FileChannels

_FAR = 30  # a ratio of powers, 15 dB


def absent_rxs(channels: FileChannels) -> str | None:
    """Finds RXs that are zero in some samples. An RX that is zero in all is reported with the unreachable ones."""
    heard = _present(channels.true, 2, 3)
    found = []
    gaps = _has_gaps(heard)
    sets = np.split(heard, [channels.training])
    for name, samples in zip(("training", "evaluation"), sets, strict=True):
        absent = gaps & ~samples.any(axis=0)
        if len(samples) and absent.any():
            found.append(f"RX {listing(np.flatnonzero(absent))}: zero in all the {name} samples, but not in the rest.")
            gaps &= ~absent
    if gaps.any():
        found.append(f"RX {listing(np.flatnonzero(gaps))}: {_zero_in(heard[:, gaps])}")
    if not found:
        return None
    return " ".join(found) + " That can take its rate to 0. If those samples were lost, remove them for all RXs."


def silent_rxs(gain: Real) -> str | None:
    """Finds RXs with no channel at all in a step after the first. `gain` is (K, L)."""
    silent = np.flatnonzero(~gain.any(axis=1))
    return f"RX {listing(silent)}: an all-zero channel, so the rate is 0 in that step." if len(silent) else None


def absent_txs(channels: FileChannels) -> str | None:
    heard = _present(channels.true, 1, 3)
    gaps = _has_gaps(heard)
    if not gaps.any():
        return None
    return (
        f"TX {listing(np.flatnonzero(gaps))}: {_zero_in(heard[:, gaps])} That counts as fading. "
        "If those samples were lost, remove them for all TXs."
    )


def absent_links(channels: FileChannels) -> str | None:
    """Finds links that are zero in some samples, where neither a whole RX nor a whole TX is."""
    present = channels.true != 0
    if present.all():
        return None
    explained = ~_present(present, 2, 3)[:, :, None, None] | ~_present(present, 1, 3)[:, None, :, None]
    gaps = ~present & ~explained & _present(present, 0)
    if not gaps.any():
        return None
    _, rx, tx, antenna = np.unravel_index(gaps.argmax(), gaps.shape)
    return (
        f"some links, such as RX {rx} from antenna {antenna} of TX {tx}, are {_zero_in(~gaps.reshape(len(gaps), -1))} "
        "That counts as fading. If those values were lost, set their whole samples to 0 to leave them out."
    )


def absent_estimates(channels: FileChannels) -> str | None:
    if channels.estimate is None:
        return None
    present = _present(channels.estimate, 1, 2, 3)
    if present.all():
        return None
    return (
        f"the estimates are all {_zero_in(present[:, None])} The TXs then know nothing of the channel. "
        "If those samples were lost, remove them from both arrays."
    )


def outlying_samples(channels: FileChannels) -> str | None:
    """Finds samples in which all the strong links fade or peak at once, as four or more real links do not."""
    power = np.abs(some_links(channels.true)) ** 2
    usual = np.median(power, axis=0)
    strongest = [link for link in np.argsort(-usual)[:8] if usual[link] > 0]
    if len(strongest) < 4:
        return None
    ratios = power[:, strongest] / usual[strongest]
    faint = int((ratios.max(axis=1) < 1 / _FAR).sum())
    loud = int((ratios.min(axis=1) > _FAR).sum())
    if faint and loud:
        direction = "away from"
    elif faint or loud:
        direction = "below" if faint else "above"
    else:
        return None
    return (
        f"in {faint + loud:,} of {counted(len(power), 'sample')}, all the strong links are over 15 dB "
        f"{direction} their usual level. Noise on a guard "
        "subcarrier or in a lost packet is no channel, and lowers the rates. Set such samples to 0 to leave them out."
    )


def spikes(channels: FileChannels) -> str | None:
    """Finds single values so large that they hold most of a link's power, and so decide an RX's rate."""
    if len(channels.true) < 16:
        return None
    power = np.abs(channels.true) ** 2
    usual = np.median(power[:: math.ceil(len(power) / 64)], axis=0)
    level = usual.max(axis=(1, 2), keepdims=True)  # a weak link's peak may be a path that is mostly blocked
    far = (power > _FAR**2 * level) & (level > 0)
    if not far.any():
        return None
    _, rx, tx, antenna = np.unravel_index(far.argmax(), far.shape)
    return (
        f"it holds {counted(int(far.sum()), 'value')} some 30 dB or more above an RX's strongest link, the first for "
        f"RX {rx} from antenna {antenna} of TX {tx}. If that marks missing data, set those whole samples to 0."
    )


def repeated_samples(channels: FileChannels) -> str | None:
    """Finds repeats among the samples. Reused samples pass, as they may list a distribution in full."""
    count = len(channels.true)
    if channels.training == count:
        return None
    distinct = len({hash(sample.tobytes()) for sample in channels.true})
    if distinct > count / 2:
        return None
    return (
        f"its {count:,} samples hold only {counted(distinct, 'distinct channel')}, as time steps of a still scene do. "
        "Precoders that are evaluated on the channels that trained them overstate the rates. Remove the repeats."
    )


def real_numbers(channels: FileChannels) -> str | None:
    if channels.true.imag.any():
        return None
    return (
        "the channels are real numbers, with no phase. They may be magnitudes, dB, the real part alone, or I and Q on "
        'an axis. Call such an axis "part" in channel.axes, or save the complex channels.'
    )


def scattered_antennas(channels: FileChannels) -> str | None:
    """Finds gains that differ within a TX, whose antennas share one large-scale gain unless the axes are mixed up."""
    gain = np.mean(np.abs(channels.true[:1000]) ** 2, axis=0)
    gain_db = 10 * np.log10(gain[gain.all(axis=(1, 2))])
    if not gain_db.size or min(gain.shape[1:]) < 2 or len(channels.true) < 16:
        return None
    in_tx, between_txs = (np.sqrt(gain_db.var(axis=axis, ddof=1).mean()) for axis in (2, 1))
    if_regrouped = np.sqrt(gain_db.reshape(len(gain_db), gain.shape[2], -1).var(axis=1, ddof=1).mean())
    if in_tx < max(4, min(1.2 * between_txs, 3 * if_regrouped)):
        return None
    return (
        f"the gains differ by {in_tx:.0f} dB between the antennas of one TX, and by {between_txs:.0f} dB between TXs. "
        "Check tx and antenna in channel.axes: tx*antenna has each TX's antennas together."
    )


def foreign_estimates(channels: FileChannels) -> str | None:
    """Finds estimates that do not fit the channels, or an error covariance that does not fit the errors."""
    if channels.estimate is None:
        return None
    true, estimate = channels.true[:1000], channels.estimate[:1000]
    error = np.mean(np.abs(true - estimate) ** 2)
    power = np.mean(np.abs(true) ** 2)
    if error > 0.9 * power:
        return (
            f"the estimates' errors have {error / power:.2g} times the power of the channels, so they tell next to "
            "nothing. Check that both arrays have the same scale, order and conjugation."
        )
    if channels.error_covariance is None or true.size < 100:
        return None
    stated = np.einsum("klnn->kln", channels.error_covariance).real.mean()
    if max(stated, error) <= 4 * min(stated, error) + 1e-9 * power:
        return None
    return (
        f"the error covariance gives the errors a mean power of {stated:.3g}, but in the samples they have "
        f"{error:.3g}. Check that it describes the errors, in the square of the channels' scale."
    )


def _present(values: Complex | Flags, *axes: int) -> Flags:
    return np.asarray(values.any(axis=axes))


def _has_gaps(present: Flags) -> Flags:
    return _present(present, 0) & ~present.all(axis=0)


def _zero_in(present: Flags) -> str:
    return f"zero in {(~present).any(axis=1).sum():,} of {counted(len(present), 'sample')}, but not in the rest."
