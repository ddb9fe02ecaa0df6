"""One user's queue over a block: its arrivals, its service, and the ledger that follows."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Ints
from protocol_sim.batch.queues.arrivals import Arrivals, Source
from protocol_sim.batch.queues.frame_times import FrameTimes
from protocol_sim.batch.queues.service import Chase, Waiting, serve
from protocol_sim.batch.queues.settings import SettingChanges
from protocol_sim.frame.record import Packets
from protocol_sim.frame.traffic import (
    BUFFER,
    DEADLINE,
    DELIVERED,
    DEPARTURE,
    FAILED,
    QUEUED,
    RETRIES,
)


class Backlog(NamedTuple):
    """A queue as a frame has closed."""

    source: Source
    waiting: Waiting
    arrived: int = 0  # since the timeline began

    @classmethod
    def empty(cls, source: Source) -> "Backlog":
        none = np.empty(0, np.int64)
        return cls(source, Waiting(none, none, none, none, np.empty(0)))


class Reception(NamedTuple):
    """What the frames did for a user. `stage_ns[stage]` is how long into each it decoded."""

    delivered: Bools
    stage: Array
    stage_ns: Ints
    chase: Chase | None


class Rest(NamedTuple):
    """The packets that no frame finished: those refused or given up, and those that stay."""

    packets: Waiting
    end_ns: Ints
    cause: Ints
    noticed: Ints  # the frame whose ledger has the loss
    gone: Bools


class QueueRun:
    """A queue's way through one block. Without `arrivals`, its source is saturated."""

    def __init__(
        self,
        before: Backlog,
        arrivals: Arrivals | None,
        times: FrameTimes,
        changes: SettingChanges,
        reception: Reception,
    ) -> None:
        self._before, self._times, self._changes = before, times, changes
        self._reception, self._saturated = reception, arrivals is None
        start_ns, close_ns, delivered = times.starts.ns, times.closes.ns, reception.delivered
        if arrivals:
            new_ns, self._source = arrivals.until(before.source, changes, int(close_ns[-1]))
        else:  # a frame that started before the last one closed has had its turn
            asks = changes.at("present", start_ns) & (start_ns >= times.before_ns)
            new_ns, self._source = start_ns[asks], before.source
        none, numbers = np.zeros_like(new_ns), np.arange(len(new_ns)) + (before.arrived + 1)
        packets = Waiting(numbers, new_ns, new_ns - 1, none, np.zeros(len(new_ns)))
        if known := len(before.waiting.number):
            packets = Waiting._make(map(np.concatenate, zip(before.waiting, packets, strict=True)))
        sent = serve(packets, times, delivered, changes, reception.chase, self._saturated)
        packet = sent.packet
        if self._saturated:  # only the packets that were asked for have arrived
            exists = np.arange(len(packets.number)) < known
            exists[packet] = True
            packets, packet = packets.take(exists), np.cumsum(exists)[packet] - 1
            packets.number[known:] = numbers[: len(packets.number) - known]

        closed = int(sent.frame.searchsorted(len(close_ns)))
        self._packets, self._known, self._refused = packets, known, sent.refused
        self.frames, self._packet = sent.frame[:closed], packet[:closed]
        self._taken = packet[closed:]
        self._attempt, self._credit = sent.attempt[:closed], sent.credit[:closed]
        self._delivered, self._closed_ns = delivered[self.frames], close_ns[self.frames]
        self._sent_ns = start_ns[self.frames]

    def credit(self, count: int) -> Floats:
        """By frame, what its user has kept of the packet's earlier attempts."""
        credit = np.zeros(count)
        credit[self.frames] = self._credit
        return credit

    def after(self) -> Backlog:
        """The queue as the block's last frame has closed."""
        waiting = self._rest.packets.take(~self._rest.gone)
        arrived = self._before.arrived + len(self._packets.number) - self._known
        return Backlog(self._source, waiting, arrived)

    def enter(self, ledger: Packets, row: int, origin_ns: int) -> Ints:
        """Fill in this queue's row of a ledger of zeros. Returns the delays of those in time."""
        frames, closes, rest = self.frames, self._times.closes, self._rest
        assert ledger.arrival_ns is not None
        ledger.in_time[row][frames], ledger.fresh[row][frames] = self._in_time, self._attempt == 1
        ledger.arrival_ns[row][frames] = self._arrival_ns - origin_ns
        lost = np.flatnonzero(self._finished > self._in_time)
        ledger.lost[self._fates(lost), row, frames[lost]] = 1

        # The queue's length over time: as each entry begins, then what changes before its close.
        # A saturated source is asked just after a frame that closes at that instant.
        new_ns = self._packets.arrival_ns[self._known :]
        entered = closes.first_from(new_ns + 1 if self._saturated else new_ns)
        growth = ledger.arrived[row] = np.bincount(entered, minlength=len(closes.ns))
        growth[frames] -= self._finished
        waiting_ns = ledger.waiting_ns[row]
        np.add.at(waiting_ns, entered, closes.ns[entered] - new_ns)
        if rest.gone.any():
            noticed = rest.noticed[rest.gone]
            np.add.at(ledger.lost[:, row], (rest.cause[rest.gone], noticed), 1)
            np.subtract.at(growth, noticed, 1)
            np.subtract.at(waiting_ns, noticed, closes.ns[noticed] - rest.end_ns[rest.gone])
        length = np.cumsum(np.append(self._known, growth[:-1]))
        waiting_ns += length * self._times.spans_ns
        return (self._decoded_ns - self._arrival_ns).compress(self._in_time)

    def history(self, ends: bool) -> list[Array]:
        """The columns of `Entry` but the user; with those that stay, if the timeline `ends`."""
        left, end_ns, cause, _, gone = self._rest
        number, fate = self._packets.number[self._packet], self._fates(slice(None))
        settled_ns = np.where(self._delivered, self._decoded_ns, self._closed_ns)
        sent = number, self._attempt, fate, self._arrival_ns, self._sent_ns, settled_ns
        dropped = left.number[gone], 0, cause[gone], left.arrival_ns[gone], 0, end_ns[gone]
        stay, now_ns = ~gone & ends, self._times.closes.ns[-1]
        queued = left.number[stay], 0, QUEUED, left.arrival_ns[stay], 0, now_ns
        parts = (np.broadcast_arrays(*part) for part in (sent, dropped, queued))
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    @cached_property
    def _arrival_ns(self) -> Ints:
        return self._packets.arrival_ns[self._packet]

    @cached_property
    def _decoded_ns(self) -> Ints:
        return self._sent_ns + self._reception.stage_ns.take(self._reception.stage[self.frames])

    @cached_property
    def _in_time(self) -> Bools:
        if not self._changes.gives_up:
            return self._delivered
        deadline_ns = self._changes.at("deadline_ns", self._closed_ns)
        return self._delivered & (self._decoded_ns - self._arrival_ns <= deadline_ns)

    @cached_property
    def _finished(self) -> Bools:
        """The attempts after which their packet leaves the queue."""
        retries = self._changes.retries(self._sent_ns, self._closed_ns)
        return self._delivered | (self._attempt > retries)

    def _fates(self, which: Ints | slice) -> Ints:
        stranded = self._changes.retries(self._sent_ns[which], self._closed_ns[which]) < 0
        failure = np.where(self._finished[which], np.where(stranded, DEPARTURE, RETRIES), FAILED)
        success = np.where(self._in_time[which], DELIVERED, DEADLINE)
        return np.where(self._delivered[which], success, failure)

    @cached_property
    def _rest(self) -> Rest:
        unfinished = np.ones(len(self._packets.number), bool)
        unfinished[self._packet.compress(self._finished)] = False
        places = np.flatnonzero(unfinished)
        left, count = self._packets.take(places), len(self._times.closes.ns)
        tried = np.flatnonzero(unfinished[self._packet])  # in order, so the last attempt stands
        own = places.searchsorted(self._packet[tried])
        left.attempts[own], left.since_ns[own] = self._attempt[tried], self._closed_ns[tried]
        if chase := self._reception.chase:
            left.credit[own] = chase.combine(self._credit[tried], chase.usable[self.frames[tried]])
        if not (self._changes.gives_up or self._refused):
            return Rest(left, places, places, places, np.zeros(len(places), bool))

        last_ns, end_ns, cause = self._changes.limits(left.arrival_ns, left.since_ns)
        refused = places.searchsorted(self._refused)
        last_ns[refused], end_ns[refused], cause[refused] = -1, -1, BUFFER
        end_ns = np.maximum(end_ns, np.maximum(left.since_ns, left.arrival_ns))
        noticed = self._times.closes.first_from(np.maximum(last_ns, left.since_ns) + 1)
        noticed[places.searchsorted(self._taken)] = count  # by the frame after the block
        return Rest(left, end_ns, cause, noticed, noticed < count)
