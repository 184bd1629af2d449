"""Interprets a file's own names: of its dimensions, of a real and an imaginary part, and of units."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from stripenet.common.errors import InputError, suggest
from stripenet.common.phrases import in_words, listing
from stripenet.inputs.channel_files.gain_tables import is_table
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.files.arrays.array_file import ArrayFile
from stripenet.inputs.files.arrays.packing import text_of
from stripenet.inputs.files.arrays.stored_array import HOW_TO_STACK, TRY_QUADRIGA, Box, StoredArray, as_numbers, joined
from stripenet.scenario.sections import Axis

_OUR_AXES = get_args(Axis)
_PARTS = {"real": "imag", "re": "im", "r": "i", "i": "q"}
_NO_UNIT = ("", "1", "-", "none", "linear", "dimensionless", "unitless")
SKIP_ADVICE = ' To leave out the samples that hold NaN or a fill value, set channel.missing = "skip".'


def named_axes(draft: WorldDraft, file: ArrayFile, name: str, usual: tuple[str, ...]) -> tuple[str, ...]:
    """The meaning of each axis in the array's order: from channel.axes, from the file's names, or else the `usual`."""
    array = file.array(name)
    channel = draft.scenario.channel
    table = dict(entry for entry in channel.axes or () if isinstance(entry, tuple))
    listed = tuple(entry for entry in channel.axes or () if isinstance(entry, str))
    if not array.dims or ((channel.preset or is_table(array)) and not channel.axes):
        if table:
            raise InputError(
                f"{file.label}: {name} has no names for its {len(array.shape)} axes, so channel.axes cannot be a "
                'table. List them in order, as in ["sample", "rx", "tx"].'
            )
        return listed or usual
    finding = f"{file.label}: {name} has the dimensions {_dimensions(array)}"
    for dim in table.keys() - set(array.dims):
        raise InputError(f"{finding}, and none is {dim}, which channel.axes names. {suggest(dim, array.dims)}")
    # One of length 1 needs no meaning, and one that bears our own name has it.
    known = {dim: "sample" for dim, length in zip(array.dims, array.shape, strict=True) if length == 1}
    known |= {dim: dim.lower() for dim in array.dims if dim.lower() in _OUR_AXES} | table
    unknown = [dim for dim in array.dims if dim not in known]
    axes = listed or usual
    names_suffice = not unknown and not {"tx", "tx*antenna"}.isdisjoint(known.values())
    if table or (names_suffice and not listed):
        if unknown:
            raise InputError(
                f"{finding}. Add {in_words(unknown)} to channel.axes, each as one of {', '.join(_OUR_AXES)}."
            )
        axes = tuple(known[dim] for dim in array.dims)
    elif len(axes) != len(array.dims):
        raise InputError(f"{finding}. {_keys_to_set(file, name)}")
    elif against := _read_against_name(array.dims, axes):
        doubt = f"{finding}, but they are read as ({', '.join(axes)}), against the name of {in_words(against)}."
        if not listed:
            raise InputError(f"{doubt} {_keys_to_set(file, name)}")
        draft.warnings.append(f"{doubt} If that is meant, give channel.axes as a table.")
    elif not listed:
        draft.warnings.append(f"{finding}, which are taken for ({', '.join(axes)}). {_keys_to_set(file, name)}")
    meanings = (f"{dim} as {axis}" for dim, axis in zip(array.dims, axes, strict=True) if dim != axis)
    if text := listing(meanings):
        draft.notes.append(f"{file.label}: read {text}.")
    return axes


def _read_against_name(dims: tuple[str, ...], axes: tuple[str, ...]) -> list[str]:
    """The dimensions that bear the name of one of our axes, but are read as another."""
    return [dim for dim, axis in zip(dims, axes, strict=True) if dim.lower() in _OUR_AXES and dim.lower() != axis]


def refuse_absent(file: ArrayFile, name: str) -> None:
    """If the array is not there, says what the file seems to hold in its place."""
    if name in file.shapes or name.rpartition(".")[0] in file.shapes:
        return
    advice = ""
    alike = defaultdict(list)
    for other, shape in file.shapes.items():
        if len(shape) > 2:
            alike[shape, re.sub(r"\d", "", other)].append(other)
    numbered = max(alike.values(), key=len, default=[])
    if len(numbered) > 1:
        advice = f" If {numbered[0]} to {numbered[-1]} are one station each, {HOW_TO_STACK}."
    elif any(array.cell and min(array.shape) > 1 for array in file.arrays.values()):
        advice = TRY_QUADRIGA
    elif named := [other for other, array in file.arrays.items() if len(array.dims) > 1]:
        best = max(
            named, key=lambda other: (np.prod(file.shapes[other], dtype=float), bool(_imaginary_name(file, other)))
        )
        advice = (
            f" {best} has the dimensions {_dimensions(file.arrays[best])}. "
            f'To read it, set channel.array = "{best}". {_keys_to_set(file, best)}'
        )
    if advice:
        raise InputError(f"{file.label}: no array is named {name}. {suggest(name, file.arrays)}{advice}")


def _dimensions(array: StoredArray) -> str:
    return listing(f"{dim} ({length:,})" for dim, length in zip(array.dims, array.shape, strict=True))


def _keys_to_set(file: ArrayFile, name: str) -> str:
    dims = file.arrays[name].dims
    entries = ", ".join(f'{dim} = "{dim.lower() if dim.lower() in _OUR_AXES else "…"}"' for dim in dims)
    text = f"Say what each is with channel.axes = {{ {entries} }}, choosing from {', '.join(_OUR_AXES)}."
    if second_part := _imaginary_name(file, name):
        text += f' The imaginary part needs channel.imaginary_array = "{second_part}".{SKIP_ADVICE}'
    return text


def _imaginary_name(file: ArrayFile, name: str) -> str | None:
    """The array whose name and shape make it the imaginary part of this one, as csi_imag is of csi_real."""

    def words(text: str) -> list[str]:
        parted = re.sub(r"(?<=[a-zH])(?=[A-Z])", "_", text)  # as in csiRe and HI
        return re.findall(r"[a-z]+|\d+", parted.lower().replace("imaginary", "imag"))

    own = words(name)
    wanted = [[*own[:index], _PARTS[word], *own[index + 1 :]] for index, word in enumerate(own) if word in _PARTS]
    same_size = (other for other, shape in file.shapes.items() if sorted(shape) == sorted(file.shapes[name]))
    return next((other for other in same_size if words(other) in wanted), None)


def matched(file: ArrayFile, name: str, main: str) -> StoredArray:
    """An array with its dimensions in the order of the `main` one's. It is refused if they cannot be made to agree."""
    main_array = file.array(main)
    array = file.array(name).in_order(main_array.dims)
    if any(dim != other and dim in main_array.dims for dim, other in zip(array.dims, main_array.dims, strict=False)):
        raise InputError(
            f"{file.label}: {name} has the dimensions {_dimensions(array)}, but {main} has {_dimensions(main_array)}. "
            "Save both with the same."
        )
    return array


def made_complex(file: ArrayFile, name: str, imaginary: str | None, in_parts: bool) -> tuple[ArrayFile, str | None]:
    """The file with both parts of an array under the real one's name, and the name of the other.

    If the channels are `in_parts`, their estimates may be too. No key names that second part, so its name must.
    """
    real = file.array(name)
    second_part = imaginary or _imaginary_name(file, name)
    if not imaginary:
        may_be_a_part = bool(second_part) or in_parts
        if not may_be_a_part or np.iscomplexobj(_first_number(file, name)):
            return file, None
    if not second_part or not in_parts:
        fix = (
            f'To read both, set channel.imaginary_array = "{second_part}".'
            if second_part
            else "Name its parts X_real and X_imag."
        )
        raise InputError(f"{file.label}: {name} is only a real part. {fix}")
    other = matched(file, second_part, name)
    if (
        second_part == name
        or real.shape != other.shape
        or any(np.iscomplexobj(_first_number(file, n)) for n in (name, second_part))
    ):
        raise InputError(
            f"{file.label}: {name} {real.shape} and {second_part} {other.shape} must be two real arrays of one shape. "
            "Check channel.imaginary_array."
        )

    def read(box: Box) -> Any:
        return joined(as_numbers(real.read(box)), as_numbers(other.read(box)))

    return file.with_array(name, replace(real, read=read)), second_part


def _first_number(file: ArrayFile, name: str) -> Any:
    return file.read(name, dict.fromkeys(range(len(file.shape(name))), 0))


def check_units(draft: WorldDraft, file: ArrayFile, name: str) -> None:
    """Checks an array's attribute of units: channels must be linear, and gains in `channel.gain_unit`."""
    attributes = file.array(name).attributes
    written = attributes.get("units", attributes.get("unit"))
    if written is None:
        return
    units = text_of(written)
    of_gains = draft.scenario.channel.model == "gains"
    finding = f"{file.label}: {name} has the units {units!r:.60}"
    lowered = units.lower()
    unit = draft.scenario.channel.gain_unit
    if of_gains and unit != "linear" and lowered in ("linear", "w", "mw"):
        raise InputError(f'{finding}, but gains are read as dB. Set channel.gain_unit = "linear".')
    if of_gains and unit == "linear" and lowered.startswith(("db", "decibel")):
        raise InputError(f'{finding}, but channel.gain_unit is "linear". Set it to "db" or "loss-db".')
    if not of_gains and lowered.startswith(("db", "decibel", "deg", "rad", "°")):
        raise InputError(
            f'{finding}, but channels are complex amplitudes. For gains in dB, set channel.model = "gains".'
        )
    if lowered not in (*_NO_UNIT, "db", "decibel", "decibels") and not draft.scenario.channel.scale:
        draft.warnings.append(f"{finding}, which cannot be converted. Say how it is scaled with channel.scale.")
