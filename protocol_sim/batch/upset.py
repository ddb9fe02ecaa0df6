"""What timed events do to the users and the sidelinks while a block's frames are under way."""

from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Array, Bools, Ints


@dataclass(frozen=True)
class Upset:
    """The last axis of the tables runs over the epochs, the times between events.

    An offset counts from the start of each frame's direct phase. It is one number, [n], or
    [rows, n] where each user has its own.
    """

    start_ns: Ints
    changes_ns: Ints  # when each epoch but the first begins
    stayed: Bools  # [rows, epochs]: has been in the cell ever since the first epoch
    refusing: Bools  # [rows, epochs]
    blocked: Bools  # [rows, rows, epochs]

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
