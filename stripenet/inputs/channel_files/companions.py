"""Reads the arrays that may come with the channels: the error covariance, and who serves whom."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import Complex, Flags
from stripenet.common.errors import InputError
from stripenet.inputs.channel_files.axes import ArrangedArray, refuse_beyond
from stripenet.inputs.files.arrays.array_file import ArrayFile
from stripenet.inputs.files.arrays.stored_array import Shape
from stripenet.radio.site import Site


@dataclass(frozen=True)
class _Companion:
    """An array beside the channels. All setups and steps share it, or it has axes for them.

    Those axes come first, or last if it is laid out as by the preset "cell-free-book" (`as_in_book`).
    """

    channels: ArrangedArray
    name: str
    as_in_book: bool
    shape: Shape = ()  # of one setup, as stored
    varies: tuple[str, ...] = ()  # along these of "drop" and "step"

    @cached_property
    def file(self) -> ArrayFile:
        """The file, with this array's dimensions in our order if it shares their names with the channels."""
        file = self.channels.file
        dims = self.channels.dims
        array = file.array(self.name)
        if self.as_in_book or dims.get("rx") not in array.dims:
            return file
        shared = [dims[axis] for axis in ("drop", "step", "rx", "tx") if dims.get(axis) in array.dims]
        own = [dim for dim in array.dims if dim not in shared]
        return file.with_array(self.name, array.in_order((*shared, *own)))

    def fitted(self, shapes: list[Shape]) -> "_Companion | None":
        """The companion with whichever of these `shapes` of one setup fits the stored array, or None."""
        channels = self.channels
        stored = self.file.array(self.name)
        named = {axis for axis in ("drop", "step") if channels.dims.get(axis) in stored.dims}
        for varies, shape in product([(), ("drop",), ("step",), ("drop", "step")], shapes):
            outer = tuple(map(channels.length, varies))
            whole = (*shape, *outer) if self.as_in_book else (*outer, *shape)
            if _trimmed(stored.shape) == _trimmed(whole) and named <= set(varies):
                return replace(self, shape=shape, varies=varies if math.prod(outer) > 1 else ())
        return None

    def read(self, setup: int, step: int) -> NDArray[Any]:
        first = len(self.shape) if self.as_in_book else 0
        at = {index: setup if axis == "drop" else step for index, axis in enumerate(self.varies, first)}
        return self.file.read(self.name, at).reshape(self.shape)

    def outer_axes_hint(self) -> str:
        """The end of a message about the array's shape, which mentions the axes for drops and steps."""
        end = "last" if self.as_in_book else "first"
        counts = {"drops": self.channels.setups, "steps": self.channels.steps}
        return "".join(
            f", with a {end} axis of {count} if it differs between {what}"
            for what, count in counts.items()
            if count > 1
        )


class CovarianceArray:
    """The file's covariance of the estimates' errors, for each RX and TX."""

    def __init__(self, channels: ArrangedArray, name: str, as_in_book: bool) -> None:
        _, rxs, txs, antennas = channels.shape
        shape = (antennas, antennas, txs, rxs) if as_in_book else (rxs, txs, antennas, antennas)
        file = channels.file
        array = _Companion(channels, name, as_in_book)
        fitted = array.fitted([shape])
        if not fitted:
            axes = "antenna, antenna, TX, RX" if as_in_book else "RX, TX, antenna, antenna"
            raise InputError(
                f"{file.label}: {name} has shape {file.shapes[name]}. "
                f"It must be {shape}, for ({axes}){array.outer_axes_hint()}."
            )
        self.name = name
        self._array = fitted

    def read(self, setup: int, step: int, label: str) -> Complex:
        """The covariances, (K, L, N, N), in the file's scale.

        The book's E[eeᴴ] of columns is our E[eᴴe] of conjugate rows.
        """
        stored = self._array.read(setup, step)
        covariance = np.array(stored.transpose(3, 2, 0, 1) if self._array.as_in_book else stored, complex, order="C")
        refuse_beyond(1e60, np.abs(covariance), f"{label}: {self.name}", "(RX, TX, antenna, antenna)")
        slack = 1e-6 * np.abs(covariance).max()
        skew = np.abs(covariance - covariance.conj().swapaxes(2, 3)).max()
        if skew > slack or np.linalg.eigvalsh(covariance).min() < -slack:
            raise InputError(f"{label}: {self.name} is not Hermitian and positive. Correct or remove it.")
        return covariance[:, self._array.channels.tx_indices]


class ServingArray:
    """The file's flags of who serves whom: for each stripe or TX, and for each RX or antenna of an RX."""

    def __init__(self, channels: ArrangedArray, name: str, as_in_book: bool, site: Site) -> None:
        self._rxs = channels.shape[1]
        self._site = site
        stripes, txs = len(site.lengths), sum(site.lengths)
        shapes = [(rows, columns) for rows in (self._rxs, channels.length("rx")) for columns in (stripes, txs)]
        file = channels.file
        array = _Companion(channels, name, as_in_book)
        fitted = array.fitted([shape[::-1] if as_in_book else shape for shape in shapes])
        if not fitted:
            shape = file.shapes[name]
            axes = "TX × RX or stripe × RX" if as_in_book else "RX × stripe or RX × TX"
            covers = len(shape) == 2 and not as_in_book
            found = f"covers {shape[0]} RXs and {shape[1]} stripes" if covers else f"has shape {shape}"
            raise InputError(
                f"{file.label}: {name} {found}, but K = {self._rxs}, L = {txs} and layout.stripes = {stripes}. "
                f"It must be {axes}{array.outer_axes_hint()}. Correct it or layout.stripes."
            )
        self._array = fitted
        self.varies = bool(fitted.varies)

    def read(self, setup: int, step: int = 0) -> Flags:
        """The (K, stripes) flags of one setup and step."""
        array = self._array
        spans = self._site.spans
        drop = f", drop {setup}" if self.varies else ""
        what = f"{array.file.label}{drop}: {array.name}"
        stored = array.read(setup, step)
        flags = as_flags(stored.T if array.as_in_book else stored, what)
        if flags.shape[1] == sum(self._site.lengths):
            flags = flags[:, array.channels.tx_indices]
        if flags.shape[1] != len(spans):
            for stripe, span in enumerate(spans):
                partly = flags[:, span].any(axis=1) != flags[:, span].all(axis=1)
                if partly.any():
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
    """A shape without its trailing axes of length 1, as MATLAB would store it."""
    return _trimmed(shape[:-1]) if shape[-1:] == (1,) else shape
