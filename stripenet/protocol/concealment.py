"""What a node makes of items that did not arrive."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import frozen
from stripenet.protocol.messages import Packet


class Concealment:
    """A lost vector counts as zeros, and a lost item per block as its mean from training."""

    def __init__(self) -> None:
        self._means: dict[tuple[str, str], NDArray[Any]] = {}

    def mended(self, packet: Packet) -> Packet:
        data, key = packet.data, (packet.message.name, packet.src)
        if packet.message.per == "block" and packet.phase == "training":
            self._means[key] = data.mean(axis=0)
        if packet.lost is None or not packet.lost.any():
            return packet
        if packet.message.per == "use":
            lost, instead = packet.lost.reshape(len(data), *[1] * (data.ndim - 2), -1), np.zeros(())
        else:
            lost, instead = packet.lost.reshape(-1, *[1] * (data.ndim - 1)), self._means[key]
        # A message that grows along the stripe has another shape behind a TX that died after the training.
        return packet._replace(data=frozen(np.where(lost, instead if instead.shape == data.shape[1:] else 0, data)))
