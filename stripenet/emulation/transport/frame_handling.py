"""How the packets of one drop cross the cables, where that is not as usual: framed, logged and whole."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from stripenet.common.arrays import Flags
from stripenet.contract.public import Message
from stripenet.protocol.messages import DropId, Packet


class FrameHandling(NamedTuple):
    """An order that says how a node's cables carry one drop's packets. It holds until the next such order."""

    drop_id: DropId
    framed: bool = True  # or a packet is handed over as it is, which only an exact one may be
    logged: bool = True
    # Draws the lost items from the hop, the message's index, the blocks, the uses and the payload's bytes.
    loss: Callable[[str, int, int, int | None, int], Flags] | None = None

    def lost(self, packet: Packet, declared: Mapping[str, Message], payload_bytes: int) -> Flags | None:
        """The items that do not arrive. Only data is lost, and only along a stripe."""
        if self.loss is None or packet.phase != "data" or packet.message.direction == "across":
            return None
        hop = f"{packet.src}>{packet.dst}"
        blocks = len(packet.data)
        if packet.message.per == "use":
            return self.loss(hop, 0, blocks, packet.data.shape[-1], payload_bytes)
        per_block = [message for message in declared.values() if message.per == "block"]
        return self.loss(hop, per_block.index(packet.message), blocks, None, payload_bytes)
