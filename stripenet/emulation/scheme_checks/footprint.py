"""How much memory a scheme took in its trial run."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stripenet.contract.scheme_spec import Footprint
from stripenet.emulation.transport.hops import Hop


def footprint(hops: Sequence[Hop], instances: Sequence[Any]) -> Footprint:
    """From the frames that it sent, and the nodes' instances of it."""
    item_bytes: dict[str, float] = {}
    for hop in hops:
        item_bytes[hop.kind] = max(item_bytes.get(hop.kind, 0), hop.payload_bytes / max(hop.items, 1))
    return Footprint(item_bytes, max(sum(_array_bytes(vars(instance), depth=3)) for instance in instances))


def _array_bytes(value: Any, depth: int) -> Iterator[int]:
    if isinstance(value, np.ndarray):
        yield value.nbytes
    elif depth and isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _array_bytes(item, depth - 1)
