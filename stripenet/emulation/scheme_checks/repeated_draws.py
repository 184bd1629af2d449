"""Notices a scheme that draws from a generator which `__init__` has seeded.

Each node gets a new instance in each drop, so all of them would draw the same numbers, and nothing else would show it.
"""

import pickle
import random
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from stripenet.common.attributes import attributes_of
from stripenet.contract.scheme_spec import SchemeSpec

ADVICE = (
    "draws from a generator that starts alike at every node and in every drop, so its rates are those of one draw. "
    "Use `tx.rng` or `master.rng`."
)
_GENERATORS = np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random


def repeats_its_draws(spec: SchemeSpec, used: Sequence[Any]) -> bool:
    """Whether any of the `used` instances has drawn from a generator that starts alike in every instance.

    A generator that only `__init__` draws from, as for a codebook, is fine.
    """
    first = _generator_states(spec.instance())
    second = _generator_states(spec.instance())
    seeded = {path: state for path, state in first.items() if second.get(path) == state}
    if not seeded:
        return False
    for instance in used:
        for path, state in _generator_states(instance).items():
            if path in seeded and state != seeded[path]:
                return True
    return False


def _generator_states(instance: Any) -> dict[Hashable, bytes]:
    """The state of each generator that an instance keeps, by its path."""
    return {
        generator.path: pickle.dumps(generator.value)
        for generator in attributes_of(instance, wanted=_GENERATORS, within=object, depth=3)
        if not isinstance(generator.value, random.SystemRandom)
    }
