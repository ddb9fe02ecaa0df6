"""What timed events do to the users and the sidelinks while a block's frames are under way."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Array, Bools, Ints
from protocol_sim.batch.event_schedule import Epoch
from protocol_sim.scenario.model.durations import Durations


@dataclass(frozen=True)
class Disruptions:
    """The last axis of the tables runs over the epochs, the times between events.

    An offset counts from the start of each frame's direct phase. It is one number, [n], or
    [rows, n] where each user has its own.
    """

    lengths: Durations
    start_ns: Ints
    changes_ns: Ints  # when each epoch but the first begins
    stayed: Bools  # [rows, epochs]: has been in the cell ever since the first epoch
    refusing: Bools  # [rows, epochs]
    blocked: Bools  # [rows, rows, epochs]

    @classmethod
    def of(cls, epochs: Sequence[Epoch], origin_ns: int, start_ns: Ints) -> "Disruptions | None":
        """For frames that start in the first of these epochs; None if nothing disrupts them."""
        states = [epoch.circumstances for epoch in epochs if epoch.circumstances]
        users = epochs[0].present
        if not users or not (len(states) > 1 or any(x.blocked or x.refusing for x in states)):
            return None
        present = [[user in state.present for state in states] for user in users]
        refusing = [[user in state.refusing for state in states] for user in users]
        blocked = np.zeros((len(users), len(users), len(states)), bool)
        for epoch, state in enumerate(states):
            for ends in state.blocked:
                if set(ends) <= set(users):
                    a, b = map(users.index, ends)
                    blocked[a, b, epoch] = blocked[b, a, epoch] = True
        changes_ns = origin_ns + np.array([epoch.time_ns for epoch in epochs[1:]], np.int64)
        stayed = np.logical_and.accumulate(present, axis=1)
        return cls(states[0].lengths, start_ns, changes_ns, stayed, np.array(refusing), blocked)

    def sends(self, start_ns: int | Array, length_ns: int) -> Bools:
        """[rows, n]: who is willing as a transmission starts, and still there as it ends."""
        return self.willing(start_ns) & self.here(start_ns + length_ns)

    def sends_copy(self, start_ns: int | Array) -> Bools:
        """The same for a phase."""
        return self.sends(start_ns, self.lengths.phase)

    def gets_copy(self, start_ns: int | Array) -> Bools:
        """[rows, n]: who is still there as a phase ends."""
        return self.here(start_ns + self.lengths.phase)

    def here(self, offset_ns: int | Array) -> Bools:
        """[rows, n]: who has not left by then."""
        return self._at(self.stayed, offset_ns)

    def willing(self, offset_ns: int | Array) -> Bools:
        """[rows, n]: who does not refuse to send then."""
        return ~self._at(self.refusing, offset_ns)

    def clear(self, offset_ns: int | Array) -> Bools:
        """[sender, listener, n]: the sidelinks that are not blocked; offsets go by listener."""
        return ~self._at(self.blocked, offset_ns)

    def _at(self, table: Bools, offset_ns: int | Array) -> Bools:
        epochs = self.changes_ns.searchsorted(self.start_ns + offset_ns, "right")
        return table[..., np.arange(len(self.stayed))[:, None], epochs]
