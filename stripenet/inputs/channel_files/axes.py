"""The user's arrays, in their axis order, turned into ours."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import Indices
from stripenet.common.errors import InputError
from stripenet.inputs.files.arrays.array_file import ArrayFile
from stripenet.inputs.files.arrays.stored_array import joined
from stripenet.scenario.schema import MAX_ANTENNAS, MAX_RXS, MAX_TXS, Scenario

CHANNELS = ("sample", "rx", "tx", "antenna")
GAINS = ("drop", "rx", "tx")
_MOST = {"rx": MAX_RXS, "tx": MAX_TXS, "antenna": MAX_ANTENNAS}


class Arranged:
    """An array with exactly the `wanted` axes. Unless `drop` is one of them, it is read a setup and a step at a time.

    Several `sample` or `antenna` axes merge, the last varying fastest. Each antenna of an RX becomes an RX.
    """

    def __init__(
        self, scenario: Scenario, file: ArrayFile, name: str, axes: tuple[str, ...], wanted: tuple[str, ...]
    ) -> None:
        self.file, self.name, self._wanted = file, name, wanted
        self.tx_places: Indices | slice = slice(None)  # where the site's TXs are in the file
        shape = file.shape(name)
        self.dims = dict(zip(axes, file.array(name).dims, strict=False))  # the file's own name for an axis
        self._found = f"{file.label}: {name} has shape {shape}, read as ({', '.join(axes)})"
        if file.from_matlab:
            shape += (1,) * (len(axes) - len(shape))
        if len(shape) != len(axes):
            hint = ' An axis of (real, imaginary) is "part".' if 2 in shape and len(shape) > len(axes) else ""
            hint += " The first runs along the files." * bool(file.members)
            preset = f", or check that it is the output of {scenario.channel.preset}"
            other = preset if scenario.channel.preset else ", or set channel.preset"
            raise InputError(f"{self._found}. Name each of its {len(shape)} axes in channel.axes{other}.{hint}")
        self._one_at_a_time = {axis: axes.index(axis) for axis in ("drop", "step") if axis in set(axes) - set(wanted)}
        self._axes = list(zip(axes, shape, strict=True))
        if "tx*antenna" in axes:
            place, antennas = axes.index("tx*antenna"), scenario.layout.antennas
            if "layout.antennas" not in scenario.given or shape[place] % antennas:
                raise InputError(f"{self._found}. Set layout.antennas to the N that divides its {shape[place]} rows.")
            self._axes[place : place + 1] = ("tx", shape[place] // antennas), ("antenna", antennas)
        self._groups = [("rx", "rx_antenna") if axis == "rx" else (axis,) for axis in wanted]
        self.shape = tuple(math.prod(map(self.length, group)) for group in self._groups)
        self.setups, self.steps = self.length("drop"), self.length("step")
        self.sample_lengths = tuple(length for axis, length in self._axes if axis == "sample")
        self._check()

    def length(self, axis: str) -> int:
        return math.prod(length for name, length in self._axes if name == axis)

    def read(self, setup: int = 0, step: int = 0) -> NDArray[Any]:
        at = {place: setup if axis == "drop" else step for axis, place in self._one_at_a_time.items()}
        names = [name for name, _ in self._axes]
        lengths = [1 if name in self._one_at_a_time else length for name, length in self._axes]
        array = self.file.read(self.name, at).reshape(lengths)
        if "part" in names:
            if np.iscomplexobj(array):
                raise InputError(f'{self._found}. It is complex already: give the "part" axis another name.')
            array = joined(*np.split(array, 2, names.index("part")))
        order = [place for group in self._groups for axis in group for place, name in enumerate(names) if name == axis]
        return np.moveaxis(array, order, range(len(order))).reshape(self.shape)[:, :, self.tx_places]

    def _check(self) -> None:
        names = [name for name, _ in self._axes]
        if "tx" not in names or any(names.count(axis) > 1 for axis in set(names) - {"sample", "antenna"}):
            raise InputError(
                f"{self._found}. channel.axes must name rx and tx once each, or for one RX tx alone. "
                "Only sample and antenna may repeat."
            )
        usable = (*self._wanted, "drop", "part", "rx_antenna", *["step"] * (self._wanted == CHANNELS))
        for axis, length in self._axes:
            if axis == "part" and length != 2:
                raise InputError(f"{self._found}. The part axis must have length 2, for (real, imaginary).")
            if axis not in usable and length > 1:
                raise InputError(f"{self._found}. Here the {axis} axis must have length 1: save one slice of it.")
        for axis, length in zip(self._wanted, self.shape, strict=True):
            if length > _MOST.get(axis, length):
                raise InputError(f"{self._found}. Along {axis}, the limit is {_MOST[axis]:,}. Check channel.axes.")


def refuse_beyond(limit: float, values: NDArray[Any], what: str, axes: str, advice: str = "") -> None:
    """`what` names the file and the array."""
    bad = ~(values <= limit)
    if bad.any():
        first = tuple(int(index) for index in np.unravel_index(bad.argmax(), bad.shape))
        raise InputError(
            f"{what} holds {bad.sum():,} NaN, infinite or absurdly large {'value' if bad.sum() == 1 else 'values'}, "
            f"the first at {axes} = {first}. Correct them. Where there is no path, a channel is 0 and a gain is "
            f"-inf dB.{advice}"
        )
