"""Arrays that count the multiply-adds done on them.

`Counted` is no subclass of ndarray, since np.asarray and compiled libraries would drop a subclass in silence. They
must ask this class for its values, and it refuses. So a count is either whole or missing. It refuses a branch on its
values too, so a count depends on shapes alone. `Known` is for arrays whose values are not made up.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from stripenet.analysis.costs.operations.numpy_macs import FACTORISATIONS, FREE_UFUNCS, MACS_OF, named


class Uncountable(BaseException):
    """A method does something that has no count, and the text says what.

    The class is no Exception, so that NumPy and schemes do not catch it and try another way.
    """


@dataclass(eq=False)
class Tally:
    """The count of one call of a method."""

    trusted: bool = False  # a built-in scheme may branch on values, since made-up ones take the general way
    macs: float = 0.0
    solves: int = 0  # the systems of `master.solve`, whose size depends on the other stripes
    refusal: Uncountable | None = None


_TALLY: ContextVar[Tally] = ContextVar("tally")
_OPEN: list[Tally] = []  # of all threads


@contextmanager
def counting(trusted: bool = False) -> Iterator[Tally]:
    """Gives a new tally, to which the counted arrays add for as long as the block lasts."""
    token = _TALLY.set(Tally(trusted))
    _OPEN.append(tally())
    try:
        with np.errstate(all="ignore"):  # the values are made up
            yield tally()
        if refusal := tally().refusal:  # something caught it even so
            raise refusal
    finally:
        _OPEN.remove(tally())
        _TALLY.reset(token)


def tally() -> Tally:
    """The tally of this thread's call. A thread with none got its arrays from a user's method, which is refused."""
    if current := _TALLY.get(None):
        return current
    for open_tally in list(_OPEN):
        if not open_tally.trusted:
            open_tally.refusal = Uncountable("works in another thread or process")
    return Tally()


class Counted(NDArrayOperatorsMixin):
    """An array of made-up values that adds the cost of each operation on it to the current tally."""

    __slots__ = ("_values",)

    def __init__(self, values: Any) -> None:
        self._values = np.asarray(values)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """The class of a real value, so that `isinstance(A, np.ndarray)` takes the branch that a run takes."""
        return np.ndarray if self._values.ndim else self._values.dtype.type

    def __copy__(self, *_: Any) -> "Counted":
        return Counted(self._values.copy())

    __deepcopy__ = __copy__

    def __reduce__(self) -> NoReturn:
        _refuse("works in another thread or process")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        inputs, options = plain(inputs), plain(options)
        if method == "at" or (ufunc.signature and (ufunc not in MACS_OF or "axes" in options)):
            _refuse(f"calls {ufunc.__name__} in a way that has no count")
        result = getattr(ufunc, method)(*inputs, **options)
        tally().macs += _ufunc_macs(ufunc, method, result, inputs, options)
        return counted(result)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in MACS_OF:
            _refuse(f"calls {function.__module__}.{function.__name__}, which has no count")
        if function in _WRITERS and not isinstance(arguments[0], Counted):
            self.__array__()  # refuses, since the values would go into a plain array
        finds_indices = function is np.where and len(arguments) == 1
        shaped_by_values = function in _SHAPED_BY_VALUES and holds(arguments[1:2])
        if finds_indices or shaped_by_values:
            _depends_on_values()
        arguments, options = plain(arguments), plain(options)
        if function in FACTORISATIONS:
            matrices = np.asarray(arguments[0])
            unit = np.eye(*matrices.shape[-2:], dtype=matrices.dtype)
            arguments = np.broadcast_to(unit, matrices.shape), *arguments[1:]
        # The unit matrix is its own inverse, and a star would invert one for each block of each TX.
        result = 1.0 * arguments[0] if function is np.linalg.inv else function(*arguments, **options)
        tally().macs += MACS_OF[function](result, *arguments, **options)
        return counted(np.bool_(result) if function in _VERDICTS else result)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size", "dtype", "itemsize", "nbytes", "flags"):
            return getattr(self._values, name)
        if name in ("T", "mT", "real", "imag", "flat"):
            return Counted(getattr(self._values, name))
        if name in _FREE_METHODS:
            return lambda *arguments, **options: counted(getattr(self._values, name)(*plain(arguments), **options))
        if name in _FUNCTION_METHODS:
            return partial(getattr(np, name), self)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return _refuse(f"leaves NumPy through .{name}")

    def __getitem__(self, index: Any) -> "Counted":
        parts = index if isinstance(index, tuple) else (index,)
        if any(isinstance(part, Counted) and part.dtype == bool for part in parts):
            _depends_on_values()
        return Counted(self._values[plain(index)])

    def __setitem__(self, index: Any, values: Any) -> None:
        self._values[plain(index)] = plain(values)

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator["Counted"]:
        return map(Counted, self._values)

    def __format__(self, spec: str) -> str:
        return format(self._values, spec)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return _refuse("hands an array to code that cannot be followed, such as another library")

    def __bool__(self) -> bool:
        return bool(self._values) if tally().trusted else _depends_on_values()

    def __float__(self) -> NoReturn:
        _refuse("turns an array into a Python number")

    __int__ = __index__ = __complex__ = __float__


class Known(np.ndarray):
    """An array with its true values, such as `tx.rxs` or a scheme's table. Work on it counts, and may branch on it."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if holds([inputs, options.get("out")]):
            return NotImplemented
        inputs, options = plain(inputs), plain(options)
        result = getattr(ufunc, method)(*inputs, **options)
        if current := _TALLY.get(None):
            current.macs += _ufunc_macs(ufunc, method, result, inputs, options)
        return known(result)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if Counted in types:
            return NotImplemented
        arguments, options = plain(arguments), plain(options)
        # NumPy's own way, since a Known array in another kind of sequence would bring the call back here.
        result = super().__array_function__(function, (np.ndarray,), arguments, options)
        if current := _TALLY.get(None):
            if function in MACS_OF:
                current.macs += MACS_OF[function](result, *arguments, **options)
            elif self.dtype.kind in "fc":
                _refuse(f"calls {function.__module__}.{function.__name__}, which has no count")
        return known(result)

    def dot(self, other: Any, out: Any = None) -> Any:
        return np.dot(self, other, out)


def _ufunc_macs(ufunc: np.ufunc, method: str, result: Any, inputs: Any, options: Any) -> float:
    if ufunc.signature:
        return MACS_OF[ufunc](result, *inputs, **options)
    return 0 if ufunc in FREE_UFUNCS else np.size(result if method in ("__call__", "outer") else inputs[0])


_WRITERS = named("copyto put_along_axis fill_diagonal")  # into their first argument
_VERDICTS = named("allclose array_equal")  # they give a Python bool, on which a branch would go unseen
_SHAPED_BY_VALUES = named("repeat tile delete split array_split hsplit vsplit")  # by those of their second
_FREE_METHODS = {"reshape", "transpose", "swapaxes", "flatten", "astype", "view", "copy", "fill", "sort"}
_FUNCTION_METHODS = {
    *("conj", "conjugate", "sum", "mean", "var", "std", "prod", "cumsum", "cumprod", "dot", "trace", "diagonal"),
    *("max", "min", "argmax", "argmin", "argsort", "argpartition", "any", "all", "clip", "round"),
    *("ravel", "squeeze", "repeat", "take"),
}


def _refuse(what: str) -> NoReturn:
    tally().refusal = refusal = Uncountable(what)
    # A pool's thread would die of anything but an Exception, and the method would wait for ever.
    if not _TALLY.get(None):
        raise TypeError(what)
    raise refusal


def _depends_on_values() -> NoReturn:
    _refuse("does work that depends on the channel's values")


def _mapped(value: Any, kind: Any, convert: Callable[[Any], Any]) -> Any:
    """Converts what is of this kind, also inside tuples, lists and keyword arguments."""
    if isinstance(value, kind):
        return convert(value)
    if isinstance(value, dict):
        return {name: _mapped(item, kind, convert) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return getattr(value, "_make", type(value))([_mapped(item, kind, convert) for item in value])
    return value


def plain(value: Any) -> Any:
    """The value with ordinary arrays for its counted ones."""
    return _mapped(value, (Counted, Known), _values_of)


def _values_of(array: Counted | Known) -> Any:
    return array._values if isinstance(array, Counted) else array.view(np.ndarray)


def known(value: Any) -> Any:
    """The value with known arrays for its ordinary ones."""
    return _mapped(value, np.ndarray, lambda array: array.view(Known) if type(array) is np.ndarray else array)


def counted(value: Any) -> Any:
    return _mapped(value, (np.ndarray, np.generic), Counted) if _TALLY.get(None) else value


def holds(value: Any) -> bool:
    """Whether the value is a counted array, or a sequence with one in it."""
    return isinstance(value, Counted) or (isinstance(value, tuple | list) and any(map(holds, value)))
