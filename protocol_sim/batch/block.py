"""The channels of a block of consecutive frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Ints
from protocol_sim.batch.disruptions import Disruptions
from protocol_sim.frame.links import Links
from protocol_sim.radio.geometry import pair_index
from protocol_sim.scenario.scenario import Scenario


@dataclass(kw_only=True)
class Block:
    """Its rows are the users who are served, counted from 0. Arrays are [rows, n], or [rows, 1]
    if alike in all frames."""

    scenario: Scenario  # the settings in force
    links: Links
    start_ns: Ints  # of the direct phases
    mean_side: Floats
    power: Floats
    band: Floats
    targets: Floats
    snr: Floats
    measured: Callable[[Ints], Floats]  # the SNRs at other times; -inf for who sent no feedback
    fed_back: int  # how many users have a slot for feedback
    side_fading: Floats | None  # by pair; None if the sidelinks change within a frame
    side_at: Callable[[Ints, Ints], Floats]  # then their SNRs, from pairs [rows, n] and times [n]
    eventful: bool = False  # whether the timeline has timed events
    by_frame: bool = False  # whether copies are counted frame by frame
    weight: Floats | None = None
    luck: Floats | None = None  # [sender, listener, n]: the draws that lose reports
    uniforms: Floats | None = None  # [signal, user, n]: the draws of a receiver that can err
    carried: Bools | None = None  # false for padding, for which nobody asks for help
    credit: Floats | None = None  # the SINR that each user kept from earlier attempts
    late_ns: int | Array = 0  # how long the users are still busy with the frame before
    disruptions: Disruptions | None = None

    @property
    def users(self) -> int:
        return len(self.snr)

    @property
    def count(self) -> int:
        return len(self.start_ns)

    @cached_property
    def awake(self) -> Bools | None:
        """[rows, n]: who has not left by the time that it would decode; None if nobody has."""
        return (
            self.disruptions.here(self.disruptions.lengths.direct + self.late_ns)
            if self.disruptions
            else None
        )

    def between(self, senders: Array, listeners: Array | slice, offset_ns: int | Array) -> Floats:
        """[listeners, n]: sidelink SNRs from each frame's sender, so long into the frame.

        `listeners` is a slice of the users, or [listeners, n] where they differ by frame.
        Sender K stands for nobody. The SNR from nobody, and to the sender itself, is 0.
        """
        if self.side_fading is None:
            return self.side_at(_pick(self._pairs, listeners, senders), self.start_ns + offset_ns)
        places = _pick(self._pairs * self.count, listeners, senders)
        places += self._frames
        return self._side.take(places)

    def within(self, senders: Array, first: int, offset_ns: int | Array) -> Floats:
        """What `between` gives for the users from `first` on, where the sender is one or nobody."""
        if self.side_fading is not None:
            return self.between(senders, slice(first, None), offset_ns)
        # Reading a moving link is dear, so the last listener takes the sender's idle row.
        rows = np.arange(first, self.users - 1)[:, None]
        listeners = np.where(np.eye(self.users + 1, dtype=bool)[first:-2], self.users - 1, rows)
        pairs = self._pairs[listeners, np.arange(self.users + 1)].take(senders, axis=1)
        read, snr = (
            self.side_at(pairs, self.start_ns + offset_ns),
            np.empty((len(rows) + 1, self.count)),
        )
        lent = senders == rows.astype(senders.dtype)
        np.multiply(read, ~lent, out=snr[:-1])
        np.einsum("un,un->n", read, lent, out=snr[-1])
        return snr

    def from_leaders(self, elected: Sequence[Bools]) -> list[Floats]:
        """What `between` gives for users j onward from the one of them whom `elected[j]` flags.

        That must be user j, or else the one elected for j + 1. So each phase's SNRs follow from
        the next one's by arithmetic, which is quicker than looking them up.
        """
        assert self.side_fading is not None
        reach: list[Floats] = [np.zeros((1, 1))]
        end = len(self.side_fading)
        for flags in reversed(elected[:-1]):
            links = slice(end - len(flags) + 1, end)  # from user j to those after it
            leads, snr, end = flags.astype(float), np.empty(flags.shape), links.start
            own = np.multiply(self.side_fading[links], self.mean_side[links], out=snr[1:])
            np.einsum("un,un->n", own, leads[1:], out=snr[0])
            own *= leads[0]
            if len(flags) > 2:  # the last user alone reaches nobody
                stays = np.subtract(1, leads[0], out=leads[0])
                own += np.multiply(reach[-1], stays, out=leads[1:])
            reach.append(snr)
        return reach[::-1]

    def totals(self, flags: Bools) -> Array:
        """[rows]: the weighted number of frames in which each row holds."""
        if self.weight is None:
            return np.array(list(map(np.count_nonzero, flags)))
        return np.asarray((flags * self.weight).sum(axis=1))

    @cached_property
    def _frames(self) -> Ints:
        return np.arange(self.count)

    @cached_property
    def _pairs(self) -> Ints:
        """[listener, sender]: their sidelink, or one past the last where there is none."""
        return np.column_stack([pair_index(self.users), np.full(self.users, len(self.mean_side))])

    @cached_property
    def _side(self) -> Floats:
        """[pairs + 1, n]: each sidelink's SNR, then zeros."""
        assert self.side_fading is not None
        side = np.empty((len(self.side_fading) + 1, self.count))
        np.multiply(self.side_fading, self.mean_side, out=side[:-1])
        side[-1] = 0
        return side


def _pick(table: Ints, rows: Array | slice, columns: Array) -> Ints:
    """[rows, n]: each frame's column of the table."""
    return table[rows].take(columns, axis=1) if isinstance(rows, slice) else table[rows, columns]
