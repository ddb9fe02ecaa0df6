"""Which packet each frame carries: the one true recurrence, kept to a loop over the packets.

A frame always takes the oldest packet that waits. So no packet is held up by a younger one, and
each can be followed through all its attempts before the next is looked at.
"""

from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Ints
from protocol_sim.batch.queues.terms import Changes
from protocol_sim.frame.traffic import NEVER


class Waiting(NamedTuple):
    """One user's packets, oldest first."""

    number: Ints
    arrival_ns: Ints
    since_ns: Ints  # when its last attempt closed, or else just before its arrival
    attempts: Ints
    credit: Floats


class Turns(NamedTuple):
    """A block's frames. If the next frame starts before they have closed, it has a start too."""

    start_ns: Ints
    close_ns: Ints
    again: Ints  # for each, the first frame that starts once it has closed


class Chase(NamedTuple):
    """What each frame gives a user's own signal and needs of it, given the credit `assumed`."""

    assumed: Floats
    usable: Floats
    needed: Floats


@dataclass
class Service:
    """By frame: its packet or -1, which attempt that is, and the credit that it brings."""

    packet: Ints
    attempt: Ints
    credit: Floats
    refused: list[int]  # the packets that found the buffer full


def serve(
    packets: Waiting,
    turns: Turns,
    delivered: Bools,
    changes: Changes,
    chase: Chase | None,
    saturated: bool,
) -> Service:
    """The new packets of a `saturated` source exist only if the frame at their arrival is free."""
    frames = len(turns.start_ns)
    service = Service(np.full(frames + 1, -1), np.ones(frames, np.int64), np.zeros(frames), [])
    carries, attempts, credits = map(_items, (service.packet, service.attempt, service.credit))
    close_ns, again = _items(np.append(turns.close_ns, NEVER)), _items(turns.again)
    retries = changes.retries(turns.start_ns[: len(delivered)], turns.close_ns)
    retries = _items(np.broadcast_to(retries, delivered.shape))
    failed = ~delivered
    if chase:
        assumed, usable, needed = map(_items, chase)
        missed = failed.tobytes()
        failed = np.where(chase.assumed == 0, failed, chase.usable < chase.needed)
    fails = failed.tobytes() + b"\0"

    ready = turns.start_ns.searchsorted(packets.arrival_ns)
    last_ns, latest = np.full(len(ready), NEVER), np.full(len(ready), frames - 1)
    if changes.gives_up:
        last_ns = changes.limits(packets.arrival_ns, packets.since_ns).last_ns
        latest = turns.start_ns.searchsorted(last_ns, "right") - 1
    last_first = _items(ready if saturated else latest)
    last, changed_ns = _items(latest), changes.times_ns[1] if len(changes.terms) > 1 else NEVER

    def retry(packet: int, frame: int, since_ns: int, attempt: int, credit: float) -> int:
        """Send a packet that failed, from `frame` on. Returns its last instant in the queue."""
        while True:
            while carries[frame] >= 0:
                frame += 1
            if frame > last[packet] and since_ns >= changed_ns:  # its deadline may have grown
                arrival_ns = packets.arrival_ns[packet : packet + 1]
                last_ns[packet] = changes.limits(arrival_ns, np.array([since_ns])).last_ns[0]
                last[packet] = int(turns.start_ns.searchsorted(last_ns[packet], "right")) - 1
            if frame > last[packet]:
                return max(int(last_ns[packet]), since_ns)
            attempt += 1
            carries[frame], attempts[frame], since_ns = packet, attempt, close_ns[frame]
            if chase and since_ns < NEVER:
                credits[frame], credit, held = credit, credit + usable[frame], credit
                again_fails = missed[frame] if held == assumed[frame] else credit < needed[frame]
            else:
                again_fails = fails[frame]
            if not again_fails or attempt > retries[frame]:
                return since_ns
            frame = again[frame]

    leaving: list[int] = []  # a heap of the last instants of the packets admitted
    tried = int(np.count_nonzero(packets.attempts))  # they are the oldest
    for packet in range(tried):
        since_ns, attempt, credit = (column[packet].item() for column in packets[2:])
        frame = int(turns.start_ns.searchsorted(since_ns))
        heappush(leaving, retry(packet, frame, since_ns, attempt, credit))

    buffer = changes.terms[0].buffer
    limited = len(ready) > buffer
    # A saturated source is asked just after a frame that closes at that instant.
    arrivals_ns = _items(packets.arrival_ns + saturated)
    free = 0
    for packet, frame in enumerate(ready[tried:].tolist(), tried):
        if limited:
            while leaving and leaving[0] < arrivals_ns[packet]:
                heappop(leaving)
            if len(leaving) >= buffer:
                service.refused.append(packet)
                continue
        if frame < free:
            frame = free
        while carries[frame] >= 0:
            frame += 1
        if frame > last_first[packet]:
            if limited and not saturated:
                heappush(leaving, int(last_ns[packet]))
            continue
        carries[frame], free = packet, frame + 1
        if fails[frame] and retries[frame] > 0:
            credit = usable[frame] if chase else 0.0
            until_ns = retry(packet, again[frame], close_ns[frame], 1, credit)
            if limited:
                heappush(leaving, until_ns)
        elif limited:
            heappush(leaving, close_ns[frame])
    service.packet = service.packet[:frames]
    return service


def _items(values: Array) -> Any:
    """A view whose entries Python reads and writes several times faster than the array's."""
    return memoryview(values)  # type: ignore[arg-type]
