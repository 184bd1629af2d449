"""How much memory a scheme took in its trial run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stripenet.common.attributes import attributes_of
from stripenet.contract.scheme_spec import Footprint
from stripenet.emulation.transport.hops import Hop


def footprint(hops: Sequence[Hop], instances: Sequence[Any]) -> Footprint:
    """The bytes of a scheme's largest item of each message, and the most that any node's instance keeps."""
    item_bytes: dict[str, float] = {}
    for hop in hops:
        item_bytes[hop.kind] = max(item_bytes.get(hop.kind, 0), hop.payload_bytes / max(hop.items, 1))
    return Footprint(item_bytes, max(map(_kept_bytes, instances)))


def _kept_bytes(instance: Any) -> int:
    arrays = attributes_of(instance, wanted=np.ndarray, within=(dict, list, tuple), depth=3)
    return sum(array.value.nbytes for array in arrays)
