"""Lets a file of channels or gains settle the scenario."""

import numpy as np

from stripenet.common.arrays import Flags
from stripenet.common.errors import InputError
from stripenet.common.phrases import counted, listing
from stripenet.inputs import diagnostics
from stripenet.inputs.channel_files.axes import GAINS, ArrangedArray
from stripenet.inputs.channel_files.companions import ServingArray
from stripenet.inputs.channel_files.conventions import BOOK, ReadingOptions
from stripenet.inputs.channel_files.gain_tables import EdgeNames
from stripenet.inputs.channel_files.gain_units import gains_in_db
from stripenet.inputs.channel_files.opening import settle_convention
from stripenet.inputs.channel_files.ordering import rx_indices, tx_indices
from stripenet.inputs.channel_files.setups import FileSetups
from stripenet.inputs.channel_files.survey import survey
from stripenet.inputs.channel_files.unread import mention_unread
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.files.arrays.array_file import ArrayFile
from stripenet.radio.propagation import noise_dbm
from stripenet.radio.site import Site


class ChannelReader:
    """Reads a file of channels or gains into a draft, in the stages that `assemble` calls.

    The sizes come first. Who serves whom can be read only once they have given the stripes.
    """

    def __init__(self, draft: WorldDraft, file: ArrayFile, options: ReadingOptions) -> None:
        file, self._convention = settle_convention(draft, file, options)
        self._draft = draft
        self._file = file
        self._used = {self._convention.array, *self._convention.imaginary_parts}
        self._file_setups: FileSetups | None = None
        if draft.scenario.channel.model == "gains":
            self._main = ArrangedArray(draft.scenario, file, self._convention.array, self._convention.axes, GAINS)
        else:
            self._file_setups = FileSetups(draft.scenario, file, self._convention)
            self._main = self._file_setups.true

    def settle_sizes(self) -> None:
        """Reads the file, and lets it set the numbers of drops, steps, RXs, antennas and samples."""
        draft = self._draft
        label = self._file.label
        setups = self._main.setups
        if draft.scenario.motion.steps > 1 and self._main.steps == 1:
            raise InputError(
                f'motion.steps needs a channel model, or channels with a "step" axis, and {label} has none. '
                "Name one in channel.axes, or remove the key."
            )
        try:
            extent, snr_db = self._read_gains() if self._file_setups is None else self._read_channels(self._file_setups)
        except MemoryError:
            raise InputError(f"{label}: too large for this machine's memory. Save fewer samples.") from None
        rxs, txs = self._main.shape[1:3]
        draft.settle(label, {"users.count": rxs})
        users = draft.scenario.users
        # One setup serves any number of drops, if each has its own fading or its own active RXs.
        limits_drops = setups > 1 or (self._file_setups is not None and not users.take_turns)
        if limits_drops and (draft.scenario.drops > setups or "drops" not in draft.scenario.given):
            draft.settle(label, {"drops": setups})
        antennas = draft.scenario.layout.antennas
        draft.notes.append(
            f"{label}: K = {counted(rxs, 'RX')}, L = {counted(txs, 'TX')}, N = {counted(antennas, 'antenna')}, "
            f"{extent}; median SNR {snr_db:.1f} dB from the strongest TX."
        )
        if files := self._file.members:
            draft.notes.append(f"{label}: {counted(len(files), 'file')}, from {files[0]} to {files[-1]}.")
        linked = {str(path) for path in self._file.array(self._main.name).linked} - {label, *files}
        if linked:
            draft.notes.append(f"{label}: {self._main.name} is read from {listing(sorted(linked))}.")
        rx_antennas = self._main.length("rx_antenna")
        if rx_antennas > 1 and users.take_turns:
            raise InputError(
                f"users.active would draw single antennas, since each RX of {label} has {rx_antennas}. "
                "Save one antenna of each, or remove the key."
            )
        if rx_antennas > 1:
            messages = draft.notes if draft.scenario.channel.axes else draft.warnings
            messages.append(
                f"{label}: each of an RX's {rx_antennas} antennas counts as an RX with a stream of its own. "
                f"Antenna a of RX k is RX {rx_antennas}k + a."
            )
        draft.warnings += _crowding_warnings(users.at_once, txs * antennas, label)
        draft.warnings += diagnostics.snr_warnings(
            snr_db, label, 'channel.scale ("physical" for path gains, "normalised" for gains over the noise)'
        )

    def follow_rows(self) -> None:
        """Puts the file's TXs and RXs in the site's order. The tables must have been read."""
        draft = self._draft
        file_setups = self._file_setups
        assert draft.gains is not None
        edges = EdgeNames(draft, self._main)
        if (rxs := rx_indices(draft, self._main, edges)) is not None:
            draft.gains = draft.gains[:, rxs]
        indices = tx_indices(draft, self._main, edges)
        if indices is None:
            return
        self._main.tx_indices = indices
        if file_setups and file_setups.estimate:
            file_setups.estimate.tx_indices = indices
        draft.gains = draft.gains[:, :, indices]
        if file_setups and draft.file_setups is not file_setups:
            draft.file_setups = {0: file_setups[0]}

    def serving(self, site: Site, listed_in_table: bool) -> Flags | None:
        """The file's (K, stripes) serving flags for the first setup, unless the scenario or the RXs' table decides."""
        draft = self._draft
        label = self._file.label
        channel, users = draft.scenario.channel, draft.scenario.users
        name = self._convention.find(self._file, channel.serving_array, "serving")
        if not name:
            return None
        deciders = {
            "users.serving": users.serving is not None,
            f'users.service = "{users.service}"': users.service not in (None, "listed"),
            f"the stripes column of {users.path}": listed_in_table,
        }
        if any(deciders.values()):
            decider = next(source for source, decides in deciders.items() if decides)
            draft.warnings.append(f"{label}: {name} is not read, since {decider} says which stripes serve.")
            return None
        self._used.add(name)
        as_in_book = channel.preset == BOOK and bool(channel.serving_array)
        array = ServingArray(self._main, name, as_in_book, site)
        first = array.read(0)
        if array.varies and self._file_setups is not None:
            self._file_setups.serving = array
        elif array.varies and any((array.read(setup) != first).any() for setup in range(self._main.setups)):
            raise InputError(
                f"{label}: {name} differs between setups, but with gains alone all drops share one list. "
                'Save one setup, or set users.service = "strongest".'
            )
        return first

    def mention_unread(self) -> None:
        mention_unread(self._draft, self._file, self._convention.array, self._used, self._file_setups)

    def _read_channels(self, file_setups: FileSetups) -> tuple[str, float]:
        """Surveys the channels. Returns a phrase for how much the file holds, and the median SNR in dB."""
        draft = self._draft
        split = self._convention.split
        found = survey(draft.scenario, file_setups, split)
        draft.file_setups = file_setups if len(file_setups) * file_setups.steps > 1 else {0: found.first}
        draft.gains = found.first.gain[None]
        sizes = {"samples.training": found.training, "samples.evaluation": found.evaluation}
        draft.settle(self._file.label, {"layout.antennas": self._main.shape[3], **sizes})
        draft.notes += found.notes
        draft.warnings += found.warnings
        self._used |= {array.name for array in (file_setups.estimate, file_setups.covariance) if array}
        extent = counted(self._main.shape[0], "sample")
        if file_setups.true.steps > 1:
            self._settle_steps(file_setups.steps, found.least_training)
            extent = f"{counted(file_setups.steps, 'step')} of {extent}"
        if len(file_setups) > 1:
            extent = f"{len(file_setups):,} setups of {extent}"
        if split == "alternate" and not draft.scenario.samples.reuse:
            extent += " that train and evaluate in turn"
        return f"{extent}, {'with' if file_setups.estimate else 'without'} estimates", float(np.median(found.snrs_db))

    def _settle_steps(self, steps: int, least_training: int) -> None:
        label = self._file.label
        self._draft.settle(label, {"motion.steps": steps})
        asked = self._draft.scenario.motion.training or 0
        if asked > least_training:
            raise InputError(f"motion.training is {asked}, but a step of {label} has only {least_training}. Lower it.")

    def _read_gains(self) -> tuple[str, float]:
        """Puts the gains in the draft as (setups, K, L), linear, over the noise. −inf dB stands for no path.

        Returns a phrase for how much the file holds, and the median SNR in dB.
        """
        draft = self._draft
        gains_db = gains_in_db(draft, self._main)
        noise_db = noise_dbm(draft.scenario.channel) if self._convention.scale == "physical" else 0
        draft.gains = 10 ** ((gains_db - noise_db) / 10)
        if not draft.gains.any():
            raise InputError(f"{self._file.label}: every channel is zero. Check channel.array.")
        snr_db = diagnostics.median_snr_db(draft.gains, draft.scenario.power.per_tx_mw)
        return f"{counted(len(gains_db), 'setup')} of gains", snr_db


def _crowding_warnings(rxs: int, antennas: int, label: str) -> list[str]:
    if rxs <= antennas:
        return []
    return [
        f"{label}: there are more RXs ({rxs:,}) than TX antennas in all ({antennas:,}). If the two are swapped, as in "
        "Sionna's uplink output, swap them in channel.axes."
    ]
