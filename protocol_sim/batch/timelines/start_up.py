"""Finds out whether the way a scheme with memory starts still shows in its results."""

import math

import numpy as np

from protocol_sim.arrays import Bools

_STARTS = np.array([1 / 64, 1 / 16, 1 / 4])  # of a replication
_SURE = 4.5  # standard errors
_FEWEST_REPLICATIONS = 16
_LEAST_BIAS = 1e-3  # of the deliveries


class StartUp:
    """Compares the deliveries at the start of each replication with those in its last half."""

    def __init__(self, replications: int, frames: int) -> None:
        self._frames, self._ends = frames, np.ceil(_STARTS * frames)
        self._early, self._late = np.zeros((len(_STARTS), replications)), np.zeros(replications)

    def add(self, frame: int, delivered: Bools) -> None:
        """Count one frame of every replication, [seats, replications]."""
        if frame < self._ends[-1]:
            self._early[frame < self._ends] += delivered.sum(axis=0)
        elif self._frames // 2 <= frame < self._frames:
            self._late += delivered.sum(axis=0)

    @property
    def shows(self) -> bool:
        """Whether the start surely differs, and by enough to shift the mean out of its interval."""
        if (count := len(self._late)) < _FEWEST_REPLICATIONS or self._frames < 1 / _STARTS[0]:
            return False
        late = self._late / (self._frames - self._frames // 2)
        differences = self._early / self._ends[:, None] - late
        mean = np.abs(differences.mean(axis=1))
        error = differences.std(axis=1) / math.sqrt(count - 1)
        least = max(late.std() / math.sqrt(2 * count), _LEAST_BIAS * late.mean())
        return bool(np.any((mean > _SURE * error) & (mean * _STARTS > least)))
