"""Histograms of SINR and delay, gathered block by block."""

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.frame.record import Frames
from protocol_sim.metrics.tally import Histogram

# A float's exponent and first three mantissa bits are its bin: eight to the octave, no logarithm.
_SHIFT = 49
_LOWEST, _HIGHEST = (np.array([2.0**-40, 2.0**60]).view(np.int64) >> _SHIFT).tolist()

_FEW_CODES = 12
_MOST_PENDING = 20_000


def count_rows(codes: Array, size: int, weight: Array | None) -> Array:
    """[rows, size - 1]: how often each row holds each code from 1 on, frames weighted."""
    if weight is None and size <= _FEW_CODES:
        counts = [[np.count_nonzero(row) for row in codes == code] for code in range(1, size)]
        return np.array(counts, dtype=float).reshape(size - 1, len(codes)).T
    return np.array([np.bincount(row, weight, size)[1:] for row in codes], dtype=float)


def upper_edges(bins: Ints) -> Floats:
    """The SINR at which each bin ends. The outer two take everything beyond them."""
    return np.where(bins == _HIGHEST, np.inf, ((bins + 1) << _SHIFT).view(np.float64))


class Sinr:
    """Each signal's SINR before and after cooperation."""

    def __init__(self, users: int) -> None:
        self._counts = np.zeros((2, users, _HIGHEST + 1 - _LOWEST))

    def add(self, block: Frames) -> None:
        for user, (before, after) in enumerate(
            zip(block.sinr_before, block.sinr_after, strict=True)
        ):
            weight = block.weight if block.present is None else block.present[user]
            counts = _binned(before, weight)
            self._counts[0, user] += counts
            if after[-1] != before[-1] or not np.array_equal(after, before):
                counts = _binned(after, weight)
            self._counts[1, user] += counts

    def histograms(self) -> dict[str, Histogram]:
        bins = np.arange(_LOWEST, _HIGHEST + 1)
        before, after = (Histogram.of(bins, counts) for counts in self._counts)
        return {"sinr_before": before, "sinr_after": after}


def _binned(sinr: Floats, weight: Array | None) -> Array:
    counts = np.bincount(sinr.view(np.int64) >> _SHIFT, weight, _HIGHEST + 1)
    counts[_LOWEST] += counts[:_LOWEST].sum()
    counts[_HIGHEST] = counts[_HIGHEST:].sum()
    return counts[_LOWEST : _HIGHEST + 1]


class Delays:
    """Delays in ns. Queueing makes them all differ, so they are then kept to four digits."""

    def __init__(self) -> None:
        self._values: list[Ints] = []
        self._counts: list[Floats] = []

    def add(self, block: Frames) -> None:
        values = block.stage_ns[1:]
        if block.packets:
            step = 10 ** np.maximum(np.log10(values).astype(np.int64) - 3, 0)
            values = (values + step // 2) // step * step
        self._values.append(values)
        self._counts.append(count_rows(block.stage, len(block.stage_ns), block.weight))
        if sum(map(len, self._values[1:])) + 20 * len(self._values) > _MOST_PENDING:
            merged = self.histogram()
            self._values, self._counts = [merged.values], [merged.weights]

    def histogram(self) -> Histogram:
        return Histogram.of(np.concatenate(self._values), np.concatenate(self._counts, axis=1))
