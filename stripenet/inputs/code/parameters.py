"""Gives a scheme or a format the parameters that a scenario sets for it."""

import inspect
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from stripenet.common.arrays import frozen
from stripenet.common.errors import InputError, suggest
from stripenet.contract.blame import line_of
from stripenet.contract.declaration import GIVEN, check_declaration, parameters_of
from stripenet.contract.public import Scheme
from stripenet.contract.scheme_spec import SchemeError, SchemeSpec
from stripenet.scenario.scheme_keys import PARAMETERS, spelling

_KINDS = {bool: "true or false", int: "a number", float: "a number", str: "text in quotes"}


def with_parameters(spec: SchemeSpec, offered: dict[str, Any]) -> SchemeSpec:
    """Returns the spec with its parameters, which it removes from `offered`, and checks what it then declares."""
    defaults = parameters_of(spec.code)
    chosen = {}
    for key in list(offered):
        owner, _, name = key.partition(".")
        if spelling(owner) != spelling(spec.name):
            continue
        if name not in defaults:
            advice = suggest(name, defaults) if defaults else "It takes none."
            raise InputError(f"{PARAMETERS}{key}: {spec.name} has no such parameter. {advice}")
        chosen[name] = _converted(defaults[name], offered.pop(key), key)
    missing = [name for name, default in defaults.items() if name not in chosen and default is inspect.Parameter.empty]
    if missing:
        name = missing[0]
        given = "" if isinstance(spec.code, type) else f" The solver gives: {', '.join(GIVEN)}."
        key = f"{PARAMETERS}{spec.name}.{name}"
        raise InputError(f"{line_of(spec.code)}: {name} has no default. Give it one, or set {key}.{given}")
    spec = replace(spec, parameters=chosen)
    if isinstance(spec.code, type):
        try:
            instance = spec.instance()
            if isinstance(instance, Scheme):
                check_declaration(instance)
        except SchemeError as error:
            built_in = f"{PARAMETERS}{spec.name}: {error.__cause__}"
            raise InputError(built_in if spec.source.built_in else error) from error
    return spec


def values_in_use(spec: SchemeSpec) -> dict[str, Any]:
    """Returns a spec's parameters with their defaults, as far as a scenario can hold those."""
    values = parameters_of(spec.code) | spec.parameters
    return {
        name: _as_tuples(value) for name, value in values.items() if name in spec.parameters or type(value) in _KINDS
    }


def _as_tuples(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return tuple(map(_as_tuples, value))
    return value.item() if isinstance(value, np.generic) else value


def _converted(default: Any, value: Any, key: str) -> Any:
    """Returns a value in the type of its default, or refuses one of another kind.

    A list of numbers becomes an array, unless the default is a list.
    """
    if type(default) in _KINDS and _KINDS.get(type(value)) != _KINDS[type(default)]:
        raise InputError(f"{PARAMETERS}{key} is {value!r}. It must be {_KINDS[type(default)]}.")
    if type(default) is int and type(value) is float and value.is_integer():
        return int(value)
    if isinstance(value, tuple) and not isinstance(default, tuple | list):
        with suppress(ValueError):  # rows of different lengths
            array = np.array(value)
            return frozen(array) if array.dtype.kind in "biuf" else value
    return float(value) if type(default) is float else value
