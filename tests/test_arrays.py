"""The quick forms of small array operations give what the plain ones do."""

import numpy as np
import pytest

from protocol_sim.arrays import columns_of, extremes


@pytest.mark.parametrize("count", [5, 20_000, 20_001])
@pytest.mark.parametrize("kind", [np.uint8, np.int64])
def test_columns_are_those_of_plain_indexing(count, kind):
    rng = np.random.default_rng(1)
    table, which = rng.integers(10**12, size=(3, 4)), rng.integers(4, size=2 * count).astype(kind)
    assert np.array_equal(columns_of(table, which[::2]), table[:, which[::2]])


def test_a_nan_is_both_extremes():
    assert extremes(np.array([3, 1, 2])) == (1, 3)
    assert np.isnan(extremes(np.array([3, np.nan, 2]))).all()
