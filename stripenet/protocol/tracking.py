"""Statistics that follow moving RXs: (1 − α) · those of the last step + α · the new ones."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import Complex
from stripenet.contract.public import Message


class Tracker:
    """One node's memory of one set of precoders."""

    def __init__(self, forgetting: float, last: "Tracker | None", paused: bool = False) -> None:
        self._forgetting = forgetting
        self.paused = paused  # the last step's statistics do not fit the weights that power control tries on its way
        self._last = last._values if last else {}
        self._values: dict[str, Any] = {}
        self.last_basis: Complex | None = last.basis if last else None
        self.basis: Complex | None = None  # U, if it runs in a subspace

    def blend(self, key: str, new: Any) -> Any:
        """An array that has changed its shape starts afresh. Whole numbers count or name things, and stay."""
        if self.paused or np.result_type(new).kind not in "fc":
            return new
        if key in self._last:
            old = self._carried(np.asarray(self._last[key]), np.shape(new))
            if old.shape == np.shape(new):
                new = (1 - self._forgetting) * old + self._forgetting * new
        self._values[key] = np.copy(new)
        return new

    def blend_kept(self, scheme: object, before: dict[str, Any], received: Any) -> None:
        """What a step keeps on `self` is tracked too, except the message that it was given, which has been."""
        for key, holder, place, value in _kept(vars(scheme)):
            if value is not before.get(key) and not np.array_equal(value, received):
                holder[place] = self.blend(key, value)

    def _carried(self, old: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        """From the last step's basis into this one's."""
        if self.basis is None or self.last_basis is None:
            return old
        turn = self.basis.conj().T @ self.last_basis
        side, last_side = turn.shape
        if (old.shape, shape) == ((last_side, last_side), (side, side)):
            # The basis ends on a direction with no channel in it, so the corner is the value for any such one.
            return turn @ old @ turn.conj().T + old[-1, -1] * (np.eye(side) - turn @ turn.conj().T)
        return np.tensordot(turn, old, 1) if (old.shape[:1], shape[:1]) == ((last_side,), (side,)) else old


def tracked_by_mean(message: Message, messages: Sequence[Message]) -> bool:
    """Whether a master tracks a message per block by shifting its mean, which is the statistic that it carries.

    A shifted block is no real one, so only a step per refresh may make something of it. A stack is the TXs' raw
    data, whose rows change their meaning as the RXs move.
    """
    later = messages[messages.index(message) + 1 :]
    passed_on = any(sent.per == "block" and sent.direction != "up" for sent in later)
    return message.per == "block" and message.fork != "stack" and not passed_on


def kept(scheme: object) -> dict[str, Any]:
    return {key: value for key, _, _, value in _kept(vars(scheme))}


def _kept(holder: Any, path: str = "self", depth: int = 3) -> Iterator[tuple[str, Any, Any, Any]]:
    """The numbers and arrays in a dict or a list, and in those inside it: each one's key, holder, place and value."""
    for place, value in list(holder.items() if isinstance(holder, dict) else enumerate(holder)):
        if isinstance(value, np.ndarray | float | complex):
            yield f"{path}.{place}", holder, place, value
        elif depth and isinstance(value, dict | list):
            yield from _kept(value, f"{path}.{place}", depth - 1)
