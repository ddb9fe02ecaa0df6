"""The channels of a block of consecutive frames."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protocol_sim.radio.arrays import Array, Floats, Ints
from protocol_sim.radio.geometry import pair_index
from protocol_sim.radio.links import Links
from protocol_sim.scenario.schema import Scenario


@dataclass
class Block:
    """Users count from 0 here. Arrays are [rows, n], or [rows, 1] if alike in all frames."""

    scenario: Scenario
    links: Links
    first: int  # within the stretch
    start_ns: Ints  # of the direct phases
    mean_direct: Floats
    mean_side: Floats
    power: Floats
    band: Floats
    snr: Floats
    side_fading: Floats | None  # by pair; None if the sidelinks move within a frame
    weight: Floats | None
    luck: Floats | None  # the report-loss draws, where importance sampling has biased them

    @property
    def users(self) -> int:
        return len(self.snr)

    @property
    def count(self) -> int:
        return len(self.start_ns)

    def between(self, senders: Array, listeners: Array | slice, offset_ns: int | Array) -> Floats:
        """[listeners, n]: sidelink SNRs from each frame's sender, so long into the frame.

        `listeners` is a slice of the users, or [listeners, n] where they differ by frame.
        Sender K stands for nobody. The SNR from nobody, and to the sender itself, is 0.
        """
        if self.side_fading is None:
            return self._moving(senders, listeners, self.start_ns + offset_ns)
        places = np.multiply(senders, self.count, dtype=np.intp)
        places += self._frames
        if isinstance(listeners, slice):
            return self._side[listeners].take(places, axis=1)
        return self._side[listeners, places]

    def total(self, flags: Array) -> float:
        """The weighted number of frames for which `flags` holds."""
        return float(np.count_nonzero(flags) if self.weight is None else self.weight[flags].sum())

    @cached_property
    def _frames(self) -> Ints:
        return np.arange(self.count)

    @cached_property
    def _side(self) -> Floats:
        """[listener, sender * n + frame]: one index then serves all listeners."""
        assert self.side_fading is not None
        side = np.empty((self.users, self.users + 1, self.count))
        side[:, -1], first = 0, 0
        for user in range(self.users):
            later = slice(user + 1, self.users)
            links = slice(first, first := first + self.users - 1 - user)
            np.multiply(self.side_fading[links], self.mean_side[links], out=side[user, later])
            side[later, user], side[user, user] = side[user, later], 0
        return side.reshape(self.users, -1)

    def _moving(self, senders: Array, listeners: Array | slice, times_ns: Ints) -> Floats:
        """Reads each link only at the times when it is in use."""
        nowhere = len(self.mean_side)
        table = np.full((self.users, self.users + 1), nowhere, np.int16)
        table[:, :-1] = pair_index(self.users)
        links = (
            table[listeners][:, senders]
            if isinstance(listeners, slice)
            else table[listeners, senders]
        )
        by_link = np.argsort(links.T.ravel(), kind="stable")
        ends = np.cumsum(np.bincount(links.ravel(), minlength=nowhere)).tolist()
        snr = np.zeros(links.size)
        for link, (start, end) in enumerate(zip([0, *ends], ends[:nowhere], strict=False)):
            if end > start:
                frames = by_link[start:end] // len(links)
                mean = self.mean_side[link].take(frames, mode="clip")
                snr[by_link[start:end]] = mean * self.links.side.at(link, times_ns[frames])
        return np.ascontiguousarray(snr.reshape(self.count, -1).T)
