"""One user's queue over a block: its arrivals, its service, and the ledger that follows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Bools, Ints
from protocol_sim.batch.queues.arrivals import Arrivals, Source
from protocol_sim.batch.queues.service import Chase, Turns, Waiting, serve
from protocol_sim.batch.queues.terms import Changes
from protocol_sim.frame.record import LOSS_CAUSES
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
    now_ns: int = 0

    @classmethod
    def empty(cls, source: Source) -> "Backlog":
        none = np.empty(0, np.int64)
        return cls(source, Waiting(none, none, none, none, np.empty(0)))


@dataclass
class Ledger:
    """One user's row of `Packets`, on the engine's clock."""

    carried: Bools
    in_time: Bools
    fresh: Bools
    arrived: Array
    lost: Array
    waiting_ns: Array
    arrival_ns: Ints
    delays_ns: Ints  # of those in time
    history: Callable[[bool], list[Array]]  # from whether the timeline ends, columns of `Entry`
    after: Backlog


class Passage:
    """A queue's way through one block, given which of its frames are `delivered`."""

    def __init__(
        self,
        before: Backlog,
        arrivals: Arrivals | None,
        turns: Turns,
        changes: Changes,
        delivered: Bools,
        chase: Chase | None,
    ) -> None:
        """Without `arrivals`, the source is saturated."""
        self._before, self._turns, self._changes = before, turns, changes
        self._delivered, self._chase, self._saturated = delivered, chase, arrivals is None
        if arrivals:
            new_ns, self._source = arrivals.until(before.source, changes, int(turns.close_ns[-1]))
        else:
            present = np.broadcast_to(changes.at("present", turns.start_ns), turns.start_ns.shape)
            new_ns, self._source = turns.start_ns[present], before.source
        none = np.zeros_like(new_ns)
        new = Waiting(none, new_ns, new_ns - 1, none, none)
        self._packets = Waiting(*map(np.concatenate, zip(before.waiting, new, strict=True)))
        self._service = serve(self._packets, turns, delivered, changes, chase, self._saturated)
        self.carried = self._service.packet[: len(delivered)] >= 0
        self.credit = self._service.credit[: len(delivered)]

    def ledger(self, stage: Array, stage_ns: Ints) -> Ledger:
        """`stage_ns[stage]` is how long into each frame its user decoded its message."""
        before, service, changes = self._before, self._service, self._changes
        packets, close_ns, count = self._packets, self._turns.close_ns, len(self.carried)

        # The attempts.
        frames = np.flatnonzero(self.carried)
        packet, attempt = service.packet[frames], service.attempt[frames]
        start_ns, closed_ns = self._turns.start_ns[frames], close_ns[frames]
        arrival_ns, delivered = packets.arrival_ns[packet], self._delivered[frames]
        decoded_ns = start_ns + stage_ns[stage[frames]]
        delays_ns = decoded_ns - arrival_ns
        in_time = delivered & (delays_ns <= changes.at("deadline_ns", closed_ns))
        retries = changes.retries(start_ns, closed_ns)
        finished = delivered | (attempt > retries)
        fate = np.where(finished, np.where(retries < 0, DEPARTURE, RETRIES), FAILED)
        fate = np.where(delivered, np.where(in_time, DELIVERED, DEADLINE), fate)

        # The arrivals. Those of a saturated source come after a close at the same instant.
        known = len(before.waiting.number)
        exists = np.full(len(packets.number), not self._saturated)
        exists[:known] = True
        if self._saturated:
            exists[service.packet[service.packet >= 0]] = True
        new = known + np.flatnonzero(exists[known:])
        packets.number[new] = before.arrived + 1 + np.arange(len(new))
        new_ns = packets.arrival_ns[new]
        entered = close_ns.searchsorted(new_ns, "right" if self._saturated else "left")

        # The packets that no frame finished: refused, given up, or still waiting.
        exists[packet[finished]] = False
        retried, failures = packet[~finished], frames[~finished]
        packets.attempts[retried], packets.since_ns[retried] = (
            attempt[~finished],
            close_ns[failures],
        )
        if self._chase:
            packets.credit[retried] = self.credit[failures] + self._chase.usable[failures]
        rest = np.flatnonzero(exists)
        left = Waiting(*(column[rest] for column in packets))
        last_ns, end_ns, cause = changes.limits(left.arrival_ns, left.since_ns)
        refused = rest.searchsorted([] if self._saturated else service.refused)
        last_ns[refused], end_ns[refused], cause[refused] = -1, -1, BUFFER
        end_ns = np.maximum(end_ns, np.maximum(left.since_ns, left.arrival_ns))
        noticed = close_ns.searchsorted(np.maximum(last_ns, left.since_ns), "right")
        if len(service.packet) > count:  # the packet that the next frame has taken stays
            noticed[rest == service.packet[count]] = count
        gone = noticed < count
        noticed, end_ns, cause = noticed[gone], end_ns[gone], cause[gone]

        lost = np.zeros((len(LOSS_CAUSES), count), np.int32)
        losses = np.flatnonzero(fate < len(LOSS_CAUSES))
        lost[fate[losses], frames[losses]] = 1
        np.add.at(lost, (cause, noticed), 1)

        # The queue's length over time: as each entry begins, then what changes before its close.
        arrived = np.bincount(entered, minlength=count)
        growth = arrived.copy()
        growth[frames] -= finished
        np.subtract.at(growth, noticed, 1)
        waiting_ns = np.cumsum(growth) - growth + known
        waiting_ns *= np.diff(close_ns, prepend=before.now_ns)
        np.add.at(waiting_ns, entered, close_ns[entered] - new_ns)
        np.subtract.at(waiting_ns, noticed, close_ns[noticed] - end_ns)

        def by_frame(values: Array) -> Array:
            spread = np.zeros(count, values.dtype)
            spread[frames] = values
            return spread

        def history(ends: bool) -> list[Array]:
            settled_ns = np.where(delivered, decoded_ns, closed_ns)
            sent = packets.number[packet], attempt, fate, arrival_ns, start_ns, settled_ns
            dropped = left.number[gone], 0, cause, left.arrival_ns[gone], 0, end_ns
            stay = ~gone & ends
            queued = left.number[stay], 0, QUEUED, left.arrival_ns[stay], 0, close_ns[-1]
            parts = (np.broadcast_arrays(*part) for part in (sent, dropped, queued))
            return [np.concatenate(column) for column in zip(*parts, strict=True)]

        waiting = Waiting(*(column[~gone] for column in left))
        return Ledger(
            self.carried,
            by_frame(in_time),
            by_frame(attempt == 1),
            arrived,
            lost,
            waiting_ns,
            by_frame(arrival_ns),
            delays_ns[in_time],
            history,
            Backlog(self._source, waiting, before.arrived + len(new), int(close_ns[-1])),
        )
