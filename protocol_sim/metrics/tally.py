"""Sums over any number of frames, in a fixed amount of memory. Tallies add up."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints


@dataclass(frozen=True)
class Histogram:
    """How often each user saw each of the increasing integer `values`."""

    values: Ints
    weights: Floats  # [K, values]

    @classmethod
    def of(cls, values: Ints, weights: Array) -> "Histogram":
        """From values in any order, repeats allowed; those that never occur are left out."""
        seen = weights.any(axis=0)
        values, weights = values[seen], weights[:, seen]
        if (values[1:] > values[:-1]).all():
            return cls(values, weights.astype(float))
        distinct, index = np.unique(values, return_inverse=True)
        summed = [np.bincount(index, row, len(distinct)) for row in weights]
        return cls(distinct, np.array(summed, dtype=float))

    def __add__(self, other: "Histogram") -> "Histogram":
        if np.array_equal(self.values, other.values):
            return Histogram(self.values, self.weights + other.weights)
        values = np.union1d(self.values, other.values)
        weights = np.zeros((len(self.weights), len(values)))
        for part in (self, other):
            weights[:, np.searchsorted(values, part.values)] += part.weights
        return Histogram(values, weights)


@dataclass
class Tally:
    """Everything that the results are computed from.

    `moments` holds, for each ratio x / y, the sums over independent units of x, y, xx, xy, yy
    and the number of units, as [6, rows].
    """

    frames: int = 0
    moments: dict[str, Floats] = field(default_factory=dict)
    totals: dict[str, Floats] = field(default_factory=dict)
    histograms: dict[str, Histogram] = field(default_factory=dict)
    windows: dict[int, "Tally"] = field(default_factory=dict)
    actions: list[tuple[int, str]] = field(default_factory=list)  # of the first replication

    def merge(self, other: "Tally") -> None:
        """Add `other`, which is left as it is."""
        self.frames += other.frames
        accumulate(self.moments, other.moments)
        accumulate(self.totals, other.totals)
        accumulate(self.histograms, other.histograms)
        for index, window in other.windows.items():
            self.windows.setdefault(index, Tally()).merge(window)
        self.actions = self.actions + other.actions

    def to_arrays(self) -> dict[str, Array]:
        """Two numeric arrays: all the numbers, and a JSON index of them."""
        numbers: list[Array] = [np.empty(0)]

        def put(array: Array) -> tuple[int, ...]:
            numbers.append(array.ravel())
            return array.shape

        def describe(tally: Tally) -> dict[str, Any]:
            return {
                "frames": tally.frames,
                "moments": {name: put(array) for name, array in tally.moments.items()},
                "totals": {name: put(array) for name, array in tally.totals.items()},
                "histograms": {
                    name: (put(h.values), put(h.weights)) for name, h in tally.histograms.items()
                },
                "windows": {index: describe(window) for index, window in tally.windows.items()},
                "actions": tally.actions,
            }

        index = np.frombuffer(json.dumps(describe(self)).encode(), dtype=np.uint8)
        return {"index": index, "numbers": np.concatenate(numbers)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Tally":
        """The inverse of `to_arrays`."""
        numbers = arrays["numbers"]

        def get(shape: list[int]) -> Floats:
            nonlocal numbers
            head, numbers = np.split(numbers, [int(np.prod(shape))])
            return head.reshape(shape)

        def build(index: dict[str, Any]) -> Tally:
            return cls(
                index["frames"],
                {name: get(shape) for name, shape in index["moments"].items()},
                {name: get(shape) for name, shape in index["totals"].items()},
                {
                    name: Histogram(get(values).astype(np.int64), get(weights))
                    for name, (values, weights) in index["histograms"].items()
                },
                {int(number): build(window) for number, window in index["windows"].items()},
                [(time_ns, text) for time_ns, text in index["actions"]],
            )

        return build(json.loads(arrays["index"].tobytes()))


def accumulate(sums: dict[str, Any], more: dict[str, Any]) -> None:
    """Add `more` to `sums`, key by key, without changing any value in place."""
    for name, value in more.items():
        sums[name] = sums[name] + value if name in sums else value
