"""Histograms of SINR, delay and burst length."""

import numpy as np

from protocol_sim.metrics.frames import Frames
from protocol_sim.metrics.tally import Histogram
from protocol_sim.radio.arrays import Array, Bools, Floats, Ints

# A float's exponent and first three mantissa bits are its bin: eight to the octave, no logarithm.
_SHIFT = 49
_LOWEST, _HIGHEST = (np.array([2.0**-40, 2.0**60]).view(np.int64) >> _SHIFT).tolist()
SINR_BINS = np.arange(_LOWEST, _HIGHEST + 1)

_APART = 2**40  # farther than any burst is long


def count_rows(codes: Array, size: int, weight: Array | None) -> Array:
    """[rows, size]: how often each row holds each code. `weight` is [n] or [rows, n]."""
    if weight is None and size <= 8:
        return np.array([[np.count_nonzero(hit) for hit in codes == v] for v in range(size)]).T
    weights = [None] * len(codes) if weight is None else np.broadcast_to(weight, codes.shape)
    return np.array([np.bincount(r, w, size) for r, w in zip(codes, weights, strict=True)])


def sinr_counts(sinr: Floats, weight: Array | None) -> Array:
    """[K, bins]: counts in `SINR_BINS`; the outer two take everything beyond them."""
    bins = sinr.view(np.int64) >> _SHIFT
    bins -= _LOWEST
    np.clip(bins, 0, len(SINR_BINS) - 1, out=bins)
    return count_rows(bins, len(SINR_BINS), weight)


def upper_edges(bins: Ints) -> Floats:
    """The SINR at which each bin ends."""
    return ((bins + 1) << _SHIFT).view(np.float64)


def delays(block: Frames) -> Histogram:
    """Delays in ns. Queueing makes them all differ, so they are then kept to four digits."""
    counts = count_rows(block.stage, len(block.stage_ns), block.weight)[:, 1:]
    values = block.stage_ns[1:]
    if block.packets:
        step = 10 ** np.maximum(np.log10(values).astype(np.int64) - 3, 0)
        values = (values + step // 2) // step * step
    return Histogram.of(values, counts)


class Bursts:
    """Follows runs of outages from block to block. A run cut off by a boundary is not counted."""

    def __init__(self, users: int) -> None:
        self._last_failed = np.zeros(users, dtype=bool)
        self._last_success = np.full(users, -_APART)

    def steps(self, failed: Bools, fresh: Ints) -> tuple[Bools, Bools]:
        """The outages that follow an outage, and a success. Frames at `fresh` follow nothing."""
        before = np.concatenate([self._last_failed[:, None], failed[:, :-1]], axis=1)
        self._last_failed = failed[:, -1].copy()
        again, anew = failed & before, failed > before
        again[:, fresh] = anew[:, fresh] = False
        return again, anew

    def lengths(self, failed: Bools, fresh: Ints) -> Histogram:
        """The runs that end in this block."""
        count = failed.shape[1]
        clock = None
        if len(fresh):  # a boundary puts the frames on its two sides far apart
            clock = np.arange(count) + _APART * np.searchsorted(fresh, np.arange(count), "right")
        end = count + _APART * len(fresh)
        runs = []
        for user, row in enumerate(failed):
            successes = np.flatnonzero(~row)
            if clock is not None:
                successes = clock[successes]
            gaps = np.diff(successes, prepend=self._last_success[user])
            runs.append(np.bincount(gaps[(gaps > 1) & (gaps < _APART)]))
            last = successes[-1] if len(successes) else self._last_success[user]
            self._last_success[user] = max(last - end, -_APART)
        counts = np.zeros((len(runs), max(map(len, runs))))
        for row, run in zip(counts, runs, strict=True):
            row[: len(run)] = run
        return Histogram.of(np.arange(counts.shape[1]) - 1, counts)
