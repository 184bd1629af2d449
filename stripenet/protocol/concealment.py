"""Conceals lost frames: a node fills in the items that did not arrive, so that a pass can go on."""

from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import frozen
from stripenet.protocol.messages import Packet


class Concealment:
    """Fills in lost items, at one node and for one set of precoders.

    A lost vector per use counts as zeros. A lost item per block counts as that message's mean from training.
    """

    def __init__(self) -> None:
        self._means: dict[tuple[str, str], NDArray[Any]] = {}  # by message and sender

    def concealed(self, packet: Packet) -> Packet:
        """The packet with its lost items filled in. Every packet must pass here, since the means are learnt here."""
        data = packet.data
        key = packet.message.name, packet.src
        if packet.message.per == "block" and packet.phase == "training":
            self._means[key] = data.mean(axis=0)
        if packet.lost is None or not packet.lost.any():
            return packet
        # The flags are indexed by block, or by block and use. They broadcast over the data's other axes.
        substitute: NDArray[Any] | int = 0
        if packet.message.per == "use":
            lost = packet.lost.reshape(len(data), *repeat(1, data.ndim - 2), -1)
        else:
            lost = packet.lost.reshape(-1, *repeat(1, data.ndim - 1))
            # A message that grows along the stripe has another shape behind a TX that died after the training.
            if self._means[key].shape == data.shape[1:]:
                substitute = self._means[key]
        return packet._replace(data=frozen(np.where(lost, substitute, data)))
