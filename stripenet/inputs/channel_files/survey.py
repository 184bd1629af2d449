"""One pass over a channel file's setups and steps, before any is computed: their sizes, level and faults."""

from collections import Counter
from dataclasses import dataclass, field

from stripenet.common.errors import InputError
from stripenet.common.phrases import counted
from stripenet.inputs import diagnostics
from stripenet.inputs.channel_files import distribution, sample_checks
from stripenet.inputs.channel_files.setups import FileSetup, FileSetups
from stripenet.radio.file_channels import FileChannels
from stripenet.scenario.schema import MAX_SAMPLES, Scenario

_SETUPS_STUDIED = 3  # how the file was made shows in any setup, and the statistics take time


@dataclass
class Survey:
    first: FileChannels
    training: int = 0  # the most in any setup, like the next
    evaluation: int = 0
    least_training: int = MAX_SAMPLES  # after step 0
    snrs_db: list[float] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def survey(scenario: Scenario, file_setups: FileSetups, split: str) -> Survey:
    setup = file_setups.setup(0)
    found, kept, skipped = Survey(setup.recording), 0, 0
    first_seen: dict[str, str] = {}
    drops_with: Counter[str] = Counter()
    distinct: set[int] = set()
    for index, step in ((index, step) for index in file_setups for step in range(file_setups.steps)):
        setup = file_setups.setup(index, step) if index or step else setup
        recording, count, label = setup.recording, len(setup.recording.true), file_setups.label(index, step)
        if not (gain := recording.gain).any():
            raise InputError(f"{label}: every channel is zero, or nearly. Check channel.array.")
        kept, skipped = kept + count, skipped + setup.skipped
        found.training = max(found.training, recording.training)
        found.evaluation = max(found.evaluation, count if scenario.samples.reuse else count - recording.training)
        signs = _gaps(recording)
        if step:
            found.least_training = min(found.least_training, recording.training)
            signs["lost"] = sample_checks.silent_rxs(gain)
        else:
            distinct.add(hash(recording.true.tobytes()))
            found.snrs_db.append(diagnostics.median_snr_db(gain, scenario.power.per_tx_mw))
            signs |= _statistics(setup, split) if index < _SETUPS_STUDIED else {}
        for kind, text in signs.items():
            if text:
                first_seen.setdefault(kind, f"{label}: {text}")
                drops_with[kind] += 1
    saved, source = len(file_setups) * file_setups.steps * file_setups.true.shape[0], file_setups.true.file.label
    if skipped:  # as the user asked, so it is no warning until it is most of the file
        (found.warnings if skipped > kept else found.notes).append(
            f"{source}: left out {skipped:,} of {saved:,} samples, which hold NaN or a fill value."
        )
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


def _gaps(recording: FileChannels) -> dict[str, str | None]:
    return {
        "rxs": sample_checks.absent_rxs(recording),
        "txs": sample_checks.absent_txs(recording),
        "links": sample_checks.absent_links(recording),
        "no estimates": sample_checks.absent_estimates(recording),
        "outliers": sample_checks.outlying_samples(recording) or sample_checks.spikes(recording),
    }


def _statistics(setup: FileSetup, split: str) -> dict[str, str | None]:
    recording = setup.recording
    return {
        "real": sample_checks.real_numbers(recording),
        "repeats": sample_checks.repeated_samples(recording),
        "antennas": sample_checks.scattered_antennas(recording),
        "estimates": sample_checks.foreign_estimates(recording),
        "gains": distribution.unequal_gains(setup.as_saved),
        "sets": distribution.unequal_sets(recording, setup.as_saved.shape[:-3], split),
        "dependence": distribution.dependent_txs(recording.true),
    }
