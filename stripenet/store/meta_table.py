"""Reads and checks the table `meta` of run.db, which describes the run: its scenario, its site and its code."""

import json
import sqlite3
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NotRequired, TypedDict

import msgspec

from stripenet.common.node_names import stripe_names
from stripenet.common.wiring import MASTER, Tree
from stripenet.contract.catalogue import BUILT_IN, is_built_in_format
from stripenet.contract.public import EXACT, Message
from stripenet.scenario.keys import KEYS
from stripenet.scenario.sections import EXACT_FORMATS, MAX_TXS

# The user's files can give these a value beyond the key's range.
_SET_BY_FILES = "layout.", "users.", "channel.", "estimation.", "samples.training", "samples.evaluation"


class _Site(TypedDict):
    lengths: Annotated[list[Annotated[int, msgspec.Meta(ge=1)]], msgspec.Meta(min_length=1)]
    labels: list[str]
    cables_m: list[list[tuple[float, float, float]]] | None
    parents: NotRequired[list[list[int]]]
    tx_names: NotRequired[dict[str, str]]
    rx_names: NotRequired[list[str]]
    outline_m: NotRequired[list[tuple[float, float]]]
    walls_m: NotRequired[list[tuple[float, float, float, float, float | None]]]
    all_rxs_m: NotRequired[list[tuple[float, float, float]] | None]


class _Code(TypedDict):
    digest: NotRequired[str]
    built_in: NotRequired[str]
    files: NotRequired[dict[str, Any]]
    modules: NotRequired[dict[str, Any]]
    data: NotRequired[dict[str, Any]]


class _Scheme(_Code):
    messages: list[list[Any]]


class _Meta(TypedDict):
    command: Literal["run", "solve"]
    scenario: dict[str, Any]
    inputs: list[str]
    given: list[str]
    fingerprint: str
    site: _Site
    schemes: NotRequired[dict[str, _Scheme]]
    formats: NotRequired[dict[str, _Code]]
    first_format: NotRequired[int]
    tables: NotRequired[dict[str, str]]
    checksums: NotRequired[dict[str, str]]
    against: NotRequired[str]


def read_meta(connection: sqlite3.Connection) -> dict[str, Any]:
    """The entries by key, with an empty one for each that an earlier format lacks. Damage raises a DatabaseError."""
    try:
        meta = {key: json.loads(value) for key, value in connection.execute("SELECT key, value FROM meta")}
        msgspec.convert(meta, _Meta)
        meta = {"schemes": {}, "formats": {}, "tables": {}, "checksums": {}} | meta
        meta["site"] = {"tx_names": {}, "rx_names": [], "outline_m": [], "walls_m": []} | meta["site"]
        fault = next(_faults(meta), None)
    except (msgspec.ValidationError, ValueError, TypeError, RecursionError) as error:
        fault = str(error)
    if fault:
        raise sqlite3.DatabaseError(f"in its table meta, {fault[:200]}")
    return meta


def _faults(meta: dict[str, Any]) -> Iterator[str]:
    """Take only the first fault, since each check relies on those before it."""
    yield from _scenario_faults(meta["scenario"])
    yield from _site_faults(meta["site"])
    yield from _scheme_faults(meta)
    if len(meta["site"]["rx_names"]) not in (0, meta["scenario"].get("users.count")):
        yield "the RXs' names do not fit their number"
    if len(meta["site"].get("all_rxs_m") or ()) not in (0, meta["scenario"].get("users.count")):
        yield "the RXs' positions do not fit their number"
    if "against" in meta and meta["against"] not in meta["scenario"].get("schemes", ()):
        yield "the scheme that the others are set against is not in the run"


def _scenario_faults(keys: dict[str, Any]) -> Iterator[str]:
    for key, value in keys.items():
        if key.startswith("parameters."):
            continue
        if key not in KEYS:
            yield f"the scenario has the unknown key {key}"
        try:
            msgspec.convert(value, KEYS[key].type)
        except msgspec.ValidationError:
            yield f"{key} is {value!r}"
        if value == [] and key in ("schemes", "links", "power.constraints"):
            yield f"{key} is empty"
        has_range = isinstance(value, int | float) and not key.startswith(_SET_BY_FILES)
        if has_range and not KEYS[key].allows(value):
            yield f"{key} is {value!r}"


def _site_faults(site: _Site) -> Iterator[str]:
    lengths, cables_m = site["lengths"], site["cables_m"]
    if sum(lengths) > MAX_TXS or len(site["labels"]) != len(lengths):
        yield "the stripes' lengths do not fit their labels"
    if cables_m is not None and [len(cable) - 1 for cable in cables_m] != lengths:
        yield "the cables do not fit the stripes"
    nodes = {node for stripe, length in enumerate(lengths) for node in stripe_names(stripe, length)}
    if not nodes.issuperset(site["tx_names"]):
        yield "a name is that of a TX that does not exist"
    if "parents" in site and list(map(len, site["parents"])) != lengths:
        yield "the wiring does not fit the stripes"
    for parents in site.get("parents", []):
        if not all(MASTER <= parent < len(parents) for parent in parents):
            yield "a TX is wired to one that does not exist"
        if len(Tree(tuple(parents)).order) < len(parents):
            yield "a TX is not wired to its master"


def _scheme_faults(meta: dict[str, Any]) -> Iterator[str]:
    declared = meta["schemes"]
    for name in meta["scenario"].get("schemes", ()):
        if name not in declared and name not in BUILT_IN:
            yield f"the scheme {name} is not declared"
    for name in (meta["scenario"].get(key, EXACT) for key in EXACT_FORMATS):
        if name not in meta["formats"] and not is_built_in_format(name):
            yield f"the format {name} is not declared"
    for scheme in declared.values():
        if "built_in" in scheme and scheme["built_in"] not in BUILT_IN:
            yield f"no built-in scheme is named {scheme['built_in']}"
        for fields in scheme["messages"]:
            msgspec.convert(vars(Message(*fields)), Message)
