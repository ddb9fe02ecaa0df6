"""Counts of whole numbers, row by row, that take room only for what occurred."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints


@dataclass(frozen=True)
class Histogram:
    """How often each of `rows` rows, mostly users, saw each value. Histograms add up."""

    rows: int
    keys: Ints  # value * rows + row, increasing
    weights: Floats

    @classmethod
    def of(cls, rows: int, row: Array, value: Array, weight: Array | None = None) -> "Histogram":
        """From entries in any order, repeats allowed. Each counts once, or by its weight."""
        if int(value.max(initial=0)) >= 2**63 // rows:
            raise OverflowError(f"{value.max()} is too large to count for {rows} users")
        keys = value.astype(np.int64, copy=False) * rows + row
        if weight is None:
            keys, counts = np.unique(keys, return_counts=True)
            return cls(rows, keys, counts.astype(float))
        order = keys.argsort(kind="stable")
        keys = keys[order]
        firsts = np.ones(len(keys), dtype=bool)
        firsts[1:] = keys[1:] != keys[:-1]
        return cls(rows, keys[firsts], np.add.reduceat(weight[order], firsts.nonzero()[0]) * 1.0)

    @classmethod
    def of_table(cls, counts: Array, first_value: int = 0) -> "Histogram":
        """From [rows, values], whose values count up from `first_value`."""
        rows, flat = len(counts), counts.T.ravel()
        (keys,) = flat.nonzero()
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
