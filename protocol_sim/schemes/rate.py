"""The SINRs behind `rate`: each signal's at the worst of the users who must decode it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from protocol_sim.arrays import Array, Floats, Mask, Rows, pick, rows_of
from protocol_sim.batch.interface.frames import Frames, medium_of
from protocol_sim.decoding.combining import COMBINING
from protocol_sim.decoding.superposition import uncancelled


class WorstSinrs:
    """They are as if everybody could cancel, and every elected relay sent."""

    def __init__(self, frames: Frames, powers: Mapping[int, Any]) -> None:
        """It follows the direct phase, which had these powers."""
        medium, scenario = medium_of(frames), frames.scenario
        self._users, self._relays = frames.users, frames.relays
        self._nodes, self._snr = sorted(frames.users + frames.relays), medium.block.snr
        self._split = [powers[user] for user in frames.users]
        self._others = uncancelled(self._split, scenario.receiver.sic_residual)
        self._combine = COMBINING[scenario.sidelink.combining].arrays
        layers = (layer for hearing in medium.slots[0].hearings for layer in hearing.layers)
        self._direct = {layer.signal + 1: layer for layer in layers}
        self._tables = np.empty((2, *self._snr.shape))
        self._settled: set[int] = set()  # the signals whose rows of those are filled in
        self._helped: dict[int, Floats] = {}  # for others, [nodes, n]: with the copies so far

    def add(
        self,
        copies: Mapping[int, Floats],
        listeners: Sequence[int],
        relay: int | Array,
        counts: Mask,
        only_phase: bool,
    ) -> None:
        """Add a copy's SINRs by signal, where it `counts`. It carries no more than its relay got.

        `only_phase` says that its signal has no other, and that just those listen who must decode.
        """
        rows = self._rows(listeners)
        for signal, copy in copies.items():
            copy = copy if counts is True else copy * counts
            if only_phase and not self._relays and signal not in self._helped:
                self._settle(signal, self._direct[signal].sinr_at(rows), copy)
                continue
            if signal not in self._helped:
                self._helped[signal] = np.array(self._direct[signal].sinr)
            everybody = self._helped[signal]
            helped = self._combine(known := everybody[rows], copy)
            if self._relays:
                relays = np.searchsorted(self._nodes, np.reshape(relay, (1, -1)))
                np.minimum(helped, pick(everybody, relays), out=helped)
                np.maximum(helped, known, out=helped)
            everybody[rows] = helped

    @np.errstate(divide="ignore", over="ignore")
    def tables(self) -> Floats:
        """[2, seats, n]: the SINRs before the phases and after them."""
        (before, after), users = self._tables, self._users
        for seat in set(range(1, len(before) + 1)).difference(users):
            self._tables[:, seat - 1] = 0
        weakest = None  # of those who must decode a signal, the weakest does worst
        for place, user in reversed(list(enumerate(users))):
            if self._settled.issuperset(users[: place + 1]):
                break
            own = self._snr[user - 1]
            weakest = own if weakest is None else np.minimum(weakest, own)
            if user in self._settled:
                continue
            total = np.reciprocal(weakest, out=before[user - 1])
            total += self._others[place]
            np.divide(self._split[place], total, out=total)
            if user in self._helped:
                after[user - 1] = self._helped[user][self._rows(users[place:])].min(axis=0)
            else:
                after[user - 1] = before[user - 1]
        return self._tables

    def _settle(self, signal: int, direct: Floats, copy: Floats) -> None:
        before, after = self._tables[:, signal - 1]
        np.minimum.reduce(direct, out=before)
        helped = self._combine(direct, copy, out=direct if direct.flags.owndata else None)
        np.minimum.reduce(helped, out=after)
        self._settled.add(signal)

    def _rows(self, users: Sequence[int]) -> Rows:
        return rows_of([self._nodes.index(user) for user in users])
