"""Dividing an array of requests among the links or users that they are for."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from protocol_sim.arrays import Ints


def by_label(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each label that occurs in the flattened array, with the places where it does, in order."""
    flat = labels.ravel()
    if not flat.size:
        return
    small = flat.astype(np.min_scalar_type(flat.max()))  # short integers are sorted by radix
    order = np.argsort(small, kind="stable")
    ordered = small[order]
    starts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    for start, end in pairwise([0, *starts.tolist(), flat.size]):
        yield int(ordered[start]), order[start:end]
