"""Copies a class with all the user's functions, classes, modules and values that it reaches. Libraries are shared.

`copy.deepcopy` shares functions and classes, and cloudpickle gives back the very class in the process that made it.
"""

import builtins
import dataclasses
import dis
import io
import pickle
from collections.abc import Callable, Iterator
from enum import EnumType
from functools import cached_property, lru_cache
from types import CellType, CodeType, FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any

from stripenet.contract.public import Scheme
from stripenet.contract.user_code.fingerprint import belongs_to_user

StandIn = Callable[[Any], Any]  # gives what a copy has in place of a module, a built-in or a value; mostly the same

_CACHED = type(lru_cache(print))
_UNCHANGING = (CodeType, EnumType, dataclasses.Field)
_MADE_WITH_A_CLASS = (GetSetDescriptorType, MemberDescriptorType)


def builtins_with(stand_in: StandIn) -> dict[str, Any]:
    """Returns the `__builtins__` of a copy, through which its imports get their stand-ins too."""
    return {name: stand_in(value) for name, value in vars(builtins).items()} | {
        "__import__": lambda *given, **named: stand_in(builtins.__import__(*given, **named)),
        "open": lambda *given, **named: builtins.open(*given, **named),  # noqa: PTH123
    }


def ancestors(scheme: type) -> list[type]:
    """Returns the scheme and the schemes that it builds on."""
    return [ancestor for ancestor in scheme.__mro__ if issubclass(ancestor, Scheme) and ancestor is not Scheme]


def copied(scheme: type, stand_in: StandIn) -> Any:
    """Returns a copy of a scheme's class. The modules of its ancestors count as the user's, even in a library."""
    stream = io.BytesIO()
    packer = _Packer(stream, {ancestor.__module__ for ancestor in ancestors(scheme)}, stand_in)
    packer.dump(scheme)

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: Any) -> Any:
            return packer.unpickled[key][1]

    return Unpacker(io.BytesIO(stream.getvalue())).load()


class _Packer(pickle.Pickler):
    """Pickles code by value, for this process. Each part is made empty and then filled, since parts form cycles."""

    def __init__(self, stream: io.BytesIO, own_modules: set[str], stand_in: StandIn) -> None:
        super().__init__(stream)
        self._own_modules = own_modules
        self._stand_in = stand_in
        self._builtins = builtins_with(stand_in)
        self._modules: dict[int, ModuleType] = {}  # by the id of the globals that each replaces
        self.unpickled: dict[int, tuple[Any, Any]] = {}  # by id: a part, and what the copy has for it

    def persistent_id(self, part: Any) -> int | None:
        if id(part) not in self.unpickled:
            stand_in = part if part is type else self._stand_in(part)  # it makes the classes of the copy
            if stand_in is part and not self._is_shared(part):
                return None
            self.unpickled[id(part)] = part, stand_in
        return id(part)

    def _is_own(self, part: Any) -> bool:
        return belongs_to_user(part) or getattr(part, "__module__", None) in self._own_modules

    def _is_shared(self, part: Any) -> bool:
        if isinstance(part, _UNCHANGING):
            return True
        if isinstance(part, FunctionType | _CACHED) and hasattr(part, "__wrapped__"):  # a library may have wrapped it
            return not self._is_own(part) and self._is_shared(part.__wrapped__)
        return isinstance(part, FunctionType | type | ModuleType) and not self._is_own(part)

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, FunctionType):
            names = part.__globals__
            used = {name: names[name] for name in _globals_of(part.__code__) if name in names}
            named = ("__defaults__", "__kwdefaults__", "__name__", "__qualname__", "__module__")
            state = used, vars(part) | {name: getattr(part, name) for name in named}
            parts = part.__code__, self._module_for(names), part.__closure__
            return _function, parts, state, None, None, _fill_function
        if isinstance(part, type):
            members = {
                name: value
                for name, value in vars(part).items()
                if name != "_abc_impl" and not isinstance(value, _MADE_WITH_A_CLASS)
            }
            first = {name: members.pop(name) for name in ("__module__", "__slots__") if name in members}
            return type(part), (part.__name__, part.__bases__, first), members, None, None, _fill
        if isinstance(part, ModuleType):
            members = {name: value for name, value in vars(part).items() if not name.startswith("__")}
            return _same, (self._module_for(vars(part)),), members, None, None, _fill
        if isinstance(part, CellType):
            contents = {} if part == CellType() else {"cell_contents": part.cell_contents}
            return CellType, (), contents, None, None, _fill
        if isinstance(part, _CACHED):
            return _cached, (part.__wrapped__, part.cache_parameters())
        if isinstance(part, staticmethod | classmethod):
            return type(part), (part.__func__,)
        if isinstance(part, property):
            return type(part), (part.fget, part.fset, part.fdel)
        if isinstance(part, cached_property):
            return type(part), (part.func,), {"attrname": part.attrname}
        return NotImplemented

    def _module_for(self, names: dict[str, Any]) -> ModuleType:
        """The one new module that replaces these globals."""
        if id(names) not in self._modules:
            module = ModuleType(names.get("__name__", "__main__"))
            vars(module).update({name: names[name] for name in ("__file__", "__package__") if name in names})
            vars(module)["__builtins__"] = self._builtins
            self._modules[id(names)] = module
            self.unpickled[id(module)] = module, module
        return self._modules[id(names)]


def _globals_of(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _globals_of(instruction.argval)


def _same(part: Any) -> Any:
    return part


def _function(code: CodeType, module: ModuleType, closure: Any) -> FunctionType:
    return FunctionType(code, vars(module), closure=closure)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _fill(part: Any, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(part, name, value)


def _fill_function(function: FunctionType, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
    used, attributes = state
    function.__globals__.update(used)
    _fill(function, attributes)
