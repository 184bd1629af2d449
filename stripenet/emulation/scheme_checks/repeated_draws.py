"""Notices a scheme that draws from a generator which `__init__` has seeded.

Each node gets a new instance in each drop, so all of them would draw the same numbers, and nothing else would show it.
"""

import pickle
import random
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stripenet.contract.scheme_spec import SchemeSpec

ADVICE = (
    "draws from a generator that starts alike at every node and in every drop, so its rates are those of one draw. "
    "Use `tx.rng` or `master.rng`."
)
_GENERATORS = np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random


def repeats_its_draws(spec: SchemeSpec, used: Sequence[Any]) -> bool:
    """`used` are instances that have run. A generator that only `__init__` draws from, as for a codebook, is fine."""
    first, second = (dict(_states(spec.instance())) for _ in range(2))
    seeded = {place: state for place, state in first.items() if second.get(place) == state}
    later = (found for instance in used if seeded for found in _states(instance))
    return any(seeded.get(place, state) != state for place, state in later)


def _states(value: Any, place: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], bytes]]:
    """Each generator within an object, by its way there."""
    if isinstance(value, _GENERATORS) and not isinstance(value, random.SystemRandom):
        yield place, pickle.dumps(value)
    elif len(place) < 3:
        inside = dict(enumerate(value)) if isinstance(value, list | tuple) else value
        for name, item in (inside if isinstance(inside, dict) else getattr(value, "__dict__", {})).items():
            yield from _states(item, (*place, name))
