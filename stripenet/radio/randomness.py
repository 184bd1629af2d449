"""Random numbers keyed by seed, drop, step, purpose and TX, so that no result depends on where or when it is drawn."""

import hashlib
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex

# A purpose's index in this list is part of its key: append only.
_PURPOSES = (
    "positions",
    "shadowing",
    "fading/training",
    "fading/evaluation",
    "pilot noise/training",
    "pilot noise/evaluation",
    "downlink symbols",
    "uplink symbols",
    "uplink noise",
    "headings",
    "ageing/training",
    "ageing/evaluation",
    "phase error",
    "distortion/downlink",
    "distortion/uplink",
    "tx failure",
    "frame loss",
    "phase drift",
    "active rxs",
)
_QPSK = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / np.sqrt(2)


class RandomStreams(NamedTuple):
    """The random numbers of one step of one drop."""

    seed: int
    drop: int
    step: int = 0

    def stream(self, purpose: str, tx: int = 0, *more: int) -> np.random.Generator:
        """A fresh generator, which gives the same numbers whenever it is asked for with the same arguments."""
        later = (self.step, *more) if self.step or more else ()  # step 0 is the drop that stands still
        key = self.drop, _PURPOSES.index(purpose), tx, *later
        if max(self.seed, *key) < 2**32:
            # These are the words that NumPy would assemble from the seed and the key, which takes it longer.
            seeds = np.random.SeedSequence(np.array((self.seed, 0, 0, 0, *key), np.uint32))
        else:
            seeds = np.random.SeedSequence(self.seed, spawn_key=key)
        return np.random.Generator(np.random.PCG64(seeds))

    def key_of(self, node: str) -> bytes:
        """The key of a scheme's own draws at a node. It costs next to nothing until a stream is made of it."""
        return hashlib.blake2b(f"{self.seed} {self.drop} {self.step} {node}".encode(), digest_size=16).digest()

    def gaussian(self, purpose: str, txs: range, shape: tuple[int, ...]) -> Complex:
        """Draws CN(0, 2) as (TXs, *shape), each TX's from its own stream. The caller's scaling takes out the 2."""
        parts = np.empty((len(txs), *shape, 2))
        for tx, own in zip(txs, parts, strict=True):
            self.stream(purpose, tx).standard_normal(out=own)
        return parts.view(complex)[..., 0]

    def symbols(self, link: str, modulation: str, shape: tuple[int, int, int]) -> Complex:
        """Draws data, (S, K, T). Each RX's symbols have exactly the unit mean power that the measured rate assumes."""
        generator = self.stream(f"{link} symbols")
        if modulation == "qpsk":
            return _QPSK[generator.integers(4, size=shape)]
        drawn = generator.standard_normal((*shape, 2)).view(complex)[..., 0]
        power = (np.abs(drawn) ** 2).mean(axis=(0, 2), keepdims=True)
        return drawn / np.sqrt(power)
