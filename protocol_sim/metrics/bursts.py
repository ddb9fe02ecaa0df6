"""Runs of consecutive outages."""

import numpy as np

from protocol_sim.arrays import Bools, Ints
from protocol_sim.metrics.tally import Histogram

_UNSEEN = -(2**62)  # the start of a run that began before a boundary
_SHORT = 512


class Bursts:
    """Follows runs from block to block. One that touches a boundary has no known length."""

    def __init__(self, users: int) -> None:
        self._began: list[int | None] = [None] * users  # each open run, before the next block
        self._short = np.zeros((users, _SHORT))
        self._long: list[Histogram] = []

    def add(self, failed: Bools, fresh: Ints) -> tuple[Bools, Bools]:
        """Returns the outages that follow an outage, and those that follow a success.

        The frames at `fresh` come just after a boundary, and follow nothing.
        """
        before = np.empty_like(failed)
        before[:, 1:], before[:, 0] = failed[:, :-1], [began is not None for began in self._began]
        for user, changes in enumerate(failed != before):
            self._count(user, changes.nonzero()[0], fresh, len(changes))
        again, anew = failed & before, failed > before
        if len(fresh):
            again[:, fresh] = anew[:, fresh] = False
        return again, anew

    def histogram(self) -> Histogram:
        """The lengths of the runs that were seen whole."""
        return sum(self._long, Histogram.of(np.arange(_SHORT), self._short))

    def _count(self, user: int, edges: Ints, fresh: Ints, frames: int) -> None:
        if (began := self._began[user]) is not None:
            edges = np.concatenate([[began], edges])
        starts, ends = edges[::2], edges[1::2]
        if len(fresh):
            # A run touches a boundary if it is open just before or just after it.
            passed = np.concatenate([edges.searchsorted(fresh, side) for side in ("left", "right")])
            starts[passed[passed % 2 == 1] // 2] = _UNSEEN
        self._began[user] = None
        if len(starts) > len(ends):
            self._began[user], starts = max(int(starts[-1]) - frames, _UNSEEN), starts[:-1]

        lengths = ends - starts
        if lengths.max(initial=0) >= _SHORT:
            long = lengths[(lengths >= _SHORT) & (starts > _UNSEEN)]
            if len(long):
                counts = np.zeros((len(self._short), len(long)))
                counts[user] = 1
                self._long = [sum(self._long, Histogram.of(long, counts))]
            lengths = lengths[lengths < _SHORT]
        self._short[user] += np.bincount(lengths, minlength=_SHORT)
