"""Packs all that one actor has for another into a parcel, the argument of one Ray call, since calls are costly."""

import pickle
from typing import Any

from stripenet.emulation.transport.host import Order

_SMALL_BYTES = 90_000  # Ray sends these within the call, and larger ones through its object store

Parcel = bytes | tuple[Any, ...]


def wrapped(label: Any, orders: list[Order]) -> Parcel:
    """Packs orders into a parcel, with a label that the receiver gets back as it is.

    Ray is quickest with plain bytes. Large frames go beside those, to be read in place with no copy. Arrays do not, or
    a node that keeps one would hold the whole parcel in the object store.
    """
    frames = [pickle.PickleBuffer(event) for _, event in orders if type(event) is bytes]
    if sum(frame.raw().nbytes for frame in frames) < _SMALL_BYTES:
        return pickle.dumps((label, orders), protocol=5)
    rest = [(name, None if type(event) is bytes else event) for name, event in orders]
    return (pickle.dumps((label, rest), protocol=5), *frames)


def unwrapped(parcel: Parcel) -> tuple[Any, list[Order]]:
    """Returns a parcel's label and its orders."""
    if isinstance(parcel, bytes):
        return pickle.loads(parcel)
    pickled, *buffers = parcel
    label, rest = pickle.loads(pickled)
    frames = (memoryview(buffer) for buffer in buffers)
    return label, [(name, next(frames) if event is None else event) for name, event in rest]
