"""Which packet each frame carries: the one true recurrence, kept to a loop over the packets.

A frame always takes the oldest packet that waits. So no packet is held up by a younger one, and
each can be followed through all its attempts before the next is looked at.
"""

from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Ints
from protocol_sim.batch.queues.frame_times import FrameTimes
from protocol_sim.batch.queues.settings import SettingChanges
from protocol_sim.decoding.combining import Combine
from protocol_sim.frame.traffic import NEVER


class Waiting(NamedTuple):
    """One user's packets, oldest first."""

    number: Ints
    arrival_ns: Ints
    since_ns: Ints  # when its last attempt closed, or else just before its arrival
    attempts: Ints
    credit: Floats

    def take(self, which: Array) -> "Waiting":
        return Waiting._make(column[which] for column in self)


class Chase(NamedTuple):
    """What each frame gives a user's own signal and needs of it, given the credit `assumed`."""

    assumed: Floats
    usable: Floats
    needed: Floats
    combine: Combine


class Attempts(NamedTuple):
    """The frames that carry a packet, in order."""

    frame: Ints
    packet: Ints
    attempt: Ints  # from 1
    credit: Floats  # that the packet brings along
    refused: list[int]  # the packets that found the buffer full


def serve(
    packets: Waiting,
    times: FrameTimes,
    delivered: Bools,
    changes: SettingChanges,
    chase: Chase | None,
    saturated: bool,
) -> Attempts:
    """The new packets of a `saturated` source exist only if the frame at their arrival is free."""
    settings, ready = changes.settings[0], times.starts.first_from(packets.arrival_ns)
    last_ns = latest = None
    if changes.gives_up:
        last_ns = changes.limits(packets.arrival_ns, packets.since_ns).last_ns
        latest = times.starts.first_from(last_ns + 1) - 1
    plain = not (chase or saturated or times.overlap or len(changes.settings) > 1)
    if plain and 0 < len(ready) <= settings.buffer and not packets.attempts[1:2].any():
        return _back_to_back(ready, latest, int(packets.attempts[0]), delivered, settings.retries)
    if last_ns is None or latest is None:
        last_ns, latest = np.full(len(ready), NEVER), np.full(len(ready), len(times.starts.ns) - 1)
    server = _Server(packets, times, delivered, changes, chase, last_ns, latest)
    return server.run(ready, saturated)


def _back_to_back(
    ready: Ints, latest: Ints | None, tried: int, delivered: Bools, retries: int
) -> Attempts:
    """The usual case, in which a packet's attempts take consecutive frames and none is refused.

    Where a packet is done then follows from where it begins, so the loop is one look-up a packet.
    The first packet has been `tried` so often before.
    """
    count = len(delivered)
    after = np.arange(1, count + 2)
    success = np.append(np.where(delivered, after[:-1], count), count)
    success = np.minimum.accumulate(success[::-1])[::-1]
    done, begin = _items(np.minimum(success, after + retries)), int(ready[0])
    free = min(done[begin], begin + 1 + max(retries - tried, 0))
    if latest is None:
        ends = [free, *[free := done[r if r > free else free] for r in _items(ready[1:])]]
    else:
        ends = [free := min(free, int(latest[0]) + 1)]
        for first, stop in zip(_items(ready[1:]), _items(latest[1:] + 1), strict=True):
            free = done[first if first > free else free]
            ends.append(free := free if free < stop else stop)

    end = np.fromiter(ends, np.int64, len(ends))
    first = np.maximum(ready, np.append(0, end[:-1]))
    attempts = np.maximum(end - first, 0)
    packet = np.arange(len(end)).repeat(attempts)
    earlier = np.arange(len(packet)) - (np.cumsum(attempts) - attempts)[packet]
    attempt = earlier + 1
    attempt[: attempts[0]] += tried
    return Attempts(first[packet] + earlier, packet, attempt, np.zeros(len(packet)), [])


class _Server:
    """Any case. `last_ns` is when each packet can last be sent, and `latest` in which frame."""

    def __init__(
        self,
        packets: Waiting,
        times: FrameTimes,
        delivered: Bools,
        changes: SettingChanges,
        chase: Chase | None,
        last_ns: Ints,
        latest: Ints,
    ) -> None:
        self._packets, self._times, self._changes, self._last_ns = packets, times, changes, last_ns
        frames = len(times.starts.ns)
        self._by_frame = np.full(frames + 1, -1), np.ones(frames, np.int64), np.zeros(frames)
        self._carries, self._attempts, self._credits = map(_items, self._by_frame)
        self._latest, self._again = _items(latest), _items(times.again)
        self._close_ns = _items(np.append(times.closes.ns, NEVER))
        retries = changes.retries(times.starts.ns[: len(delivered)], times.closes.ns)
        self._retries = _items(np.broadcast_to(retries, delivered.shape))
        self._changed_ns = changes.times_ns[1] if len(changes.settings) > 1 else NEVER

        # The frame that follows the block has no outcome yet, and simply keeps its packet.
        self._missed = self._fails = (~delivered).tobytes() + b"\0"
        self._chase = chase and Chase(*map(_items, chase[:3]), chase.combine)  # type: ignore[call-arg]
        if chase:
            alone = np.where(chase.assumed == 0, ~delivered, chase.usable < chase.needed)
            self._fails = alone.tobytes() + b"\0"

    def run(self, ready: Ints, saturated: bool) -> Attempts:
        """`ready` is the first frame that starts once each packet has arrived."""
        packets, carries = self._packets, self._carries
        close_ns, chase = self._close_ns, self._chase
        leaving: list[int] = []  # a heap of the last instants of the packets in the queue
        tried = int(np.count_nonzero(packets.attempts))  # they are the oldest
        for packet in range(tried):
            since_ns, attempt, credit = (column[packet].item() for column in packets[2:])
            frame = int(self._times.starts.ns.searchsorted(since_ns))
            heappush(leaving, self._retry(packet, frame, since_ns, attempt, credit))

        buffer, refused, free = self._changes.settings[0].buffer, [], 0
        limited, fails, retries = len(ready) > buffer, self._fails, self._retries
        latest = _items(ready) if saturated else self._latest
        # A saturated source is asked just after a frame that closes at that instant.
        arrivals_ns = _items(packets.arrival_ns + saturated)
        for packet, frame in enumerate(_items(ready[tried:]), tried):
            if limited:
                while leaving and leaving[0] < arrivals_ns[packet]:
                    heappop(leaving)
                if len(leaving) >= buffer:
                    refused.append(packet)
                    continue
            if frame < free:
                frame = free
            while carries[frame] >= 0:
                frame += 1
            if frame > latest[packet]:
                if limited and not saturated:
                    heappush(leaving, int(self._last_ns[packet]))
                continue
            carries[frame], free, until_ns = packet, frame + 1, close_ns[frame]
            if fails[frame] and retries[frame] > 0:
                credit = chase.usable[frame] if chase else 0.0
                until_ns = self._retry(packet, self._again[frame], until_ns, 1, credit)
            if limited:
                heappush(leaving, until_ns)

        frames = np.flatnonzero(self._by_frame[0] >= 0)
        columns = (column[frames] for column in self._by_frame)
        return Attempts._make([frames, *columns, [] if saturated else refused])

    def _retry(self, packet: int, frame: int, since_ns: int, attempt: int, credit: float) -> int:
        """Send a packet that failed, from `frame` on. Returns its last instant in the queue."""
        carries, chase = self._carries, self._chase
        while True:
            while carries[frame] >= 0:
                frame += 1
            if frame > self._latest[packet] and not self._reprieved(packet, frame, since_ns):
                return max(int(self._last_ns[packet]), since_ns)
            attempt += 1
            carries[frame], self._attempts[frame], since_ns = packet, attempt, self._close_ns[frame]
            fails = self._missed[frame]
            if chase and since_ns < NEVER:
                self._credits[frame], total = credit, chase.combine(credit, chase.usable[frame])
                if credit != chase.assumed[frame]:
                    fails = total < chase.needed[frame]
                credit = total
            if not fails or attempt > self._retries[frame]:
                return int(since_ns)
            frame = self._again[frame]

    def _reprieved(self, packet: int, frame: int, since_ns: int) -> bool:
        """Whether its deadline grew enough for this frame while the packet was in flight."""
        if since_ns < self._changed_ns:
            return False
        arrival_ns = self._packets.arrival_ns[packet : packet + 1]
        (last_ns,) = self._changes.limits(arrival_ns, np.array([since_ns])).last_ns
        self._last_ns[packet] = last_ns
        self._latest[packet] = int(self._times.starts.ns.searchsorted(last_ns, "right")) - 1
        return bool(frame <= self._latest[packet])


def _items(values: Array) -> Any:
    """A view whose entries Python reads and writes several times faster than the array's."""
    return memoryview(values)  # type: ignore[arg-type]
