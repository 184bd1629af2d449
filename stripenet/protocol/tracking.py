"""Statistics that follow moving RXs: (1 − α) · those of the last step + α · the new ones."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import Complex
from stripenet.common.attributes import Attribute, attributes_of
from stripenet.contract.public import Message


class Tracker:
    """One node's statistics for one set of precoders, in this step of the motion and in the last."""

    def __init__(self, forgetting: float, last: "Tracker | None", paused: bool = False) -> None:
        self._forgetting = forgetting
        self.paused = paused  # the last step's statistics do not fit the weights that power control tries on its way
        self._last = last._values if last else {}
        self._values: dict[Hashable, Any] = {}
        self.last_basis: Complex | None = last.basis if last else None
        self.basis: Complex | None = None  # U, if it runs in a subspace

    def blend(self, key: Hashable, new: Any) -> Any:
        """The tracked value of a statistic, which is also kept for the next step.

        An array that has changed its shape starts afresh. Whole numbers count or name things, and stay as they are.
        """
        if self.paused or np.result_type(new).kind not in "fc":
            return new
        if key in self._last:
            old = self._carried(np.asarray(self._last[key]), np.shape(new))
            if old.shape == np.shape(new):
                new = (1 - self._forgetting) * old + self._forgetting * new
        self._values[key] = np.copy(new)
        return new

    def blend_kept(self, scheme: object, before: dict[Hashable, Any], received: Any, sent: Any = None) -> None:
        """Tracks what a method has put on `self`, except the message that it received, which its sender tracked.

        A new array that it keeps and sends is tracked even where it equals that one, so that it stays what was sent.
        """
        for path, holder, value in _trackable(scheme):
            is_sent_anew = value is sent and sent is not received
            if value is not before.get(path) and (is_sent_anew or not np.array_equal(value, received)):
                holder[path[-1]] = self.blend(path, value)

    def _carried(self, old: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        """An old statistic, taken from the last step's basis into this one's."""
        if self.basis is None or self.last_basis is None:
            return old
        turn = self.basis.conj().T @ self.last_basis
        side, last_side = turn.shape
        if old.shape == (last_side, last_side) and shape == (side, side):
            # The basis ends on a direction with no channel in it, so the corner is the value for any such one.
            return turn @ old @ turn.conj().T + old[-1, -1] * (np.eye(side) - turn @ turn.conj().T)
        if old.shape[:1] == (last_side,) and shape[:1] == (side,):
            return np.tensordot(turn, old, 1)
        return old


def tracked_by_mean(message: Message, messages: Sequence[Message]) -> bool:
    """Whether a master tracks a message per block by shifting its mean, which is the statistic that it carries.

    A shifted block is no real one, so only a method per refresh may make something of it. A stack is the TXs' raw
    data, whose rows change their meaning as the RXs move.
    """
    later = messages[messages.index(message) + 1 :]
    passed_on = any(sent.per == "block" and sent.direction != "up" for sent in later)
    return message.per == "block" and message.fork != "stack" and not passed_on


def kept(scheme: object) -> dict[Hashable, Any]:
    """The numbers and arrays that a scheme's instance keeps, by their paths."""
    return {attribute.path: attribute.value for attribute in _trackable(scheme)}


def _trackable(scheme: object) -> Iterator[Attribute]:
    """Tuples are not searched, since a blended value could not be put back into one."""
    return attributes_of(scheme, wanted=(np.ndarray, float, complex), within=(dict, list), depth=4)
