"""Who has which row of a block: those present, or the users of each frame's ranks."""

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.batch.event_schedule import Epoch
from protocol_sim.radio.geometry import pair_index
from protocol_sim.scenario.scenario import Scenario


class Seats:
    """Picks a block's rows out of arrays that go by user, or by pair of users."""

    def __init__(self, scenario: Scenario, epoch: Epoch, snr: Floats) -> None:
        self.some_absent = len(epoch.present) < scenario.users.count
        self._present = epoch.rows
        self._users: Ints | None = None  # [rows, 1], or [rows, n] by rank; None: all in turn
        if scenario.users.order == "instant":
            ranks = np.array(scenario.users.pick or range(1, len(snr) + 1)) - 1
            self._users = np.argsort(snr, axis=0, kind="stable")[ranks]
        elif self.some_absent:
            self._users = self._present[:, None]
        if self._users is not None:
            a, b = np.triu_indices(len(self._users), 1)
            self._pairs = pair_index(len(snr))[self._users[a], self._users[b]]

    def users(self, values: Floats) -> Floats:
        """From a row for everybody who stands in the cell."""
        return values if self._users is None else np.take_along_axis(values, self._users, axis=0)

    def pairs(self, values: Floats) -> Floats:
        """From a row for each of their sidelinks."""
        return values if self._users is None else np.take_along_axis(values, self._pairs, axis=0)

    def links(self, pairs: Ints, nowhere: int) -> Ints:
        """The cell's sidelinks for these pairs of rows; the one past the last is `nowhere`."""
        if self._users is None:
            return pairs
        links = np.pad(self._pairs, ((0, 1), (0, 0)), constant_values=nowhere)
        return np.take_along_axis(links, pairs, axis=0)

    def present(self, values: Array) -> Array:
        """From a row for each user who has results."""
        return values[self._present] if self.some_absent else values

    def table(self, values: Array) -> Array:
        """The same for the first two axes."""
        return values[np.ix_(self._present, self._present)] if self.some_absent else values
