"""The setups of a channel file and their steps, each read when it is needed, scaled, and split for training."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex, Flags, Indices
from stripenet.common.errors import InputError
from stripenet.common.phrases import counted, listing
from stripenet.inputs.channel_files.axes import CHANNELS, ArrangedArray, refuse_beyond
from stripenet.inputs.channel_files.companions import CovarianceArray, ServingArray
from stripenet.inputs.channel_files.conventions import BOOK, Convention
from stripenet.inputs.channel_files.naming import SKIP_ADVICE
from stripenet.inputs.files.arrays.array_file import ArrayFile
from stripenet.radio.file_channels import FileChannels
from stripenet.radio.propagation import noise_dbm
from stripenet.scenario.schema import Scenario
from stripenet.scenario.sections import MAX_STEPS


class FileSetup(NamedTuple):
    """One setup at one step, with what the survey needs to know of how it was saved."""

    channels: FileChannels
    as_saved: Complex  # the true channels in the file's order, with the empty samples, and each sample axis apart
    skipped: int  # samples that hold NaN


class FileSetups(Mapping[int, FileChannels]):
    """A channel file's setups by index, each read when it is asked for.

    All the setups are here, however many drops are asked for, so that a run can be resumed with more.
    """

    def __init__(self, scenario: Scenario, file: ArrayFile, convention: Convention) -> None:
        channel = scenario.channel
        self._scenario = scenario
        self._convention = convention
        self._skips = channel.missing == "skip"
        self._amplitude = 10 ** (-noise_dbm(channel) / 20) if convention.scale == "physical" else 1.0
        self._amplitude *= math.sqrt(channel.fft_size or 1)
        self.true = ArrangedArray(scenario, file, convention.array, convention.axes, CHANNELS)
        asked = scenario.motion.steps if "motion.steps" in scenario.given else MAX_STEPS
        self.steps = min(asked, self.true.steps)
        self.estimate: ArrangedArray | None = None
        self.covariance: CovarianceArray | None = None
        self.serving: ServingArray | None = None  # set once the stripes are known, if it differs between setups
        if name := convention.find(file, channel.estimate_array, convention.estimate_array):
            self.estimate = ArrangedArray(scenario, file, name, convention.axes, CHANNELS)
            if len({(each.shape, each.setups, each.steps) for each in (self.true, self.estimate)}) > 1:
                raise InputError(
                    f"{file.label}: {name} has shape {file.shapes[name]}, "
                    f"but {convention.array} has {file.shapes[convention.array]}. Save both in one shape."
                )
            if name := convention.find(file, channel.covariance_array, "error_covariance"):
                as_in_book = channel.preset == BOOK and bool(channel.covariance_array)
                self.covariance = CovarianceArray(self.true, name, as_in_book)
        elif channel.covariance_array:
            raise InputError(
                f"{file.label}: channel.covariance_array describes the errors of estimates, but there is no "
                f"{convention.estimate_array}. Name the estimates in channel.estimate_array, or remove the key."
            )

    def __len__(self) -> int:
        return self.true.setups

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __getitem__(self, index: int) -> FileChannels:
        if index not in range(len(self)):
            raise KeyError(index)
        return replace(self.setup(index).channels, later=_LaterSteps(self, index))

    def label(self, index: int, step: int = 0) -> str:
        label = self.true.file.label
        if len(self) > 1:
            label += f", drop {index}"
        if self.steps > 1:
            label += f", step {step}"
        return label

    def setup(self, index: int, step: int = 0) -> FileSetup:
        label = self.label(index, step)
        true = self._read_scaled(self.true, index, step)
        estimate = self._read_scaled(self.estimate, index, step) if self.estimate else None
        skipped = _skip_missing(true, estimate, label) if self._skips else 0
        is_channel = np.asarray(true.any(axis=(1, 2, 3)))
        if not is_channel.any():
            advice = "Save the file without that setup." if len(self) > 1 else "Check channel.array."
            advice = f"End before that step with motion.steps = {step}." if step else advice
            raise InputError(f"{label}: every channel is zero. {advice}")
        order, training = self._split(is_channel | self._convention.options.keeps_empty_samples, label)
        chosen = slice(None) if np.array_equal(order, np.arange(len(true))) else order  # a slice copies nothing
        channels = FileChannels(
            true[chosen],
            None if estimate is None else estimate[chosen],
            self.covariance.read(index, step, label) * self._amplitude**2 if self.covariance else None,
            training,
            self.serving.read(index, step) if self.serving else None,
        )
        sample_lengths = self.true.sample_lengths or (1,)
        return FileSetup(channels, true.reshape(*sample_lengths, *true.shape[1:]), skipped)

    def _read_scaled(self, source: ArrangedArray, index: int, step: int) -> Complex:
        """An array's (S, K, L, N) channels at one setup and step, scaled to unit noise."""
        with np.errstate(invalid="ignore"):  # a signalling NaN
            array = np.array(source.read(index, step), complex, order="C")
            sizes = np.abs(array)
        what = f"{self.label(index, step)}: {source.name}"
        if self._skips:
            sizes[np.isnan(array)] = 0
        refuse_beyond(1e30, sizes, what, "(sample, RX, TX, antenna)", "" if self._skips else SKIP_ADVICE)
        array *= self._amplitude
        return np.conjugate(array, out=array) if self._convention.conjugate else array

    def _split(self, kept: Flags, label: str) -> tuple[Indices, int]:
        """The indices of the kept samples, with those that train first, and how many do."""
        indices = np.flatnonzero(kept)
        asked = self._scenario.channel.training_samples
        count = len(indices)
        in_halves = self._convention.split == "halves"
        if self._scenario.samples.reuse:
            return indices, count
        training = asked or (count if in_halves else count + 1) // 2
        if asked and in_halves:  # the user's boundary is an index in the file, which empty samples do not move
            training = int(kept[:asked].sum())
        if not 0 < training < count:
            empty = ""
            if count < len(kept):
                cause = "missing or all zero" if self._skips else "all zero"
                empty = f", beside {len(kept) - count:,} left out as {cause},"
            raise InputError(
                f"{label}: {counted(count, 'sample')}{empty} cannot be split into training and evaluation. "
                "Set samples.reuse = true, change channel.training_samples, or save more samples."
            )
        if in_halves:
            return indices, training
        evenly_spaced = -(-np.arange(training) * count // training)
        return np.concatenate([indices[evenly_spaced], np.delete(indices, evenly_spaced)]), training


@dataclass(frozen=True)
class _LaterSteps:
    """A setup's steps after the first, each read when it is reached."""

    file_setups: FileSetups
    index: int

    def __iter__(self) -> Iterator[FileChannels]:
        return (self.file_setups.setup(self.index, step).channels for step in range(1, self.file_setups.steps))


def _skip_missing(true: Complex, estimate: Complex | None, label: str) -> int:
    """Empties each sample that holds a NaN, so that it is left out for all RXs. Returns how many did."""
    missing = np.isnan(true) if estimate is None else np.isnan(true) | np.isnan(estimate)
    skipped = missing.any(axis=(1, 2, 3))
    if skipped.all():
        never = {"RX": missing.any(axis=(2, 3)).all(axis=0), "TX": missing.any(axis=(1, 3)).all(axis=0)}
        blamed = [f"{what} {listing(np.flatnonzero(at))}" for what, at in never.items() if at.any() and not at.all()]
        cause = f", at {' and '.join(blamed)}" if blamed else ""
        raise InputError(
            f"{label}: every sample has a missing value{cause}, so none is left. "
            "Remove what was not measured, or set it to 0 if there is no path."
        )
    true[skipped] = 0
    return int(skipped.sum())
