"""A stream is NumPy's own for its seed and key, whichever way it is made."""

import numpy as np
import pytest

from stripenet.radio.randomness import RandomStreams


@pytest.mark.parametrize("seed", [0, 7, 2**32 - 1, 2**32, 2**63])
@pytest.mark.parametrize("more", [(), (5,), (2**40,)])
def test_a_stream_is_that_of_its_spawn_key(seed, more):
    expected = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3, 1, 4, 2, *more)))
    found = RandomStreams(seed, drop=3, step=2).stream("shadowing", 4, *more)
    assert found.bit_generator.state == expected.bit_generator.state
