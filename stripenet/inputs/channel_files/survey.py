"""One pass over a channel file's setups and steps, before any is computed: their sizes, level and faults."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import product

from stripenet.common.errors import InputError
from stripenet.common.phrases import counted
from stripenet.inputs import diagnostics
from stripenet.inputs.channel_files import distribution, sample_checks
from stripenet.inputs.channel_files.setups import FileSetup, FileSetups
from stripenet.radio.file_channels import FileChannels
from stripenet.scenario.schema import Scenario
from stripenet.scenario.sections import MAX_SAMPLES

_SETUPS_STUDIED = 3  # how the file was made shows in any setup, and the statistics take time


@dataclass
class Survey:
    """What one pass over a channel file found. `first` is the first setup, and `snrs_db` has each setup's median."""

    first: FileChannels
    training: int = 0  # the most training samples in any setup
    evaluation: int = 0  # the most evaluation samples
    least_training: int = MAX_SAMPLES  # after step 0
    snrs_db: list[float] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def survey(scenario: Scenario, file_setups: FileSetups, split: str) -> Survey:
    setup = file_setups.setup(0)
    found = Survey(setup.channels)
    kept = skipped = 0
    first_seen: dict[str, str] = {}
    drops_with: Counter[str] = Counter()
    distinct: set[int] = set()
    for index, step in product(file_setups, range(file_setups.steps)):
        if (index, step) != (0, 0):
            setup = file_setups.setup(index, step)
        channels = setup.channels
        count = len(channels.true)
        label = file_setups.label(index, step)
        gain = channels.gain
        if not gain.any():
            raise InputError(f"{label}: every channel is zero, or nearly. Check channel.array.")
        kept += count
        skipped += setup.skipped
        found.training = max(found.training, channels.training)
        found.evaluation = max(found.evaluation, count if scenario.samples.reuse else count - channels.training)
        signs = _gaps(channels)
        if step:
            found.least_training = min(found.least_training, channels.training)
            signs["lost"] = sample_checks.silent_rxs(gain)
        else:
            distinct.add(hash(channels.true.tobytes()))
            found.snrs_db.append(diagnostics.median_snr_db(gain, scenario.power.per_tx_mw))
            if index < _SETUPS_STUDIED:
                signs |= _statistics(setup, split)
        for kind, text in signs.items():
            if text:
                first_seen.setdefault(kind, f"{label}: {text}")
                drops_with[kind] += 1
    saved = len(file_setups) * file_setups.steps * file_setups.true.shape[0]
    source = file_setups.true.file.label
    if skipped:  # as the user asked, so it is no warning until it is most of the file
        messages = found.warnings if skipped > kept else found.notes
        messages.append(f"{source}: left out {skipped:,} of {saved:,} samples, which hold NaN or a fill value.")
    if empty := saved - kept - skipped:
        found.warnings.append(
            f"{source}: left out {empty:,} of {saved:,} samples, in which every channel is zero, as on a guard "
            "subcarrier or in a lost packet."
        )
    if len(distinct) < len(file_setups):
        found.warnings.append(
            f"{source}: its {len(file_setups):,} drops hold only "
            f"{counted(len(distinct), 'distinct setup')}, so the confidence intervals are too narrow. "
            "Remove the repeats."
        )
    other = "other step" if file_setups.steps > 1 else "other drop"
    for kind, text in first_seen.items():
        others = drops_with[kind] - 1
        found.warnings.append(text + (f" The like was seen in {counted(others, other)}." if others else ""))
    return found


def _gaps(channels: FileChannels) -> dict[str, str | None]:
    return {
        "rxs": sample_checks.absent_rxs(channels),
        "txs": sample_checks.absent_txs(channels),
        "links": sample_checks.absent_links(channels),
        "no estimates": sample_checks.absent_estimates(channels),
        "outliers": sample_checks.outlying_samples(channels) or sample_checks.spikes(channels),
    }


def _statistics(setup: FileSetup, split: str) -> dict[str, str | None]:
    channels = setup.channels
    return {
        "real": sample_checks.real_numbers(channels),
        "repeats": sample_checks.repeated_samples(channels),
        "antennas": sample_checks.scattered_antennas(channels),
        "estimates": sample_checks.foreign_estimates(channels),
        "gains": distribution.unequal_gains(setup.as_saved),
        "sets": distribution.unequal_sets(channels, setup.as_saved.shape[:-3], split),
        "dependence": distribution.dependent_txs(channels.true),
    }
