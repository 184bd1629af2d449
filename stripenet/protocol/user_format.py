"""Takes a message through a user's wire format, and holds that to its contract."""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import array_of_numbers, frozen
from stripenet.contract.public import Message
from stripenet.contract.scheme_spec import SchemeSpec


class UserFormat:
    """A user's `Format`, with the checks on what its two methods return.

    Each call gets a copy of the instance, so that nothing gets round the cable on `self`.
    """

    def __init__(self, spec: SchemeSpec) -> None:
        self._spec = spec
        self._instance = spec.instance()

    def encode(self, array: NDArray[Any], message: Message, node: str) -> bytes:
        if not array.size:  # as on a stripe that serves nobody
            return b""
        array = np.asarray(array.real, float) if message.form == "real" else np.asarray(array, complex)
        method = copy(self._instance).encode
        where = f"at {node}, for {message.name}"
        with np.errstate(all="ignore"):
            payload = self._spec.call(method, where, frozen(np.ascontiguousarray(array)))
        if not isinstance(payload, bytes | bytearray | memoryview):
            advice = ", as from array.tobytes()" if isinstance(payload, np.ndarray) else ""
            raise self._spec.fault(method, where, f"returned {type(payload).__name__}. It must return bytes{advice}.")
        return bytes(payload)

    def decode(self, payload: bytes, shape: tuple[int, ...], message: Message, node: str) -> NDArray[Any]:
        if 0 in shape:
            return np.zeros(shape, float if message.form == "real" else complex)
        method = copy(self._instance).decode
        where = f"at {node}, for {message.name}"
        with np.errstate(all="ignore"):  # what counts is whether the result is finite
            value = self._spec.call(method, where, payload, shape)
        array = array_of_numbers(value)
        if array is None:
            raise self._spec.fault(method, where, f"returned {type(value).__name__}. It must return an array.")
        if array.shape != shape:
            raise self._spec.fault(method, where, f"returned the shape {array.shape}. It must be {shape}.")
        if not np.isfinite(array).all():
            raise self._spec.fault(
                method, where, "returned NaN or infinity. A message can be all zeros, or very large."
            )
        return _in_form(array, message.form)


def _in_form(array: NDArray[Any], form: str) -> NDArray[Any]:
    """The nearest array of the declared form. The methods rely on that form, and a recursion may diverge without it."""
    if form == "real":
        return np.array(array.real, float)
    array = np.array(array, complex)
    if form == "complex":
        return array
    array = (array + array.conj().mT) / 2
    if form == "positive":
        values, vectors = np.linalg.eigh(array)
        negative = (vectors * np.minimum(values, 0)[..., None, :]) @ vectors.conj().mT
        array -= (negative + negative.conj().mT) / 2
    return array
