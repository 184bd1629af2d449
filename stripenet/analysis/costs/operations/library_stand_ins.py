"""What the counted copy of a scheme has in place of NumPy, of the global random generators, and of its own tables."""

import random
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from stripenet.analysis.costs.operations.counted_array import Counted, Known, counted, holds, known, plain

_CONVERTERS = ("array", "asarray", "asanyarray", "ascontiguousarray")
_MAKERS = ("zeros", "ones", "empty", "full", "eye", "identity")
_TABLE_MAKERS = ("arange", "linspace", "logspace", "geomspace", "load", "loadtxt", "genfromtxt", "fromfile")


def _convert(function: Any, values: Any, *arguments: Any, **options: Any) -> Any:
    array = function(plain(values), *arguments, **options)
    return Counted(array) if holds(values) else known(array)


def _make(function: Any, *arguments: Any, **options: Any) -> Any:
    """A new array, counted since a method may fill it. Flags and indices stay known, since methods branch on them."""
    array = function(*plain(arguments), **options)
    return known(counted(array) if array.dtype.kind in "fc" or holds(arguments) else array)


class _Tables(np.lib.npyio.NpzFile):
    """An .npz file whose arrays are known ones."""

    def __getitem__(self, name: str) -> Any:
        return known(super().__getitem__(name))


def _make_table(function: Any, *arguments: Any, **options: Any) -> Any:
    table = function(*arguments, **options)
    if isinstance(table, np.lib.npyio.NpzFile):
        table.__class__ = _Tables
    return known(table)


def _module_like(module: ModuleType, members: dict[str, Any]) -> ModuleType:
    like = ModuleType(module.__name__)
    vars(like).update(members, __getattr__=partial(getattr, module))
    return like


def _with_own_generator(module: ModuleType, generator: Any) -> ModuleType:
    """A module of random draws that leaves the program's generator as it is."""
    names = [name for name in module.__all__ if hasattr(generator, name)]
    return _module_like(module, {name: partial(_make_table, getattr(generator, name)) for name in names})


class _TypeOfType(type):
    """Makes `type(A)` agree with `isinstance`, and leaves the other uses of `type` as they are."""

    def __call__(cls, *given: Any, **named: Any) -> Any:
        if cls is not _Type:
            return super().__call__(*given, **named)
        if isinstance(given[0], Known):
            return np.ndarray
        return given[0].__class__ if isinstance(given[0], Counted) else type(*given, **named)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, type) if cls is _Type else super().__instancecheck__(value)


class _Type(type, metaclass=_TypeOfType):
    """Stands in for `type`."""


def _stand_ins() -> dict[int, Any]:
    """The stand-ins, by the id of what each replaces. NumPy's functions that make an array would give a plain one."""
    makers = {
        name: partial(wrapper, getattr(np, name))
        for wrapper, names in ((_convert, _CONVERTERS), (_make, _MAKERS), (_make_table, _TABLE_MAKERS))
        for name in names
    }
    draws = _with_own_generator(np.random, np.random.RandomState(0))
    return {
        id(np): _module_like(np, makers | {"random": draws}),
        id(np.random): draws,
        id(type): _Type,
        id(random): _with_own_generator(random, random.Random(0)),
        **{id(getattr(np, name)): maker for name, maker in makers.items()},
    }


_STAND_INS = _stand_ins()


def stand_in(value: Any) -> Any:
    """What the counted copy of a scheme has in place of a value. For most that is the value itself."""
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return known(value.copy())
    return _STAND_INS.get(id(value), value)
