"""Gathers the steps of timelines side by side, and gives each timeline's frames as one record."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from protocol_sim.arrays import Array, Ints, everywhere
from protocol_sim.batch import columns
from protocol_sim.batch.timelines.step import Step
from protocol_sim.frame.record import Record

_LOOSE_STEPS = 32  # are joined while their arrays are still in the cache
_TIMELINES = 32  # are put end to end at once, so that the tape is never held twice
_HELD_ONCE = ("worth_ns", "phase_ns", "copy_air_ns", "power_mw")


class Tape:
    """Consecutive steps. Their arrays are kept as [rows, timelines, steps]."""

    def __init__(self, first: Step) -> None:
        self.first, self.counts = first.frame, first.counted.astype(np.int64)
        self.close_ns: list[Ints] = [first.close_ns]
        self._loose, self._parts = [first.outcome.record], list[Record]()

    def fits(self, step: Step) -> bool:
        """Whether a step agrees with the others in what a record holds only once."""
        ours, theirs = self._loose[-1], step.outcome.record
        return all(getattr(ours, name) == getattr(theirs, name) for name in _HELD_ONCE)

    def add(self, step: Step) -> None:
        """The records of the steps before it are complete by now."""
        if len(self._loose) == _LOOSE_STEPS:
            self._join()
        self._loose.append(step.outcome.record)
        self.close_ns.append(step.close_ns)
        self.counts += step.counted

    def records(self) -> Iterator[Record]:
        """Each timeline's frames, once no step follows. So many of them count as `counts` says."""
        self._join()
        for first in range(0, len(self.counts), _TIMELINES):
            some, count = slice(first, first + _TIMELINES), len(self.counts[first:][:_TIMELINES])
            join = partial(_end_to_end, some, (count, len(self.close_ns)), len(self.counts) > 1)
            table = columns.joined(self._parts, join)
            for place in range(count):
                yield columns.mapped(table, partial(np.take, indices=place, axis=-2, mode="clip"))

    def _join(self) -> None:
        self._parts.append(columns.joined(self._loose, _stacked))
        self._loose = []


def _stacked(values: list[Any]) -> Array:
    """[rows, timelines or 1, steps] from each step's [rows, timelines or 1], or its one number."""
    try:
        table = np.array(values)
    except ValueError:  # their shapes differ
        table = np.array(np.broadcast_arrays(*values))
    return np.moveaxis(table, 0, -1)


def _end_to_end(some: slice, shape: tuple[int, int], many: bool, parts: list[Any]) -> Array:
    """[rows, `some` timelines, steps], or [rows, 1, 1] for a column that `many` always share."""
    parts = [np.asarray(part) for part in parts]
    rows = max(part.shape[:-2] for part in parts)
    if many and all(part.shape[:-1] == (*rows, 1) for part in parts):
        first: Array = parts[0][..., :1]
        if everywhere(np.concatenate(parts, axis=-1) == first):
            return first
    table = np.empty((*rows, *shape), np.result_type(*{part.dtype for part in parts}))
    for number, part in enumerate(parts):
        own = part[..., some, :] if part.ndim > 1 and part.shape[-2] > 1 else part
        table[..., number * _LOOSE_STEPS : (number + 1) * _LOOSE_STEPS] = own
    return table
