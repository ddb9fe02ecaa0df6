"""Counts of whole numbers, row by row, that take room only for what occurred."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints

_DENSE = 4  # with fewer possible keys than this for each entry, counting beats sorting


@dataclass(frozen=True)
class Histogram:
    """How often each of `rows` rows, mostly users, saw each value. Histograms add up."""

    rows: int
    keys: Ints  # value * rows + row, increasing
    weights: Floats

    @classmethod
    def of(cls, rows: int, row: Array, value: Array, weight: Array | None = None) -> "Histogram":
        """From entries in any order, repeats allowed. Each counts once, or by its weight."""
        end = (int(value.max(initial=0)) + 1) * rows
        if end > 2**63:
            raise OverflowError(f"{value.max()} is too large to count for {rows} users")
        keys = value.astype(np.int64, copy=False) * rows + row
        if len(keys) and end - (low := int(keys.min())) < _DENSE * len(keys):
            counts = np.bincount(keys - low, weight)
            (places,) = counts.nonzero()
            return cls(rows, places + low, counts[places].astype(float))
        if weight is None:  # narrow numbers sort several times as fast
            keys = np.sort(keys.astype(np.int32) if end <= 2**31 else keys)
        else:
            order = keys.argsort(kind="stable")
            keys, weight = keys[order], weight[order]
        changes = np.ones(len(keys) + 1, dtype=bool)
        changes[1:-1] = keys[1:] != keys[:-1]
        (edges,) = changes.nonzero()
        sums = edges[1:] - edges[:-1] if weight is None else np.add.reduceat(weight, edges[:-1])
        return cls(rows, keys[edges[:-1]].astype(np.int64), sums.astype(float))

    @classmethod
    def of_table(cls, counts: Array, first_value: int = 0) -> "Histogram":
        """From [rows, values], whose values count up from `first_value`."""
        rows, flat = len(counts), counts.T.ravel()
        (keys,) = (flat != 0).nonzero()
        return cls(rows, keys + first_value * rows, flat[keys].astype(float))

    def __add__(self, other: "Histogram") -> "Histogram":
        if len(self.keys) < len(other.keys):
            return other + self
        if not len(other.keys):
            return self
        places = self.keys.searchsorted(other.keys)
        known = self.keys.take(places, mode="clip") == other.keys
        weights = self.weights.copy()
        weights[places[known]] += other.weights[known]
        if known.all():
            return Histogram(self.rows, self.keys, weights)
        new = ~known
        keys = np.concatenate([self.keys, other.keys[new]])
        order = keys.argsort(kind="stable")
        return Histogram(self.rows, keys[order], np.append(weights, other.weights[new])[order])

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The row, the value and the weight of each entry, by row and then by value."""
        value, row = np.divmod(self.keys, self.rows)
        order = row.astype(np.min_scalar_type(self.rows)).argsort(kind="stable")
        return row[order], value[order], self.weights[order]

    def by_row(self) -> Iterator[tuple[Ints, Floats]]:
        """For each row, its increasing values and their weights."""
        row, value, weight = self.entries()
        ends = row.searchsorted(np.arange(self.rows + 1)).tolist()
        return ((value[a:b], weight[a:b]) for a, b in pairwise(ends))
