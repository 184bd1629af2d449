"""Builds the effective channel G = H t, from each RX's symbol to each RX, out of the stripes' parts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex, Indices, Real
from stripenet.radio.signals import through


class Part(NamedTuple):
    """One stripe's part of the effective channel, and the power of its precoders, for the RXs that it serves."""

    columns: Complex  # H t, (served RXs, S, K)
    energy: Real  # E‖t_lk‖², (M, served RXs)
    norms: Real  # ‖t_k‖² in each block, (served RXs, S)


def part_of(channel: Complex, precoders: Complex) -> Part:
    """A stripe's part, from its true channel (S, K, M, N) and its precoders (S, M, N, served RXs)."""
    blocks, txs, antennas, served = precoders.shape
    squares = (precoders.real**2 + precoders.imag**2).reshape(blocks, txs * antennas, served)
    energy = squares.sum(axis=0).reshape(txs, antennas, served).sum(axis=1) / blocks
    norms = (np.ones(txs * antennas) @ squares).T
    return Part(np.ascontiguousarray(through(channel, precoders).transpose(2, 0, 1)), energy, norms)


class EffectiveChannel:
    """The sum of the stripes' parts, in the form that the rates need. G_kj leads from RX j's symbol to RX k.

    A column is reduced to powers as soon as all its stripes are in, which halves the memory.
    """

    def __init__(self, served: Sequence[Indices], spans: Sequence[slice], rxs: int, blocks: int) -> None:
        self._served = served
        self._spans = spans
        self._expected = np.bincount(np.concatenate(served), minlength=rxs)  # the number of stripes of each RX
        self._waiting: dict[int, dict[int, tuple[Complex, Real]]] = {}  # columns and norms, by RX and stripe
        self.own: Complex = np.zeros((rxs, blocks), complex)  # G_kk
        self.cross: Real = np.zeros((rxs, blocks, rxs))  # |G_kj|² at [j, block, k], and 0 for j = k
        self.norms: Real = np.zeros((rxs, blocks))  # ‖t_k‖²
        self.energy: Real = np.zeros((spans[-1].stop, rxs))  # E‖t_lk‖², (L, K)
        self.multipliers: Real = np.ones(spans[-1].stop)  # σ
        self._precoders: dict[int, Complex] = {}

    def add(self, stripe: int, part: Part, multipliers: Real, precoders: Complex | None = None) -> None:
        """Takes one stripe's part and its TXs' multipliers. The precoders are kept too, if they are given."""
        self.multipliers[self._spans[stripe]] = multipliers
        if precoders is not None:
            self._precoders[stripe] = precoders
        self.energy[self._spans[stripe], self._served[stripe]] = part.energy
        for rx, column, norms in zip(self._served[stripe].tolist(), part.columns, part.norms, strict=True):
            parts = self._waiting.pop(rx, {})
            if len(parts) + 1 < self._expected[rx]:
                self._waiting[rx] = parts | {stripe: (column.copy(), norms.copy())}  # a view would hold the whole part
                continue
            if parts:  # They are summed in the stripes' order, so that the digits do not depend on which came first.
                ordered = [pair for _, pair in sorted((parts | {stripe: (column, norms)}).items())]
                column, norms = (sum(terms[1:], terms[0]) for terms in zip(*ordered, strict=True))
            self.own[rx] = column[:, rx]
            self.norms[rx] = norms
            np.add(column.real**2, column.imag**2, out=self.cross[rx])
            self.cross[rx, :, rx] = 0

    def precoders(self, antennas: int) -> Complex:
        """The precoders that were added, as (S, L, N, K), with zeros where a stripe does not serve."""
        dense = np.zeros((self.own.shape[1], len(self.energy), antennas, len(self.own)), complex)
        for stripe, precoders in self._precoders.items():
            dense[:, self._spans[stripe]][..., self._served[stripe]] = precoders
        return dense
