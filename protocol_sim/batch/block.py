"""The channels of a block of consecutive frames."""

from dataclasses import dataclass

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
    count: int
    start_ns: Ints  # of the direct phases
    mean_direct: Floats
    mean_side: Floats
    power: Floats
    band: Floats
    snr: Floats
    side: Floats | None  # [pairs + 1, n], the last row zeros; None if sidelinks move in a frame
    weight: Floats | None = None

    @property
    def users(self) -> int:
        return len(self.snr)

    def sidelink(self, link: int, offset_ns: int | Array) -> Floats:
        """[n]: one sidelink's SNR, so long after the start of each direct phase."""
        if self.side is not None:
            return self.side[link]  # type: ignore[no-any-return]
        return self.mean_side[link] * self.links.side.at(link, self.start_ns + offset_ns)  # type: ignore[no-any-return]

    def between(self, senders: Array, listeners: Array | slice, offset_ns: int | Array) -> Floats:
        """[listeners, n]: the SNR from each frame's sender; 0 to itself, and from sender K.

        `listeners` is a slice of the users, or [listeners, n] where they differ by frame.
        """
        count, nowhere = self.count, len(self.mean_side)
        table = np.pad(pair_index(self.users), ((0, 0), (0, 1)), constant_values=nowhere)
        if self.side is not None:
            table *= count
        if isinstance(listeners, slice):
            links = table[listeners].take(senders, axis=1)
        else:
            links = table[listeners, senders]
        if self.side is not None:
            links += np.arange(count)
            return self.side.take(links)

        snr, times_ns = np.zeros(links.size), self.start_ns + offset_ns
        means = np.broadcast_to(self.mean_side, (nowhere, count))
        by_link = np.argsort(links.T.ravel(), kind="stable")
        ends = np.cumsum(np.bincount(links.ravel(), minlength=nowhere))
        for link, places in enumerate(np.split(by_link, ends[:nowhere])[:nowhere]):
            if len(places):
                frames = places // len(links)
                snr[places] = means[link, frames] * self.links.side.at(link, times_ns[frames])
        return np.ascontiguousarray(snr.reshape(count, -1).T)

    def total(self, flags: Array) -> float:
        """The weighted number of frames for which `flags` holds."""
        return float(np.count_nonzero(flags) if self.weight is None else self.weight[flags].sum())
