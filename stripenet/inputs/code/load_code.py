"""Loads the schemes and the wire formats that a scenario lists, and names them."""

import inspect
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from stripenet.common.errors import InputError, suggest
from stripenet.common.text import user_path
from stripenet.contract.blame import line_of
from stripenet.contract.catalogue import BUILT_IN, BUILT_IN_FORMATS, SHARED_NAMES
from stripenet.contract.declaration import check_format, check_kind, parameters_of
from stripenet.contract.public import Format, Scheme
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.contract.user_code.code_sources import BuiltIn, File, InProgram
from stripenet.inputs.code.parameters import values_in_use, with_parameters
from stripenet.inputs.code.support import check_links_and_constraints
from stripenet.scenario.schema import Scenario
from stripenet.scenario.scheme_keys import (
    PARAMETERS,
    check_name,
    checked_schemes,
    spelling,
    split_file,
    split_name,
    with_full_paths,
)
from stripenet.scenario.sections import EXACT_FORMATS


def load_code(scenario: Scenario) -> tuple[Scenario, dict[str, SchemeSpec], dict[str, SchemeSpec], list[str]]:
    """Loads all the code that a scenario lists.

    Returns the scenario with plain names and all parameters, the schemes, the user's formats, and warnings.
    """
    schemes = load_specs(scenario.schemes)
    scenario, formats = _load_formats(scenario, schemes)
    unused = dict(scenario.parameters)
    schemes = {name: with_parameters(spec, unused) for name, spec in schemes.items()}
    formats = {name: with_parameters(spec, unused) for name, spec in formats.items()}
    for key in unused:  # a file that is left out for now may keep its parameters, as a built-in scheme does
        name = key.partition(".")[0]
        if name not in BUILT_IN and not os.path.isfile(f"{name}.py"):  # noqa: PTH113
            raise InputError(
                f"{PARAMETERS}{key}: no scheme or format is named {name}. {suggest(name, schemes | formats)}"
            )
    for spec in schemes.values():
        check_links_and_constraints(spec, scenario)
    parameters: dict[str, Any] = {}
    for name, spec in (schemes | formats).items():
        parameters |= {f"{name}.{key}": value for key, value in values_in_use(spec).items()}
    declared = {name: spec.messages for name, spec in schemes.items()}
    warnings = [
        f"{PARAMETERS}{key} has no effect, since the scenario does not use {key.partition('.')[0]}." for key in unused
    ]
    scenario = replace(scenario, schemes=tuple(schemes), parameters=parameters, declared=declared)
    return scenario, schemes, formats, warnings


def _load_formats(scenario: Scenario, schemes: Iterable[str]) -> tuple[Scenario, dict[str, SchemeSpec]]:
    """Loads the user's formats. They share the table of parameters with the schemes, so their names must differ."""
    loaded: dict[Any, SchemeSpec] = {}
    for key, entry in scenario.fronthaul.own_formats.items():
        if entry not in loaded:
            spec = load_spec(entry, Format)
            taken = dict.fromkeys(BUILT_IN_FORMATS, "a built-in format")
            taken |= dict.fromkeys([*BUILT_IN, *schemes], "a scheme")
            taken |= {other.name: "the other format" for other in loaded.values()}
            _refuse_taken(key, entry, spec.name, taken)
            loaded[entry] = spec
        scenario = scenario.changed({key: loaded[entry].name})
    return scenario, {spec.name: spec for spec in loaded.values()}


def without_spare_parameters(scenario: Scenario, points: Sequence[Mapping[str, Any]]) -> Scenario:
    """Returns a sweep's point without the parameters of the schemes and formats that only other points use."""
    lists = {point["schemes"] for point in points if isinstance(point.get("schemes"), tuple)}
    swept = {point[key] for point in points for key in EXACT_FORMATS if point.get(key)}.union(*lists)
    spare = _names(swept) - _names([*scenario.schemes, *scenario.fronthaul.own_formats.values()])
    kept = {key: value for key, value in scenario.parameters.items() if spelling(key.partition(".")[0]) not in spare}
    return replace(scenario, parameters=kept)


def _names(entries: Iterable[Any]) -> set[str]:
    return {spelling(listed_name(entry)) for entry in entries}


def load_given(entries: Any, origin: str) -> list[SchemeSpec]:
    """Loads the schemes that an argument names, outside any scenario."""
    checked = checked_schemes(list(entries) if isinstance(entries, tuple) else entries, origin)
    return list(load_specs(with_full_paths(checked, lambda path: str(user_path(path).resolve()))).values())


def with_reference(scenario: Scenario, entry: Any) -> tuple[Scenario, SchemeSpec]:
    """Loads the scheme of --reference, and takes its parameters out of the scenario unless that lists it too."""
    others = dict(scenario.parameters)
    spec = with_parameters(load_given([entry], "--reference")[0], others)
    if spec.name in load_specs(scenario.schemes):
        return scenario, spec
    return replace(scenario, parameters=others), spec


def load_specs(entries: Iterable[Any]) -> dict[str, SchemeSpec]:
    specs: dict[str, SchemeSpec] = {}
    for entry in entries:
        spec = load_spec(entry)
        reserved = [] if spec.source == BuiltIn(spec.name) else [name for name in BUILT_IN if name not in SHARED_NAMES]
        taken = dict.fromkeys(reserved, "a built-in scheme") | dict.fromkeys(specs, "another scheme in the list")
        _refuse_taken("schemes", entry, spec.name, taken)
        specs[spec.name] = spec
    return specs


def _refuse_taken(key: str, entry: Any, name: str, owners: dict[str, str]) -> None:
    for other, owner in owners.items():
        if spelling(other) == spelling(name):
            raise InputError(f"{key}: the name {name} is taken by {owner}. {_how_to_rename(entry)}")


def _how_to_rename(listed: Any) -> str:
    entry, _ = split_name(listed)
    if not isinstance(entry, str):
        return f'Rename its class or function, or list it as ("other", {name_of(entry)}).'
    listing = f'it as "{Path(entry).name} as other".'
    return f"Rename its file, or list {listing}" if split_file(entry) else f"List {listing}"


def load_spec(listed: Any, base: type = Scheme) -> SchemeSpec:
    """Loads one entry of a scenario, as a scheme or, if `base` is Format, as a wire format."""
    entry, _ = split_name(listed)
    name = listed_name(listed)
    if file := split_file(entry):
        source = File(file.path)
        source.attribute = _attribute(vars(source.module()), file.path, file.attribute, base)
        spec = SchemeSpec(name, source)
    elif isinstance(entry, str):
        return SchemeSpec(name, BuiltIn(entry))
    else:
        spec = SchemeSpec(name, InProgram(entry))
    origin = entry if file else line_of(spec.code)
    check_name(spec.name, origin)
    if base is Scheme:
        check_kind(spec.code, origin)
    else:
        check_format(spec.code, origin)
    return replace(spec, kind=base.__name__.lower())


def listed_name(listed: Any) -> str:
    """Returns an entry's name: the one that the list gives it, or else that of its class, function or file."""
    entry, name = split_name(listed)
    if file := split_file(entry):
        return name or file.attribute or Path(file.path).stem
    return name or (entry if isinstance(entry, str) else name_of(entry))


def name_of(code: Any) -> str:
    """Returns the name of a class, a function, a `functools.partial`, or an object that can be called."""
    code = getattr(code, "func", code)
    return getattr(code, "__name__", type(code).__name__)


def sealed(spec: SchemeSpec) -> tuple[SchemeSpec, list[str]]:
    """Fixes a spec's files, once its trial has shown which it reads. Also returns warnings of what cannot be kept."""
    values = parameters_of(spec.code) | spec.parameters
    names = {key: value for key, value in values.items() if isinstance(value, str | Path)}
    try:
        warnings = spec.source.seal(map(str, names.values()))
    except InputError as error:
        raise InputError(f"{spec.name}: {error}") from None
    # A default that is a full path must be passed too, or it could not be pointed at a worker's copy.
    paths = {key: value for key, value in names.items() if Path(value).is_absolute()}
    return replace(spec, parameters=spec.parameters | paths), [f"{spec.name}: {text}" for text in warnings]


def _attribute(names: dict[str, Any], path: str, asked: str | None, base: type) -> str:
    """Returns the name of the scheme or format among a file's `names`: the one asked for, or else the only one.

    A file's functions count only if it has no Scheme class. Names with _ in front are helpers.
    """
    public = {name: value for name, value in names.items() if not name.startswith("_")}
    own = {name: value for name, value in public.items() if getattr(value, "__module__", None) == names["__name__"]}
    classes = [name for name, value in own.items() if isinstance(value, type) and issubclass(value, base)]
    functions = [name for name, value in own.items() if inspect.isfunction(value) and base is Scheme]
    found = classes or functions
    if asked and callable(names.get(asked)):
        return asked
    if asked and found:
        raise InputError(f"{path}: has no {base.__name__.lower()} named {asked}. {suggest(asked, classes + functions)}")
    if not found and base is Format:
        raise InputError(f"{path}: holds no stripenet.Format class. docs/formats.md has one to start from.")
    if not found:
        raise InputError(
            f"{path}: holds no stripenet.Scheme class and no function. `stripenet schemes mr` prints one to start from."
        )
    if len(found) > 1:
        raise InputError(f"{path}: holds {', '.join(found)}. Name one, as in {Path(path).name}:{found[-1]}.")
    return found[0]
