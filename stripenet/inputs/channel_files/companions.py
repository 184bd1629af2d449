"""The arrays that may come with the channels: the error covariance, and who serves whom."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import Complex, Flags
from stripenet.common.errors import InputError
from stripenet.inputs.channel_files.axes import Arranged, refuse_beyond
from stripenet.inputs.files.arrays.array_file import ArrayFile
from stripenet.inputs.files.arrays.stored_array import Shape
from stripenet.radio.site import Site


@dataclass(frozen=True)
class _Companion:
    """An array that all setups and steps share, or that has axes for them: first, or in the book last."""

    channels: Arranged
    name: str
    as_in_book: bool
    shape: Shape = ()  # of one setup, as stored
    varies: tuple[str, ...] = ()  # along these of "drop" and "step"

    @cached_property
    def file(self) -> ArrayFile:
        """Dimensions that it shares with the channels are found by their names."""
        file, dims = self.channels.file, self.channels.dims
        array = file.array(self.name)
        if self.as_in_book or dims.get("rx") not in array.dims:
            return file
        shared = [dims[axis] for axis in ("drop", "step", "rx", "tx") if dims.get(axis) in array.dims]
        return file.with_array(self.name, array.in_order((*shared, *(d for d in array.dims if d not in shared))))

    def fitted(self, shapes: list[Shape]) -> "_Companion | None":
        channels, stored = self.channels, self.file.array(self.name)
        named = {axis for axis in ("drop", "step") if channels.dims.get(axis) in stored.dims}
        for varies, shape in product([(), ("drop",), ("step",), ("drop", "step")], shapes):
            outer = tuple(map(channels.length, varies))
            whole = (*shape, *outer) if self.as_in_book else (*outer, *shape)
            if _trimmed(stored.shape) == _trimmed(whole) and named <= set(varies):
                return replace(self, shape=shape, varies=varies if math.prod(outer) > 1 else ())
        return None

    def read(self, setup: int, step: int) -> NDArray[Any]:
        places = enumerate(self.varies, len(self.shape) if self.as_in_book else 0)
        at = {place: setup if axis == "drop" else step for place, axis in places}
        return self.file.read(self.name, at).reshape(self.shape)

    def with_drops(self) -> str:
        """The end of a message about its shape."""
        place, counts = "last" if self.as_in_book else "first", (self.channels.setups, self.channels.steps)
        return "".join(
            f", with a {place} axis of {count} if it differs between {what}"
            for count, what in zip(counts, ("drops", "steps"), strict=True)
            if count > 1
        )


class CovarianceArray:
    def __init__(self, channels: Arranged, name: str, as_in_book: bool) -> None:
        _, rxs, txs, antennas = channels.shape
        shape = (antennas, antennas, txs, rxs) if as_in_book else (rxs, txs, antennas, antennas)
        file, array = channels.file, _Companion(channels, name, as_in_book)
        if not (fitted := array.fitted([shape])):
            axes = "antenna, antenna, TX, RX" if as_in_book else "RX, TX, antenna, antenna"
            raise InputError(
                f"{file.label}: {name} has shape {file.shapes[name]}. "
                f"It must be {shape}, for ({axes}){array.with_drops()}."
            )
        self.name, self._array = name, fitted

    def read(self, setup: int, step: int, label: str) -> Complex:
        """(K, L, N, N), in the file's scale. The book's E[eeᴴ] of columns is our E[eᴴe] of conjugate rows."""
        stored = self._array.read(setup, step)
        covariance = np.array(stored.transpose(3, 2, 0, 1) if self._array.as_in_book else stored, complex, order="C")
        refuse_beyond(1e60, np.abs(covariance), f"{label}: {self.name}", "(RX, TX, antenna, antenna)")
        slack = 1e-6 * np.abs(covariance).max()
        skew = np.abs(covariance - covariance.conj().swapaxes(2, 3)).max()
        if skew > slack or np.linalg.eigvalsh(covariance).min() < -slack:
            raise InputError(f"{label}: {self.name} is not Hermitian and positive. Correct or remove it.")
        return covariance[:, self._array.channels.tx_places]


class ServingArray:
    """It has a flag for each stripe or for each TX, and for each RX or for each antenna of an RX."""

    def __init__(self, channels: Arranged, name: str, as_in_book: bool, site: Site) -> None:
        self._rxs, self._site = channels.shape[1], site
        stripes, txs = len(site.lengths), sum(site.lengths)
        shapes = [(rows, columns) for rows in (self._rxs, channels.length("rx")) for columns in (stripes, txs)]
        file, array = channels.file, _Companion(channels, name, as_in_book)
        if not (fitted := array.fitted([shape[::-1] if as_in_book else shape for shape in shapes])):
            shape, axes = file.shapes[name], "TX × RX or stripe × RX" if as_in_book else "RX × stripe or RX × TX"
            covers = len(shape) == 2 and not as_in_book
            found = f"covers {shape[0]} RXs and {shape[1]} stripes" if covers else f"has shape {shape}"
            raise InputError(
                f"{file.label}: {name} {found}, but K = {self._rxs}, L = {txs} and layout.stripes = {stripes}. "
                f"It must be {axes}{array.with_drops()}. Correct it or layout.stripes."
            )
        self._array = fitted
        self.varies = bool(fitted.varies)

    def read(self, setup: int, step: int = 0) -> Flags:
        """(K, stripes)"""
        array, spans = self._array, self._site.spans
        what = f"{array.file.label}{f', drop {setup}' if self.varies else ''}: {array.name}"
        stored = array.read(setup, step)
        flags = as_flags(stored.T if array.as_in_book else stored, what)
        if flags.shape[1] == sum(self._site.lengths):
            flags = flags[:, array.channels.tx_places]
        if flags.shape[1] != len(spans):
            for stripe, span in enumerate(spans):
                if (partly := flags[:, span].any(axis=1) != flags[:, span].all(axis=1)).any():
                    raise InputError(
                        f"{what} has RX {partly.argmax()} served by only some TXs of stripe {stripe}, but a stripe "
                        f"serves with all its TXs. Set layout.stripes = {flags.shape[1]} for stripes of one TX, "
                        "or give it the same value along each stripe."
                    )
            flags = flags[:, [span.start for span in spans]]
        return flags.repeat(self._rxs // len(flags), axis=0)


def as_flags(serving: NDArray[Any], what: str) -> Flags:
    if serving.ndim != 2 or not np.isin(serving, (0, 1)).all():
        raise InputError(f"{what} must be an RX × stripe array of 0 and 1. Correct or remove it.")
    return np.ascontiguousarray(serving != 0)


def _trimmed(shape: Shape) -> Shape:
    """As MATLAB would store it."""
    return _trimmed(shape[:-1]) if shape[-1:] == (1,) else shape
