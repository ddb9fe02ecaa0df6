"""The SINRs behind `rate`: each signal's at the worst of the users who must decode it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from protocol_sim.arrays import Array, Floats, Mask, Rows, pick, rows_of
from protocol_sim.batch.interface.frames import Frames, medium_of
from protocol_sim.batch.slots.transmission import seats_of
from protocol_sim.decoding.combining import COMBINING
from protocol_sim.decoding.superposition import uncancelled


class WorstSinrs:
    """They are as if everybody could cancel, and every elected relay sent."""

    def __init__(self, frames: Frames, powers: Mapping[int, Any]) -> None:
        """It follows the direct phase, which had these powers."""
        self._medium = medium = medium_of(frames)
        self._users, self._relays = users, relays = frames.users, frames.relays
        self._nodes, self._combining = sorted(users + relays), frames.scenario.sidelink.combining
        layers = (layer for hearing in medium.slots[0].hearings for layer in hearing.layers)
        self._direct = {layer.signal + 1: layer for layer in layers}
        self._helped: dict[int, Floats] = {}  # by signal, [nodes, n]: with the copies so far

        snr, split = medium.block.snr, [powers[user] for user in users]
        others = uncancelled(split, frames.scenario.receiver.sic_residual)
        self._before = least = (np.empty if len(users) == len(snr) else np.zeros)(snr.shape)
        with np.errstate(divide="ignore", over="ignore"):
            # The noise over the BS's power, by node. A superposition has worked it out already.
            noise = self._direct[users[0]].floor if users[1:] else 1 / snr[seats_of(self._nodes)]
            most = None
            for user, power, against in reversed([*zip(users, split, others, strict=True)]):
                own = noise[self._nodes.index(user)]
                most = own if most is None else np.maximum(most, own)
                np.divide(power, np.add(most, against, out=least[user - 1]), out=least[user - 1])
        self._after = least
        medium.sinrs = least, least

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
        if self._after is self._before:
            self._medium.sinrs = _, self._after = self._before, self._before.copy()
        rows, combine = self._rows(listeners), COMBINING[self._combining].arrays
        for signal, copy in copies.items():
            if signal not in self._helped and (self._relays or not only_phase):
                self._helped[signal] = np.array(self._direct[signal].sinr)
            copy = copy if counts is True else copy * counts
            if (everybody := self._helped.get(signal)) is None:
                helped = self._direct[signal].sinr_at(rows)
                helped = combine(helped, copy, out=helped if helped.flags.owndata else None)
            else:
                helped = combine(known := everybody[rows], copy)
                if self._relays:
                    row = np.searchsorted(self._nodes, np.reshape(relay, (1, -1)))
                    helped = np.maximum(known, np.minimum(helped, pick(everybody, row)))
                everybody[rows] = helped
                helped = everybody[self._rows(self._users[self._users.index(signal) :])]
            np.minimum.reduce(helped, out=self._after[signal - 1])

    def _rows(self, users: Sequence[int]) -> Rows:
        return rows_of([self._nodes.index(user) for user in users])
