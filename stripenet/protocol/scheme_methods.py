"""Runs a scheme's methods at one node, and holds a user's scheme to the contract."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import array_of_numbers
from stripenet.contract.public import Message
from stripenet.contract.scheme_spec import SchemeError, SchemeSpec

_FORM_TOLERANCE = 1e-5  # of a Hermitian matrix's largest entry; rounding stays far below it


class SchemeMethods:
    """One node's own instance of a scheme, with the checks on what its methods return.

    `call` runs a method. `pair`, `by_branch`, `signal` and `outgoing` then check its result, and raise an error that
    names that method. A built-in scheme skips all the checks.
    """

    def __init__(self, spec: SchemeSpec, node: str) -> None:
        self.scheme = spec.instance()
        self._spec = spec
        self._where = f"at {node}"
        self._trusted = spec.source.built_in  # the tests hold those to the contract, at no cost to a run
        self._last_call: tuple[Any, tuple[Any, ...]] = None, ()  # the method and its arguments, for an error

    def call(self, name: str, *arguments: Any) -> Any:
        """Runs a method and returns its result, or None if the scheme has no such method."""
        method = getattr(self.scheme, name, None)
        if self._trusted:  # Every hop comes this way, so a built-in method is called directly.
            try:
                return method and method(*arguments)
            except Exception as error:
                raise self._spec.fault(method, self._where, error, arguments) from error
        self._last_call = method, arguments
        with np.errstate(all="ignore"):  # what counts is whether the result is finite
            return method and self._spec.call(method, self._where, *arguments)

    def done(self) -> None:
        """Lets go of the last method's arguments, which can be large."""
        self._last_call = None, ()

    def pair(self, result: Any) -> tuple[Any, Any]:
        """Checks that a TX's method on the downlink returned two things."""
        if not self._trusted and not (isinstance(result, tuple) and len(result) == 2):
            raise self._fault("must return two arrays: its signal x, and the vector to send on.")
        return result

    def by_branch(self, result: Any, branches: Collection[int]) -> Mapping[int, Any]:
        """Checks that a method which splits a message returned something for each branch."""
        if not self._trusted and not (isinstance(result, Mapping) and set(result) >= set(branches)):
            raise self._fault(f"must return a dict with an array for each of the branches {tuple(branches)}.")
        return result

    def misfit(self, message: Message, cause: str) -> SchemeError:
        """The error for a message whose arrays do not suit its `fork`."""
        method = getattr(self.scheme, f"tx_{message.name}")
        return self._spec.fault(method, self._where, f'has fork="{message.fork}", which {cause}.')

    def signal(self, value: Any, what: str, shape: tuple[int, int, int]) -> NDArray[Any]:
        """Checks a TX's signal or a master's symbols, and returns them in the full `shape`."""
        if self._trusted:
            return value
        array = self._numbers(value, what)
        if array.ndim != 3 or array.shape[1:] != shape[1:] or len(array) not in (1, shape[0]):
            raise self._fault(f"returned {what} of shape {array.shape}. It must be {shape}.")
        return np.broadcast_to(array, shape).astype(complex, order="C")

    def outgoing(self, value: Any, message: Message, blocks: int, uses: int | None) -> NDArray[Any]:
        """Checks that an array to be sent has the outer axes and the form that its message declares."""
        if self._trusted:
            return value
        array = self._numbers(value, message.name)
        shape = array.shape
        blocks_fit = message.per == "refresh" or (len(shape) > 0 and shape[0] in (1, blocks))
        uses_fit = message.per != "use" or (len(shape) > 1 and shape[-1] == uses)
        if not (blocks_fit and uses_fit):
            wanted = f"({blocks}, …, {uses})" if message.per == "use" else f"({blocks}, …)"
            raise self._fault(
                f"returned {message.name} of shape {shape}. A message per {message.per} must be {wanted}."
            )
        if problem := _breach_of_form(array, message):
            raise self._fault(f'returned {message.name}, which is declared "{message.form}", but {problem}.')
        return array

    def _numbers(self, value: Any, what: str) -> NDArray[Any]:
        array = array_of_numbers(value)
        if array is None or isinstance(value, tuple):
            raise self._fault(f"returned {type(value).__name__} for {what}. It must return one array of numbers.")
        if not np.isfinite(array).all():
            method, arguments = self._last_call
            try:  # once more, for the line at which the numbers went wrong
                with np.errstate(divide="raise", invalid="raise", over="raise"):
                    self._spec.call(method, self._where, *arguments)
            except SchemeError as error:
                first = error.__cause__
                if isinstance(first, FloatingPointError):
                    cause = FloatingPointError(f"{first}, so {what} holds NaN or infinity")
                    raise self._spec.fault(method, self._where, cause.with_traceback(first.__traceback__)) from None
            raise self._fault(f"returned NaN or infinity in {what}.")
        return array

    def _fault(self, cause: str) -> SchemeError:
        method, _ = self._last_call
        return self._spec.fault(method, self._where, cause)


def _breach_of_form(array: NDArray[Any], message: Message) -> str | None:
    """How an array breaks its message's declared form, if it does. The wire would silently drop that part."""
    # Multiplying by 1.0 turns flags and whole numbers into floats.
    slack = _FORM_TOLERANCE * np.abs(array * 1.0).max(initial=0)
    if message.form == "real":
        return "it has an imaginary part" if np.abs(array.imag * 1.0).max(initial=0) > 1e-7 * slack else None
    if message.form == "complex":
        return None
    if array.ndim != (2 if message.per == "refresh" else 3) or array.shape[-1] != array.shape[-2]:
        if message.per == "refresh" and array.ndim == 3:
            return f'its shape is {array.shape}. Take the mean over blocks, or send it per "block"'
        return f"its shape is {array.shape}"
    if np.abs(array * 1.0 - array.conj().mT).max(initial=0) > slack:
        return "it differs from its conjugate transpose"
    if message.form == "positive":
        try:
            np.linalg.cholesky(array + (slack or 1) * np.eye(array.shape[-1]))
        except np.linalg.LinAlgError:
            return "it has a negative eigenvalue"
    return None
