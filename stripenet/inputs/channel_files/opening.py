"""Opens the file of channels or gains, and settles how it is to be read."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stripenet.common.errors import InputError
from stripenet.inputs.channel_files.axes import CHANNELS, ArrangedArray
from stripenet.inputs.channel_files.conventions import Convention, ReadingOptions, convention_of
from stripenet.inputs.channel_files.distribution import gain_spread_db, some_links
from stripenet.inputs.channel_files.gain_tables import holds_table, open_table
from stripenet.inputs.channel_files.naming import check_units, made_complex, matched, named_axes, refuse_absent
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.files.arrays.array_file import ArrayFile, in_memory, open_arrays, open_pattern
from stripenet.scenario.sections import Channel

_BATCH_ITEMS_COMPARED = 16


def main_array(channel: Channel) -> str:
    """The name of the array of channels or gains."""
    return convention_of(channel).array


def open_channel_file(draft: WorldDraft, options: ReadingOptions) -> ArrayFile:
    channel = draft.scenario.channel
    if not channel.path:
        raise InputError(f'channel.model = "{channel.model}" needs channel.path. Set it to your file.')
    others = channel.imaginary_array, channel.estimate_array, channel.covariance_array, channel.serving_array
    names = [main_array(channel), *filter(None, others)]
    # Whoever names both Octave's inner dataset and its axes describes it as it is stored.
    as_stored = not options.adapts_to_tool or (main_array(channel).endswith(".value") and channel.axes is not None)

    def open_one(path: Path) -> ArrayFile:
        if channel.model == "gains" and holds_table(path):
            return open_table(draft, path, names[0])
        return _with_cells(channel, open_arrays(path, names, not as_stored))

    return open_pattern(Path(channel.path), open_one)


def given_arrays(channel: Channel, arrays: Mapping[str, Any]) -> ArrayFile:
    return _with_cells(channel, in_memory("channels", arrays))


def _with_cells(channel: Channel, file: ArrayFile) -> ArrayFile:
    """The file with QuaDRiGa's cells stacked. Its users name them freely, so a lone array of cells needs no key."""
    if channel.preset != "quadriga":
        return file
    main = main_array(channel)
    with_cells = [name for name, array in file.arrays.items() if array.cell]
    if len(with_cells) == 1 and not channel.array and main not in file.arrays:
        renamed = {main if name == with_cells[0] else name: array for name, array in file.arrays.items()}
        file = replace(file, arrays=renamed)
    is_grid_of_cells = main in file.arrays and file.arrays[main].cell and len(file.shapes[main]) == 2
    if main in file.arrays and not channel.axes and not is_grid_of_cells:
        raise InputError(
            f"{file.label}: {main} is not an RX × TX array of cells, each from QuaDRiGa's fr(). "
            "Save that, or name all its axes in channel.axes."
        )
    return file.with_cells_stacked(main).with_cells_stacked(channel.estimate_array or "H_hat")


def settle_convention(draft: WorldDraft, file: ArrayFile, options: ReadingOptions) -> tuple[ArrayFile, Convention]:
    """The file with its channels and estimates each as one array along the same axes, and how to read them."""
    channel = draft.scenario.channel
    convention = replace(convention_of(channel), options=options)
    if not options.adapts_to_tool:
        axes = tuple(map(str, channel.axes or convention.axes))
        return file, replace(convention, axes=axes, split="halves")
    convention = _with_octave_names(draft, file, convention)
    main = convention.array
    refuse_absent(file, main)
    convention = replace(convention, axes=named_axes(draft, file, main, convention.axes))
    check_units(draft, file, main)
    if channel.model == "gains":
        return file, convention
    in_parts = channel.imaginary_array is not None
    if "part" in convention.axes and in_parts:
        raise InputError('channel.imaginary_array and a "part" axis both give the imaginary part. Keep one.')
    imaginary = {main: convention.find(file, channel.imaginary_array, "") if in_parts else None}
    if estimate := convention.find(file, channel.estimate_array, convention.estimate_array):
        check_units(draft, file, estimate)
        file = file.with_array(estimate, matched(file, estimate, main))
        imaginary.setdefault(estimate, None)
    if "part" not in convention.axes:
        for name in imaginary:
            file, imaginary[name] = made_complex(file, name, imaginary[name], in_parts)
    convention = replace(convention, imaginary_parts=tuple(filter(None, imaginary.values())))
    return file, _for_tool(draft, file, convention)


def _for_tool(draft: WorldDraft, file: ArrayFile, convention: Convention) -> Convention:
    """The convention, adapted to whichever of a tool's kinds of output the file holds."""
    channel = draft.scenario.channel
    if channel.preset == "quadriga" and channel.axes is None and len(file.shape(convention.array)) < 6:
        convention = replace(convention, axes=convention.axes[:-1])  # one snapshot
    if channel.preset in ("sionna", "sionna-rt") and channel.axes is None:
        if _is_pair(file, convention.array):
            convention = replace(convention, axes=("part", *convention.axes[-6:]))
            draft.notes.append(f"{file.label}: the first axis of {convention.array} is read as (real, imaginary).")
        elif channel.preset == "sionna" and file.shape(convention.array)[0] > 1:
            convention = _with_batch_settled(draft, file, convention)
    lengths = ArrangedArray(draft.scenario, file, convention.array, convention.axes, CHANNELS).sample_lengths or (1,)
    _check_fft_size(draft, subcarriers=lengths[-1])
    has_batch = len(lengths) == 3 and lengths[0] > 1  # its halves are independent, and each spans the band
    if channel.split is None and (channel.training_samples or has_batch or lengths[-1] == 1):
        return replace(convention, split="halves")
    return convention


def _with_octave_names(draft: WorldDraft, file: ArrayFile, convention: Convention) -> Convention:
    """The convention with the array's name as Octave's -hdf5 files need it: the variable H is the dataset H.value."""
    name = convention.array
    if name.endswith(".value") and f"{name.removesuffix('.value')}.type" in file.shapes:
        draft.warnings.append(
            f"{file.label}: {name} is read as Octave stores it, with its axes last to first: {file.shapes[name]}. "
            f'To name them in Octave\'s order, set channel.array = "{name.replace(".value", "")}".'
        )
    if name not in file.shapes and name.replace(".value", "") in file.shapes:
        return replace(convention, array=name.replace(".value", ""))
    return convention


def _check_fft_size(draft: WorldDraft, subcarriers: int) -> None:
    channel = draft.scenario.channel
    size = channel.fft_size or 1
    if channel.preset == "deepmimo" and channel.fft_size is None:
        raise InputError(
            "DeepMIMO divides the channel's power by its total number of subcarriers. Set channel.fft_size to "
            "that number (512 unless you changed it) to undo this, or to 1 if the array is scaled already."
        )
    if channel.preset == "deepmimo" and 1 < size < subcarriers:
        draft.warnings.append(
            f"channel.fft_size = {size} is less than the file's {subcarriers} subcarriers, so the channels are too "
            "weak. Set it to the total number that DeepMIMO was given."
        )
    if channel.preset != "deepmimo" and size > 1:
        draft.warnings.append(
            f"channel.fft_size = {size} raises every channel by {10 * np.log10(size):.1f} dB. That is right only "
            "for arrays from DeepMIMO, which divides by it. For any others, remove the key."
        )


def _is_pair(file: ArrayFile, name: str) -> bool:
    """Whether the first axis is (real, imaginary), which is how NumPy saves what Sionna RT returns by default."""
    shape = file.shape(name)
    return len(shape) == 7 and shape[0] == 2 and not np.iscomplexobj(file.read(name, {0: 0}))


def _with_batch_settled(draft: WorldDraft, file: ArrayFile, convention: Convention) -> Convention:
    """The convention with Sionna's batch as drops if its items' gains differ, and otherwise as samples.

    Sionna's link-level models fill a batch with more fading, and its system-level models with new setups.
    """
    # The preset's own axes are tried first, so that a refusal names those.
    ArrangedArray(draft.scenario, file, convention.array, convention.axes, CHANNELS)
    as_drops = ("drop", *convention.axes[1:])
    batch = ArrangedArray(draft.scenario, file, convention.array, as_drops, CHANNELS)
    items = np.stack([some_links(batch.read(item)) for item in range(min(batch.setups, _BATCH_ITEMS_COMPARED))])
    if not (np.abs(items) < 1e30).all():  # refused later, with its index
        return convention
    spread_db = gain_spread_db(items.reshape(len(items), *batch.sample_lengths, -1).astype(complex))
    if spread_db is None:
        return convention
    draft.warnings.append(
        f"{file.label}: the gains differ by about {spread_db:.0f} dB between the {batch.setups} items of the batch, "
        'so each is taken as a drop. To decide this yourself, start channel.axes with "drop" or "sample".'
    )
    return replace(convention, axes=as_drops)
