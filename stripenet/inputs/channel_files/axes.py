"""Reads the user's arrays, whatever their order of axes, in ours."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import Indices
from stripenet.common.errors import InputError
from stripenet.inputs.files.arrays.array_file import ArrayFile
from stripenet.inputs.files.arrays.stored_array import joined
from stripenet.scenario.schema import Scenario
from stripenet.scenario.sections import MAX_ANTENNAS, MAX_RXS, MAX_TXS

CHANNELS = ("sample", "rx", "tx", "antenna")
GAINS = ("drop", "rx", "tx")
_MOST = {"rx": MAX_RXS, "tx": MAX_TXS, "antenna": MAX_ANTENNAS}


class ArrangedArray:
    """An array of a file, presented with exactly the `wanted` axes. `axes` gives the meaning of each stored one.

    Unless `drop` is wanted, the array is read a setup and a step at a time. Several `sample` or `antenna` axes
    merge, the last varying fastest. Each antenna of an RX becomes an RX.
    """

    def __init__(
        self, scenario: Scenario, file: ArrayFile, name: str, axes: tuple[str, ...], wanted: tuple[str, ...]
    ) -> None:
        self.file = file
        self.name = name
        self._wanted = wanted
        self.tx_indices: Indices | slice = slice(None)  # where the site's TXs are in the file
        shape = file.shape(name)
        self.dims = dict(zip(axes, file.array(name).dims, strict=False))  # the file's own name for an axis
        self._description = f"{file.label}: {name} has shape {shape}, read as ({', '.join(axes)})"
        if file.from_matlab:
            shape += (1,) * (len(axes) - len(shape))
        if len(shape) != len(axes):
            hint = ' An axis of (real, imaginary) is "part".' if 2 in shape and len(shape) > len(axes) else ""
            if file.members:
                hint += " The first runs along the files."
            preset = f", or check that it is the output of {scenario.channel.preset}"
            other = preset if scenario.channel.preset else ", or set channel.preset"
            raise InputError(f"{self._description}. Name each of its {len(shape)} axes in channel.axes{other}.{hint}")
        self._one_at_a_time = {axis: axes.index(axis) for axis in ("drop", "step") if axis in set(axes) - set(wanted)}
        self._axes = list(zip(axes, shape, strict=True))
        if "tx*antenna" in axes:
            index = axes.index("tx*antenna")
            antennas = scenario.layout.antennas
            if "layout.antennas" not in scenario.given or shape[index] % antennas:
                raise InputError(
                    f"{self._description}. Set layout.antennas to the N that divides its {shape[index]} rows."
                )
            self._axes[index : index + 1] = ("tx", shape[index] // antennas), ("antenna", antennas)
        self._groups = [("rx", "rx_antenna") if axis == "rx" else (axis,) for axis in wanted]
        self.shape = tuple(math.prod(map(self.length, group)) for group in self._groups)
        self.setups, self.steps = self.length("drop"), self.length("step")
        self.sample_lengths = tuple(length for axis, length in self._axes if axis == "sample")
        self._check()

    def length(self, axis: str) -> int:
        """The product of the lengths of the stored axes with this meaning, which is 1 if there is none."""
        return math.prod(length for name, length in self._axes if name == axis)

    def read(self, setup: int = 0, step: int = 0) -> NDArray[Any]:
        at = {index: setup if axis == "drop" else step for axis, index in self._one_at_a_time.items()}
        names = [name for name, _ in self._axes]
        lengths = [1 if name in self._one_at_a_time else length for name, length in self._axes]
        array = self.file.read(self.name, at).reshape(lengths)
        if "part" in names:
            if np.iscomplexobj(array):
                raise InputError(f'{self._description}. It is complex already: give the "part" axis another name.')
            array = joined(*np.split(array, 2, names.index("part")))
        merging = [axis for group in self._groups for axis in group]
        order = [index for axis in merging for index, name in enumerate(names) if name == axis]
        return np.moveaxis(array, order, range(len(order))).reshape(self.shape)[:, :, self.tx_indices]

    def _check(self) -> None:
        names = [name for name, _ in self._axes]
        if "tx" not in names or any(names.count(axis) > 1 for axis in set(names) - {"sample", "antenna"}):
            raise InputError(
                f"{self._description}. channel.axes must name rx and tx once each, or for one RX tx alone. "
                "Only sample and antenna may repeat."
            )
        usable = [*self._wanted, "drop", "part", "rx_antenna"]
        if self._wanted == CHANNELS:
            usable.append("step")
        for axis, length in self._axes:
            if axis == "part" and length != 2:
                raise InputError(f"{self._description}. The part axis must have length 2, for (real, imaginary).")
            if axis not in usable and length > 1:
                raise InputError(f"{self._description}. Here the {axis} axis must have length 1: save one slice of it.")
        for axis, length in zip(self._wanted, self.shape, strict=True):
            if length > _MOST.get(axis, length):
                raise InputError(
                    f"{self._description}. Along {axis}, the limit is {_MOST[axis]:,}. Check channel.axes."
                )


def refuse_beyond(limit: float, values: NDArray[Any], what: str, axes: str, advice: str = "") -> None:
    """Refuses values that are NaN or above `limit`. `what` names the file and the array, and `axes` the indices."""
    bad = ~(values <= limit)
    if bad.any():
        first = tuple(int(index) for index in np.unravel_index(bad.argmax(), bad.shape))
        raise InputError(
            f"{what} holds {bad.sum():,} NaN, infinite or absurdly large {'value' if bad.sum() == 1 else 'values'}, "
            f"the first at {axes} = {first}. Correct them. Where there is no path, a channel is 0 and a gain is "
            f"-inf dB.{advice}"
        )
