"""Logarithmic bins, and the histograms of SINR in them."""

from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.frame.record import Record
from protocol_sim.metrics.histogram import Histogram

# A float's exponent and first three mantissa bits are its bin: eight to the octave, no logarithm.
_SHIFT = 49
_LOWEST, _HIGHEST = (np.array([2.0**-40, 2.0**60]).view(np.int64) >> _SHIFT).tolist()
_BINS, _ANY_BIN = _HIGHEST + 1 - _LOWEST, 2 ** (63 - _SHIFT)

_FEW_CODES = 12
_SHORT_BLOCK = 16_384


def count_rows(codes: Array, size: int, weight: Array | None) -> Floats:
    """[rows, size]: how often each row holds each code from 1 on, frames weighted."""
    counts = np.zeros((len(codes), size))
    if weight is None and size <= _FEW_CODES:
        for code in range(1, size):
            counts[:, code] = [np.count_nonzero(row) for row in codes == code]
    else:
        counts[:, 1:] = [np.bincount(row, weight, size)[1:] for row in codes]
    return counts


def bins_of(values: Floats) -> Ints:
    """The bin of each value."""
    return values.view(np.int64) >> _SHIFT


def upper_edges(bins: Ints) -> Floats:
    """The SINR at which each bin ends. The outer two take everything beyond them."""
    return np.where(bins == _HIGHEST, np.inf, ((bins + 1) << _SHIFT).view(np.float64))


@dataclass
class Sinr:
    """Each signal's SINR before and after cooperation."""

    counts: Floats  # [before or after, user, bin]

    @classmethod
    def of(cls, users: int) -> "Sinr":
        return cls(np.zeros((2, users, _BINS)))

    def add(self, block: Record) -> None:
        if block.members is not None or block.count < _SHORT_BLOCK:
            return self._add_at_once(block)
        for user, (before, after) in enumerate(
            zip(block.sinr_before, block.sinr_after, strict=True)
        ):
            weight = block.weight if block.present is None else block.present[user]
            counts = _binned(before, weight)
            self.counts[0, user] += counts
            if after[-1] != before[-1] or not np.array_equal(after, before):
                counts = _binned(after, weight)
            self.counts[1, user] += counts
        return None

    def histograms(self) -> dict[str, Histogram]:
        before, after = (Histogram.of_table(counts, _LOWEST) for counts in self.counts)
        return {"sinr_before": before, "sinr_after": after}

    def _add_at_once(self, block: Record) -> None:
        """All rows together, which is quicker where each has few frames."""
        weight: Array | None = None
        user = np.arange(len(block.delivered))[:, None]
        if block.members is not None:
            user, weight = np.maximum(block.members.astype(np.int64) - 1, 0), block.members > 0
        for factor in (block.present, block.weight):
            if factor is not None:
                weight = factor if weight is None else weight * factor
        amounts = 1.0 if weight is None else np.broadcast_to(weight * 1.0, block.snr.shape).ravel()
        for counts, sinr in zip(self.counts, (block.sinr_before, block.sinr_after), strict=True):
            places = np.minimum(np.maximum(bins_of(sinr), _LOWEST), _HIGHEST)
            places += user * _BINS - _LOWEST
            np.add.at(counts.reshape(-1), places.ravel(), amounts)


def _binned(sinr: Floats, weight: Array | None) -> Array:
    counts = np.zeros(_ANY_BIN, np.int64 if weight is None else float)
    np.add.at(counts, bins_of(sinr), 1 if weight is None else weight * 1.0)  # `bincount` is slower
    counts[_LOWEST] += counts[:_LOWEST].sum()
    counts[_HIGHEST] = counts[_HIGHEST:].sum()
    return counts[_LOWEST : _HIGHEST + 1]
