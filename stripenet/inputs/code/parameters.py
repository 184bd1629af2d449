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
from stripenet.scenario.scheme_keys import (
    PARAMETERS,
    spelling,
)


def with_parameters(spec: SchemeSpec, offered: dict[str, Any]) -> SchemeSpec:
    """Takes its own out of `offered`."""
    defaults, chosen = parameters_of(spec.code), {}
    for key in [key for key in offered if spelling(key.partition(".")[0]) == spelling(spec.name)]:
        name = key.partition(".")[2]
        if name not in defaults:
            advice = suggest(name, defaults) if defaults else "It takes none."
            raise InputError(f"{PARAMETERS}{key}: {spec.name} has no such parameter. {advice}")
        chosen[name] = _like(defaults[name], offered.pop(key), key)
    for name in (name for name in defaults if name not in chosen and defaults[name] is inspect.Parameter.empty):
        given = "" if isinstance(spec.code, type) else f" The solver gives: {', '.join(GIVEN)}."
        key = f"{PARAMETERS}{spec.name}.{name}"
        raise InputError(f"{line_of(spec.code)}: {name} has no default. Give it one, or set {key}.{given}")
    spec = replace(spec, parameters=chosen)
    if isinstance(spec.code, type):
        try:
            if isinstance(instance := spec.instance(), Scheme):
                check_declaration(instance)
        except SchemeError as error:
            built_in = f"{PARAMETERS}{spec.name}: {error.__cause__}"
            raise InputError(built_in if spec.source.built_in else error) from error
    return spec


def values_in_use(spec: SchemeSpec) -> dict[str, Any]:
    """As far as a scenario can hold them."""
    values = parameters_of(spec.code) | spec.parameters
    return {k: _as_tuples(v) for k, v in values.items() if k in spec.parameters or type(v) in (bool, int, float, str)}


def _as_tuples(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return tuple(map(_as_tuples, value))
    return value.item() if isinstance(value, np.generic) else value


def _like(default: Any, value: Any, key: str) -> Any:
    """A number stands for a number, and so on. A list of numbers becomes an array, unless the default is a list."""
    kinds = {bool: "true or false", int: "a number", float: "a number", str: "text in quotes"}
    if type(default) in kinds and kinds.get(type(value)) != kinds[type(default)]:
        raise InputError(f"{PARAMETERS}{key} is {value!r}. It must be {kinds[type(default)]}.")
    if type(default) is int and type(value) is float and value.is_integer():
        return int(value)
    if isinstance(value, tuple) and not isinstance(default, tuple | list):
        with suppress(ValueError):  # rows of different lengths
            return frozen(array) if (array := np.array(value)).dtype.kind in "biuf" else value
    return float(value) if type(default) is float else value
