"""The queues of many timelines, each taken through one frame at a time.

These are the rules of the event engine's queue, with an array entry for each user and timeline.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Ints, anywhere
from protocol_sim.batch.links.event_schedule import EventSchedule
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.record import LOSS_CAUSES
from protocol_sim.frame.traffic import (
    BUFFER,
    DEADLINE,
    DELIVERED,
    DEPARTURE,
    FAILED,
    NEVER,
    QUEUED,
    RETRIES,
    QueueSettings,
)
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.scenario.scenario import Scenario

PACKET = np.dtype([("number", "i8"), ("arrival_ns", "i8"), ("attempts", "i8"), ("kept", "f8")])
_AHEAD = 256  # draws that a queue makes at once


class Ledger(NamedTuple):
    """What has happened in some queues since it was last taken."""

    arrived: Ints
    waiting_ns: Ints
    lost: Array  # [cause, queues]


class Queues:
    """Queue `t * users + u` is that of user u + 1 in timeline t. Methods take arrays of those.

    Queue `nobody` stays empty, and stands in wherever there is nothing to do.
    """

    def __init__(
        self, scenario: Scenario, timelines: Sequence[Timeline], schedule: EventSchedule, logs: bool
    ) -> None:
        self.users, self._model = scenario.users.count, scenario.traffic.model
        self.nobody, self._schedule = len(timelines) * self.users, schedule
        count, users = self.nobody + 1, range(1, self.users + 1)
        addresses = [(timeline.number, user) for timeline in timelines for user in users]
        if self._model != "saturated":
            self._rngs = [stream(scenario.seed, Purpose.ARRIVALS, *each) for each in addresses]
        self._draws, self._used = np.empty((count, _AHEAD)), np.full(count, _AHEAD)
        self._gap_ns, self._next_ns = np.full((2, count), np.inf)
        self._ring = np.zeros((8, count), PACKET)
        self._head, self.waiting, self._stranded, self.now_ns = np.zeros((4, count), np.int64)
        self._length, self._arrived = np.zeros((2, count), np.int64)  # those in flight included
        self._area = np.zeros(count, np.int64)  # the times of leaving, less those of entering
        self._lost = np.zeros((len(LOSS_CAUSES), count), np.int32)
        limits = np.zeros((4, count), np.int64)
        self._buffer, self._retries, self._deadline_ns, self._patience_ns = limits
        self._epochs, self._expires = np.zeros(len(timelines), np.int64), False
        self.log: list[Array] | None = [] if logs else None  # rows: the queue, the entry, `Entry`
        # How often each ledger has been taken; and by then the length, the arrivals and the time.
        self._entries, self._held, self._counted, self._taken_ns = np.zeros((4, count), np.int64)
        for arrived in (True, False):
            self._configure(np.arange(self.nobody), 0, np.zeros(self.nobody, np.int64), arrived)

    def follow_events(self, which: Bools, now_ns: Ints, origin_ns: Ints) -> None:
        """Carry out the timed actions that are due by then in these timelines."""
        epochs = self._schedule.epochs
        while len(epochs) > 1:
            due = which & (self._schedule.numbers(now_ns, origin_ns) > self._epochs)
            if not due.any():
                return
            number = int(self._epochs[due].min()) + 1
            timelines = np.flatnonzero(due & (self._epochs < number))
            self._epochs[timelines] = number
            times_ns = (origin_ns[timelines] + epochs[number].time_ns).repeat(self.users)
            self._configure(self.of(timelines), number, times_ns)

    def of(self, timelines: Ints) -> Ints:
        """All the queues of these timelines."""
        return (timelines[:, None] * self.users + np.arange(self.users)).ravel()

    def advance(self, queues: Ints, now_ns: Ints) -> None:
        """Take in the arrivals up to then, and drop what can no longer meet its deadline."""
        some, until_ns, next_ns = queues, now_ns, self._next_ns[queues]
        while len(due := (next_ns <= until_ns).nonzero()[0]):
            some, until_ns, next_ns = some[due], until_ns[due], next_ns[due]
            arrival_ns = np.ceil(next_ns).astype(np.int64)
            if self._expires:
                self._pass_time(some, arrival_ns)
            self._admit(some, arrival_ns)
            next_ns += self._gap_ns[some] * (self._model == "periodic" or self._draw(some))
            self._next_ns[some] = next_ns
        self._pass_time(queues, now_ns)

    def send(self, queues: Ints) -> tuple[Ints, Array]:
        """The places of the queues with a packet for a frame that starts now, and those packets."""
        if self._model == "saturated":
            empty = (self.waiting[queues] == 0) & (self._length[queues] < self._buffer[queues])
            self._admit(queues[empty], self.now_ns[queues[empty]])
        packets = self._pop(queues[places := self.waiting[queues].nonzero()[0]])
        packets["attempts"] += 1
        return places, packets

    def acknowledge(self, queues: Ints, packets: Array, sent_ns: Ints, decoded_ns: Ints) -> Bools:
        """Close these attempts; `decoded_ns` is 0 for a failure. Returns which were in time."""
        decoded, now_ns = decoded_ns > 0, self.now_ns[queues]
        in_time: Bools = decoded & (decoded_ns - packets["arrival_ns"] <= self._deadline_ns[queues])
        fate = np.where(packets["attempts"] > self._retries[queues], RETRIES, FAILED)
        if anywhere(stranded := self._stranded[queues] > 0):
            self._stranded[queues] -= stranded
            fate[stranded] = DEPARTURE
        fate[decoded], fate[in_time] = DEADLINE, DELIVERED
        self._note(queues, packets, fate, np.where(decoded, decoded_ns, now_ns), sent_ns)
        self._leave(queues, now_ns, ~(again := fate == FAILED))
        if anywhere(again):
            self._put_back(queues[again], packets.compress(again))
        return in_time

    def abandon(self, queues: Ints, packets: Array) -> None:
        """These packets were sent in a frame that does not count, and so stay in their queues."""
        self._note(queues, packets, QUEUED, self.now_ns[queues])

    def take_ledger(self, queues: Ints) -> Ledger:
        length, arrived, now_ns = self._length[queues], self._arrived[queues], self.now_ns[queues]
        open_ns, lost = length * now_ns, self._lost.take(queues, axis=1)
        ledger = Ledger(arrived - self._counted[queues], self._area[queues] + open_ns, lost)
        self._area[queues], self._held[queues], self._counted[queues] = -open_ns, length, arrived
        if np.count_nonzero(lost):
            self._lost[:, queues[np.logical_or.reduce(lost)]] = 0
        if self.log is not None:
            self._entries[queues] += 1
            self._taken_ns[queues] = now_ns
        return ledger

    def lengths(self, queues: Ints) -> Floats:
        """The packets in these queues when their ledgers were last taken."""
        return self._held[queues].astype(float)

    def forget(self, queues: Ints) -> None:
        """Drop what the log has of these queues."""
        if self.log is not None:
            self.log = [rows[:, ~np.isin(rows[0], queues)] for rows in [self._logged()]]

    def take_history(self, ended: Ints) -> Ints:
        """[1 + fields of `Entry`, rows]: all that the ledgers have counted, by timeline.

        For the queues that have `ended`, it also has the packets that they held by then.
        """
        some = ended
        while len(some := some[self.waiting[some] > 0]):
            self.abandon(some, self._pop(some))
        table = self._logged()
        queue, entry, number = table[:3]
        counted, over = entry < self._entries[queue], np.isin(queue, ended)
        self.log = [table[:, ~(counted | over)]]
        left = table[:, ~counted & over & (number <= self._counted[queue])]
        left[3], left[4], left[6], left[7] = 0, QUEUED, 0, self._taken_ns[left[0]]
        rows = np.concatenate([table[:, counted], left], axis=1)
        return np.vstack([rows[0] // self.users, rows[0] % self.users + 1, rows[2:]])

    def _logged(self) -> Ints:
        return np.concatenate([np.empty((8, 0), np.int64), *(self.log or ())], axis=1)

    def _configure(self, queues: Ints, number: int, now_ns: Ints, arrived: bool = False) -> None:
        """Follow an epoch's settings from now on. A user who is away has no packets."""
        later = now_ns > self.now_ns[queues]
        self.advance(queues[later], now_ns[later])
        epoch, users = self._schedule.epochs[number], range(1, self.users + 1)
        each = [QueueSettings.of(epoch.scenario, u, arrived or u in epoch.present) for u in users]
        present, gap_ns, *limits = (
            np.array(x)[queues % self.users] for x in zip(*each, strict=True)
        )
        self._buffer[queues], self._retries[queues] = limits[:2]
        self._deadline_ns[queues], self._patience_ns[queues] = limits[2:]
        self._expires |= bool((limits[2] < NEVER).any())
        if (changed := gap_ns != self._gap_ns[queues]).any():
            draws = self._draw(queues[changed])
            waits = 1 - draws if self._model == "periodic" else draws
            self._next_ns[queues[changed]] = now_ns[changed] + waits * gap_ns[changed]
            self._gap_ns[queues] = gap_ns
        away, now_ns = queues[~present], now_ns[~present]
        self._stranded[away] = self._length[away] - self.waiting[away]
        while len(left := np.flatnonzero(self.waiting[away])):
            away, now_ns = away[left], now_ns[left]
            self._note(away, self._pop(away), DEPARTURE, now_ns)
            self._leave(away, self.now_ns[away])

    def _draw(self, queues: Ints) -> Floats:
        used = self._used[queues]
        for place in (used == _AHEAD).nonzero()[0].tolist():
            rng, used[place] = self._rngs[queues[place]], 0
            draw = rng.random if self._model == "periodic" else rng.standard_exponential
            draw(out=self._draws[queues[place]])
        self._used[queues] = used + 1
        draws: Floats = self._draws.take(queues * _AHEAD + used)
        return draws

    def _admit(self, queues: Ints, now_ns: Ints) -> None:
        packets = np.zeros(len(queues), PACKET)
        packets["number"] = self._arrived[queues] = self._arrived[queues] + 1
        packets["arrival_ns"] = now_ns
        if anywhere(full := self._length[queues] >= self._buffer[queues]):
            self._note(queues[full], packets[full], BUFFER, now_ns[full])
            queues, packets, now_ns = queues[~full], packets[~full], now_ns[~full]
        self._length[queues] += 1
        self._area[queues] -= now_ns
        ahead = self._make_room(queues)
        self._ring.put(self._cells(queues, self._head[queues] + ahead), packets, mode="wrap")

    def _leave(self, queues: Ints, now_ns: Ints, count: int | Bools = 1) -> None:
        self._length[queues] -= count
        self._area[queues] += count * now_ns

    def _pass_time(self, queues: Ints, now_ns: Ints) -> None:
        some, until_ns = queues, now_ns
        while self._expires:
            expiry_ns = self._ring["arrival_ns"][self._head[some], some] + self._patience_ns[some]
            if not len(late := np.flatnonzero((self.waiting[some] > 0) & (expiry_ns < until_ns))):
                break
            some, until_ns = some[late], until_ns[late]
            end_ns = np.maximum(expiry_ns[late], self.now_ns[some])
            self._note(some, self._pop(some), DEADLINE, end_ns)
            self._leave(some, end_ns)
        self.now_ns[queues] = now_ns

    def _pop(self, queues: Ints) -> Array:
        head = self._head[queues]
        self.waiting[queues] = left = self.waiting[queues] - 1
        self._head[queues] = (head + 1 & len(self._ring) - 1) * (left > 0)  # few rows stay in use
        return self._ring.take(self._cells(queues, head))

    def _put_back(self, queues: Ints, packets: Array) -> None:
        """To the head; on a separate band, an older failure may still wait there."""
        others, head = self._make_room(queues) > 0, self._head[queues]
        first, second = self._cells(queues, head - 1), self._cells(queues, head)
        self._head[queues], rivals = head - 1 & len(self._ring) - 1, self._ring.take(second)
        self._ring.put(first, packets, mode="wrap")
        if anywhere(older := others & (rivals["arrival_ns"] < packets["arrival_ns"])):
            self._ring.put(first[older], rivals[older], mode="wrap")
            self._ring.put(second[older], packets[older])

    def _make_room(self, queues: Ints) -> Ints:
        """Count one more waiting packet in each. Returns how many waited before."""
        waiting = self.waiting[queues]
        if anywhere(waiting == len(self._ring)):
            self._ring = np.concatenate([self._ring, self._ring])
        self.waiting[queues] = waiting + 1
        return waiting

    def _cells(self, queues: Ints, rows: Ints) -> Ints:
        """Places in the ring, around which they may have to wrap."""
        return rows * self._ring.shape[1] + queues

    def _note(
        self,
        queues: Ints,
        packets: Array,
        fate: int | Array,
        end_ns: Ints,
        sent_ns: Ints | None = None,
    ) -> None:
        fate = np.full(len(queues), fate) if isinstance(fate, int) else fate
        if anywhere(lost := fate < len(LOSS_CAUSES)):
            self._lost[fate[lost], queues[lost]] += 1
        if self.log is not None:
            attempt, sent = (0, 0) if sent_ns is None else (packets["attempts"], sent_ns)
            what = packets["number"], attempt, fate, packets["arrival_ns"], sent, end_ns
            self.log.append(np.array(np.broadcast_arrays(queues, self._entries[queues], *what)))
