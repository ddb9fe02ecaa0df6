"""The sidelink's clock, for schemes in which a frame's outcome decides how long it lasts."""

import numpy as np

from protocol_sim.arrays import Array, Bools, Bytes, Ints
from protocol_sim.scenario.model.durations import Durations


class SidelinkClock:
    """Adds up each frame's waits and phases. Times count from the start of its direct phase."""

    def __init__(self, lengths: Durations, count: int, late_ns: int | Array) -> None:
        self.lengths, self._late_ns = lengths, late_ns
        self.exchange_ns: Ints = np.zeros(count, np.int64)
        self.cooperation_ns: Ints = np.zeros(count, np.int64)
        self.phase_starts_ns: list[Ints] = []
        self.phases_held: list[Bools] = []
        self.stage_ns: Ints = np.array([0, lengths.direct])

    @property
    def now_ns(self) -> Ints:
        return self.lengths.direct + self._late_ns + self.exchange_ns + self.cooperation_ns

    def wait(self, length_ns: int | Array) -> None:
        """Time spent on finding a relay."""
        self.exchange_ns += length_ns

    def phase(self, held: Bools) -> Ints:
        """The next phase, in the frames where it is `held`. Returns its start."""
        self.phase_starts_ns.append(self.now_ns)
        self.phases_held.append(held)
        self.cooperation_ns += held * self.lengths.phase
        return self.phase_starts_ns[-1]

    def timed(self, stage: Bytes) -> Ints:
        """Turns an outcome's stages into indexes of `stage_ns`, which gains their delays."""
        indexes = stage.astype(np.int64)
        users, frames = np.nonzero((stage > 1) | (np.asarray(self._late_ns) > 0))
        if len(frames):
            direct_ns = np.broadcast_to(self.lengths.direct + self._late_ns, stage.shape[1])
            ends_ns = np.array([direct_ns, *(s + self.lengths.phase for s in self.phase_starts_ns)])
            each_ns = ends_ns[stage[users, frames] - 1, frames]
            delays_ns, places = np.unique(each_ns, return_inverse=True)
            indexes[users, frames] = places + len(self.stage_ns)
            self.stage_ns = np.append(self.stage_ns, delays_ns)
        return indexes
