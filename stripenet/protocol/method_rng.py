"""The random numbers that a node offers to a scheme's methods."""

import hashlib

import numpy as np


class MethodRng:
    """The base of a TX's and a master's view, which gives them their `rng`.

    The generator starts afresh at each call of a method, whichever passes came before. That makes the probe draw what
    the data will, and each round of power control what the last one did.
    """

    _key: bytes  # the node's own, in this step of this drop
    _call: tuple[str, bool] = "", False  # the method that runs, and whether on the training blocks
    _rng: np.random.Generator | None = None

    def _begin(self, method: str, on_training_blocks: bool) -> None:
        self._call = method, on_training_blocks
        self._rng = None

    @property
    def rng(self) -> np.random.Generator:
        if self._rng is None:
            entropy = hashlib.blake2b(repr(self._call).encode(), key=self._key, digest_size=16).digest()
            self._rng = np.random.Generator(np.random.PCG64(int.from_bytes(entropy)))
        return self._rng
