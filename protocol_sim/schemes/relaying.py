"""The direct phase and the cooperative phases of the built-in schemes, as arrays.

The slots are ordinary ones. This adds the figures that need an elected relay: `rate`, and the
counts of collisions, wrong relays and silent phases.
"""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from protocol_sim.arrays import (
    Array,
    Bools,
    Floats,
    Lengths,
    Mask,
    anywhere,
    both,
    count_true,
    pick,
)
from protocol_sim.batch.interface.arguments import Split
from protocol_sim.batch.interface.frames import Frames, medium_of
from protocol_sim.batch.interface.send import Send
from protocol_sim.batch.links.disruptions import Disruptions
from protocol_sim.batch.slots.transmission import Order, Transmission, seats_of
from protocol_sim.schemes.rate import WorstSinrs


def noticed(frames: Frames, asks: Bools) -> Bools:
    """[seats, n]: those of the requests for help that are not lost."""
    if loss := frames.scenario.exchange.request_loss:
        return asks & (medium_of(frames).block.draws(attrgetter("requests")) >= loss)
    return asks


def divided_band(frames: Frames, overhear: bool) -> None:
    """The direct phase with each signal on a share of the band of its own."""
    medium, direct_ms = medium_of(frames), frames.times.direct_ms
    shares, powers = frames.shares, frames.powers
    table = np.zeros(
        (3, medium.block.size, max(map(np.size, [1, *shares.values(), *powers.values()])))
    )
    power, band, gain = table
    for user in frames.users:
        power[user - 1], band[user - 1] = powers[user], shares[user]
        gain[user - 1] = boosted = powers[user] / shares[user]
        order = None if overhear else {user: [user]}
        send, alongside = Send(0, Split({user: boosted})), bool(medium.slots)
        frames.slot(direct_ms, send, order=order, share=shares[user], alongside=alongside)
    if not frames.users:
        frames.slot(direct_ms)
    own = medium.block.snr * gain
    medium.sinrs = lambda: (own, own)
    medium.accounts.held_ns = None
    medium.accounts.counts |= {"power": power, "band": band, "rated": True}


class Relaying:
    """Sends the superposed direct phase, and then any phases."""

    def __init__(self, frames: Frames, powers: Mapping[int, Any] | None = None) -> None:
        self.frames, self.medium = frames, (medium := medium_of(frames))
        self.block, self.accounts = medium.block, medium.accounts
        self.lengths = medium.block.lengths
        self.everybody = frames.users + frames.relays
        self.age_ns: Lengths | None = None  # of the CSI that elections use, as the frame starts
        self.accounts.held_ns = None
        self.accounts.foreseen = self.accounts.counts["rated"] = True
        powers = frames.powers if powers is None else powers
        frames.slot(frames.times.direct_ms, Send(0, powers))
        self._worst = WorstSinrs(frames, powers)
        medium.sinrs = self._worst.tables

    def users_of(self, signal: int) -> list[int]:
        """Those who take part in a signal's phase: who must decode it, and the relays."""
        return sorted(self.everybody[self.everybody.index(signal) :])

    def signals(self) -> tuple[int, ...]:
        """The signals with a phase: all but the last, which only a relay could help with."""
        return self.frames.users if self.frames.relays else self.frames.users[:-1]

    def disruptions(self, within_ns: Lengths) -> Disruptions | None:
        """What timed events do from now for so long, if anything."""
        if not self.block.eventful:
            return None
        return self.medium.disruptions(self.accounts.now_ns + within_ns)

    def holders(self, signal: int) -> Bools:
        """[seats, n]: who holds a signal."""
        return self.medium.decoder.held[signal - 1, :-1]

    def phase(
        self,
        powers: Mapping[int, Any],
        users: Sequence[int],
        relay: int | Array,
        *,
        where: Mask = True,
        strongest: bool = False,
    ) -> None:
        """A phase with one elected relay, who sends if it holds all the signals.

        `strongest` says that none of the `users` has a higher SNR.
        """
        holds: Mask = True
        for signal in powers if len(powers) > 1 else ():
            holds = both(holds, self.frames.holds(relay, signal))
        start_ns = self.accounts.now_ns
        sent, sinrs = self._send(powers, users, relay, holds, where, strongest)
        self.accounts.count(silent_phases=sent is not True and both(where, np.logical_not(sent)))
        self._rate(sinrs, users, relay, both(where, self._able(relay, start_ns)))

    def phases(self, relays: Mapping[int, Array], where: Mask, strongest: bool) -> None:
        """A phase for each signal, whose relays have all been elected."""
        now_ns, length_ns = self.accounts.now_ns, self.lengths.phase
        readings = (
            (relay - 1, seats_of(self.users_of(signal)), now_ns + place * length_ns * where)
            for place, (signal, relay) in enumerate(relays.items())
        )
        self.block.read_ahead(readings, where)
        for signal, relay in relays.items():
            users = self.users_of(signal)
            self.phase({signal: 1.0}, users, relay, where=where, strongest=strongest)

    def contested_phase(
        self, signal: int, elected: Bools, sends: Bools, where: Mask, laid_out: Mask
    ) -> None:
        """A phase in which any number of users send, and their copies collide.

        Flags are [seats, n]. Those `elected` would send if all held the signal. The phase takes
        place `where`, and counts as silent wherever it is `laid_out` and nobody sends.
        """
        users, start_ns, senders = self.users_of(signal), self.accounts.now_ns, count_true(sends)
        alone, collided, rows = senders == 1, senders > 1, seats_of(users)
        disruptions = self.disruptions(self.lengths.phase)
        clear = disruptions.clear(start_ns) if disruptions else None
        relay = _only(sends, alone, users[0])
        _, sinrs = self._send({signal: 1.0}, users, relay, alone, where, strongest=False)
        self.accounts.count(collisions=collided, silent_phases=both(laid_out, senders == 0))
        if clear is None or clear.all():
            self.accounts.relays(sends, collided)
            favourite = _only(elected, unique := count_true(elected) == 1, users[0])
            if anywhere(unique & ((favourite != relay) | np.logical_not(where))):
                sinrs = {signal: self.medium.snr(favourite, rows, start_ns)}
            self._rate(sinrs, users, favourite, unique)
            return

        # A sender does not interfere over a blocked link, so some may get one of several copies.
        order: dict[int, Order] = dict.fromkeys(users, (signal - 1,))
        single, counts = (((x[:, None] & clear).sum(axis=0) == 1) & ~x for x in (sends, elected))
        for user in users:
            if (colliding := sends[user - 1] & collided).any():
                copy = Transmission(user, {signal - 1: 1.0}, {signal - 1: True}, colliding)
                copy.reaches = single & clear[user - 1]
                self.medium.transmit(0, [copy], where, order, {}, 1.0, alongside=True)
            sinrs = {signal: self.medium.snr(user, rows, start_ns)}
            self._rate(sinrs, users, user, counts[rows] & elected[user - 1], more=True)

    def _send(
        self,
        powers: Mapping[int, Any],
        users: Sequence[int],
        relay: int | Array,
        sends: Mask,
        where: Mask,
        strongest: bool,
    ) -> tuple[Mask, dict[int, Floats]]:
        """Returns where the copy was sent, and by signal its SINRs at the `users` if it was."""
        frames, accounts = self.frames, self.accounts
        if self.age_ns is not None:
            accounts.count(csi_uses=where, csi_age_ns=(self.age_ns + accounts.now_ns) * where)
        order = dict.fromkeys(users, tuple(powers))
        frames.slot(
            frames.times.copy_ms, Send(relay, powers, where=sends), order=order, where=where
        )
        ((hearing,), (copy,)) = self.medium.slots[-1].hearings, self.medium.slots[-1].transmissions
        if not strongest:
            snr, disruptions = self.block.snr, self.disruptions(0)
            own = pick(snr, np.reshape(relay, (1, -1)) - 1)[0]
            rivals = snr * disruptions.here(accounts.now_ns) if disruptions else snr
            accounts.count(wrong_relays=both(copy.on_air, own < rivals[hearing.rows].max(axis=0)))
        return copy.on_air, {layer.signal + 1: layer.sinr for layer in hearing.layers}

    def _able(self, relay: int | Array, start_ns: Lengths) -> Mask:
        if not (disruptions := self.disruptions(0)):
            return True
        able = disruptions.sends(start_ns, self.lengths.phase)
        return np.asarray(pick(able, np.reshape(relay, (1, -1)) - 1)[0])

    def _rate(
        self,
        sinrs: dict[int, Floats],
        users: Sequence[int],
        relay: int | Array,
        counts: Mask,
        more: bool = False,
    ) -> None:
        """Add a copy that counts for `rate`. With `more`, its signal has further ones."""
        if disruptions := self.disruptions(0):
            counts = both(counts, disruptions.here(self.accounts.now_ns)[seats_of(users)])
        signal, *others = sinrs
        only_phase = not (more or others) and list(users) == self.users_of(signal)
        self._worst.add(sinrs, users, relay, counts, only_phase)


def _only(flags: Bools, alone: Bools, otherwise: int) -> Array:
    """[n]: the user whose flag is set, where it is `alone`."""
    numbers = np.arange(1, len(flags) + 1, dtype=np.uint8)[:, None]
    summed = np.add.reduce(flags.view(np.uint8) * numbers, axis=0, dtype=np.uint8)
    return np.where(alone, summed, np.uint8(otherwise))
