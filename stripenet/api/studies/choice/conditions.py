"""The conditions of `--under`: their names, and each design's world under them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from stripenet.api.studies.storing import warn
from stripenet.api.studies.sweeping import points_of
from stripenet.common.errors import InputError
from stripenet.common.node_names import locate, tx_name
from stripenet.common.phrases import in_words
from stripenet.inputs.site.fault_names import NODE
from stripenet.radio.world import World
from stripenet.scenario.keys import known_key
from stripenet.scenario.unused_keys import unused_key_warnings

Settings = dict[str, Any]  # values by key

_MAX_WORLDS = 5_000  # designs times conditions
_NOT_TO_VARY = {"seed": "all designs share their drops", "drops": "the race decides how many each design gets"}
_NO_CONDITIONS = ("schemes", "power.constraints", "links")
_NAMING_TXS = ("faults.cuts", "faults.dead_txs")


class Grid(NamedTuple):
    """What `--over` and `--under` ask for."""

    designs: list[Settings]
    conditions: list[Settings]
    typed: list[Settings]  # the points of `--over` with its keys of [faults], as earlier releases stored them


class Variant(NamedTuple):
    """A design under one condition."""

    condition: Settings  # as the user gave it
    name: str
    world: World
    stand_ins: dict[str, str]  # for each TX that the design lacks, the one that is hit instead


def read_grid(over: Mapping[str, Sequence[Any]], under: Mapping[str, Sequence[Any]], asked: Collection[str]) -> Grid:
    """The designs and the conditions. `asked` has the columns that the needs and the goal name."""
    typed = points_of(over) if over or not under else [{}]
    conditions = points_of(under, "--under") if under else [{}]
    for option, keys in (("--over", typed[0]), ("--under", conditions[0])):
        for key, reason in _NOT_TO_VARY.items():
            if key in keys:
                raise InputError(f"{option}: choose cannot take {key}, since {reason}. Use --set.")
    for key in conditions[0]:
        if key in typed[0]:
            raise InputError(f"{key} is in both --over and --under. Keep one.")
        if key in _NO_CONDITIONS:
            raise InputError(f"--under: {key} is part of a design, and no condition. Use --over or --set.")
        if key.startswith("prices."):
            raise InputError(f"--under: {key} is no condition, since a price is judged only as written. Use --set.")

    # To ask for the most of a fault is to ask how much of it a design bears, and then it is no condition.
    faults = [key for key in typed[0] if key.startswith("faults.") and key not in asked]
    designs = typed
    if faults:
        warn(f"--over {in_words(faults)} is taken as --under: nobody can choose a fault, so the needs hold under each.")
        given = {known_key(key, "--over"): values for key, values in over.items()}
        moved = {key: given.pop(key) for key in faults}
        designs = points_of(given) if given else [{}]
        conditions = points_of({**moved, **under}, "--under")
    if len(designs) * len(conditions) > _MAX_WORLDS:
        raise InputError(f"--under: the points of --over times the conditions must be at most {_MAX_WORLDS:,}.")
    return Grid(designs, [condition for condition in conditions if condition], typed)


def variants_of(grid: Grid, worlds: Sequence[World], world_at: Callable[[Settings], World]) -> list[list[Variant]]:
    """Each design under each condition. `worlds` has the designs as written."""
    variants: list[list[Variant]] = [[] for _ in worlds]
    for condition in grid.conditions:
        under_it = [
            _variant(design, world, condition, world_at) for design, world in zip(grid.designs, worlds, strict=True)
        ]
        if all(variant.stand_ins for variant in under_it):
            lacking = in_words(under_it[-1].stand_ins)
            raise InputError(
                f"--under {_name(condition)}: no design has {lacking}. Stripes and positions count from 0."
            )
        for own, variant in zip(variants, under_it, strict=True):
            own.append(variant)
    return variants


def without_needless_warnings(world: World, variants: Sequence[Variant]) -> tuple[World, list[Variant]]:
    """A design and its variants, without the warning that a key has no effect if some condition gives it one."""
    needless = {
        text
        for text in unused_key_warnings(world.scenario)
        if any(text not in variant.world.warnings for variant in variants)
    }

    def quieter(world: World) -> World:
        return replace(world, warnings=tuple(text for text in world.warnings if text not in needless))

    return quieter(world), [variant._replace(world=quieter(variant.world)) for variant in variants]


def stand_in_notes(variants: Sequence[Sequence[Variant]]) -> list[str]:
    """A note for each TX that a condition names and some design lacks."""
    taken: dict[str, dict[int, str]] = {}  # the stand-in by design, for each such TX
    for design, own in enumerate(variants):
        for variant in own:
            for lacking, stand_in in variant.stand_ins.items():
                taken.setdefault(lacking, {})[design] = stand_in
    return [
        f"{lacking} is missing at {len(by_design)} of the {len(variants)} points of --over. There the fault hits the "
        f"nearest by number instead: {in_words(dict.fromkeys(by_design.values()))}."
        for lacking, by_design in taken.items()
    ]


def _variant(
    design: Settings, as_written: World, condition: Settings, world_at: Callable[[Settings], World]
) -> Variant:
    stand_ins = _stand_ins(condition, as_written)
    applied = dict(condition)
    for key in _NAMING_TXS:
        if isinstance(condition.get(key), tuple):
            applied[key] = tuple(dict.fromkeys(stand_ins.get(name, name) for name in condition[key]))
    try:
        return Variant(condition, _name(applied), world_at(design | applied), stand_ins)
    except InputError as error:
        where = f", with {_name(design)}" if design else ""
        raise InputError(f"--under {_name(condition)}{where}: {error}") from None


def _stand_ins(condition: Settings, world: World) -> dict[str, str]:
    """For each node of a fault that a design lacks, its last stripe or the stripe's last TX takes the blow.

    To leave the fault out would favour the smallest designs.
    """
    lengths = world.site.lengths
    own_names = {name.casefold() for name in world.site.tx_names.values()}
    stand_ins = {}
    for key in _NAMING_TXS:
        names = condition[key] if isinstance(condition.get(key), tuple) else ()
        for name in names:
            if NODE.fullmatch(name) and name not in own_names:
                stripe, position = locate(name)
                last_stripe = min(stripe, len(lengths) - 1)
                nearest = last_stripe, min(position, lengths[last_stripe] - 1)
                if nearest != (stripe, position):
                    stand_ins[name] = tx_name(*nearest)
    return stand_ins


def _name(settings: Settings) -> str:
    return ", ".join(f"{key} = {_in_words(value)}" for key, value in settings.items())


def _in_words(value: Any) -> str:
    if value is None or value == ():
        return "none"
    if isinstance(value, tuple):
        listed = ", ".join(map(_in_words, value))
        return listed if len(value) == 1 else f"[{listed}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
