"""The random numbers that a node offers to a scheme's steps."""

import hashlib

import numpy as np


class StepRng:
    """`rng` starts afresh at each call of a step. So it does not count which passes came before, or how often.

    That makes the probe draw what the data will, and each round of power control what the last one did.
    """

    _key: bytes  # the node's own, in this step of this drop
    _turn: tuple[str, bool] = "", False
    _rng: np.random.Generator | None = None

    def _begin(self, step: str, on_training_blocks: bool) -> None:
        self._turn, self._rng = (step, on_training_blocks), None

    @property
    def rng(self) -> np.random.Generator:
        if self._rng is None:
            entropy = hashlib.blake2b(repr(self._turn).encode(), key=self._key, digest_size=16).digest()
            self._rng = np.random.Generator(np.random.PCG64(int.from_bytes(entropy)))
        return self._rng
