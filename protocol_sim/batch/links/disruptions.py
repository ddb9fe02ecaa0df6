"""What timed events do to the users and the sidelinks while frames are under way."""

from typing import Self

import numpy as np

from protocol_sim.arrays import Array, Bools, Lengths
from protocol_sim.batch.links.block import Block


class Disruptions:
    """Who leaves or refuses, and which sidelinks are blocked, while frames are under way.

    An offset is one number, [n], or [seats, n] where each user has its own.
    """

    def __init__(self, block: Block) -> None:
        self._block, self._schedule = block, block.schedule

    @classmethod
    def of(cls, block: Block, until_ns: Lengths) -> Self | None:
        """None if nothing disrupts the frames up to this offset."""
        if isinstance(last := block.epochs_at(until_ns), int) and np.all(last == block.epochs):
            now = block.schedule.epochs[last].circumstances
            if not (now and (now.blocked or now.refusing)):
                return None
        return cls(block)

    def sends(self, start_ns: Lengths, length_ns: Lengths) -> Bools:
        """[seats, n]: who is willing as a transmission starts, and still there as it ends."""
        return self.willing(start_ns) & self.here(start_ns + length_ns)

    def here(self, offset_ns: Lengths) -> Bools:
        """[seats, n]: who has been in the cell from the frame's start until then."""
        return np.asarray(self._at(self._schedule.joined, offset_ns) <= self._block.epochs)

    def willing(self, offset_ns: Lengths) -> Bools:
        """[seats, n]: who does not refuse to relay then."""
        return ~self._at(self._schedule.refusing, offset_ns)

    def clear(self, offset_ns: Lengths) -> Bools:
        """[sender, listener, n]: the sidelinks that are not blocked; offsets go by listener."""
        members = self._block.members
        blocked = self._schedule.blocked(
            self._block.epochs_at(offset_ns), members[:, None], members
        )
        return np.broadcast_to(~blocked, (len(members), len(members), self._block.count))

    def _at(self, table: Array, offset_ns: Lengths) -> Array:
        block = self._block
        found = table[block.epochs_at(offset_ns), block.members]
        return np.broadcast_to(found, (block.size, block.count))
