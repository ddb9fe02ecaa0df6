"""An address names the same stream as NumPy's spawn key, on which seeded results rest."""

import numpy as np
import pytest

from protocol_sim.radio.streams import Purpose, stream


@pytest.mark.parametrize("seed", [0, 7, 2**62])
@pytest.mark.parametrize("address", [(), (0, 0), (65536, 0, 1, 2), (2**32 - 1,), (2**32, 5)])
def test_an_address_is_a_spawn_key(seed, address):
    sequence = np.random.SeedSequence(seed, spawn_key=(Purpose.ARRIVALS, *address))
    expected = np.random.Generator(np.random.SFC64(sequence)).random(3)
    assert np.array_equal(stream(seed, Purpose.ARRIVALS, *address).random(3), expected)
