"""All the queues of the BS."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Ints
from protocol_sim.batch.clock import Clock
from protocol_sim.batch.course import Course
from protocol_sim.batch.queues.arrivals import Arrivals, Source
from protocol_sim.batch.queues.queue import Backlog, Ledger, Passage
from protocol_sim.batch.queues.service import Chase, Turns
from protocol_sim.batch.queues.terms import Changes
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.record import Frames, Packets
from protocol_sim.frame.traffic import Terms, history_table
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.scenario.scenario import Scenario

Backlogs = tuple[Backlog, ...]


class Reception(NamedTuple):
    """What a block's frames did for every user, present or not, as [K, n]."""

    delivered: Bools
    stage: Array
    stage_ns: Ints
    chase: tuple[Floats, Floats, Floats] | None  # the rows of each user's `Chase`


class Station:
    def __init__(self, scenario: Scenario, timeline: Timeline, course: Course) -> None:
        self._course, self._users = course, range(1, scenario.users.count + 1)
        self._saturated = scenario.traffic.model == "saturated"
        self._arrivals, empty = [], []
        for user in self._users:
            rng = stream(scenario.seed, Purpose.ARRIVALS, timeline.number, user)
            arrivals = Arrivals(rng, scenario.traffic.model == "periodic")
            gap_ns = Terms.of(scenario, user, present=True).gap_ns
            empty.append(Backlog.empty(arrivals.paced(Source.of(rng), gap_ns, 0)))
            self._arrivals.append(None if self._saturated else arrivals)
        self.empty: Backlogs = tuple(empty)

    def passages(
        self, before: Backlogs, clock: Clock, origin_ns: int, reception: Reception, ends: bool
    ) -> list[Passage]:
        """Each queue's way through a block, after which the timeline `ends` or goes on."""
        close_ns, now_ns = clock.close_ns, before[0].now_ns
        overlaps = not ends and clock.starts_ns[-1] < close_ns[-1]
        start_ns = clock.starts_ns if overlaps else clock.start_ns
        # At most two frames are in flight.
        again = np.arange(1, clock.count + 1) + (clock.starts_ns[1:] < close_ns)
        turns = Turns(start_ns, close_ns, np.minimum(again, len(start_ns)))

        first = self._course.at(now_ns - origin_ns) if now_ns else 0
        epochs = self._course.epochs[first : self._course.at(int(close_ns[-1]) - origin_ns) + 1]
        times_ns = [origin_ns + epoch.time_ns if epoch.number else 0 for epoch in epochs]
        passages = []
        for row, user in enumerate(self._users):
            terms = [Terms.of(epoch.scenario, user, user in epoch.present) for epoch in epochs]
            chase = reception.chase and Chase(*(table[row] for table in reception.chase))
            given = turns, Changes(times_ns, terms), reception.delivered[row], chase
            passages.append(Passage(before[row], self._arrivals[row], *given))
        return passages


def ledgers(passages: Sequence[Passage], reception: Reception) -> list[Ledger]:
    stages = zip(passages, reception.stage, strict=True)
    return [passage.ledger(stage, reception.stage_ns) for passage, stage in stages]


def with_packets(
    frames: Frames, rows: Sequence[Ledger], carried_in: Backlogs | None, origin_ns: int, ends: bool
) -> Frames:
    """The frames as those of packets: padding delivers nothing, and delays count from arrival."""

    def stacked(name: str, axis: int = 0) -> Array:
        return np.stack([getattr(row, name) for row in rows], axis)

    def lengths(backlogs: Sequence[Backlog] | None) -> Floats:
        if backlogs is None:
            return np.zeros(len(rows))
        return np.array([len(backlog.waiting.number) for backlog in backlogs], float)

    def history() -> Ints:
        parts = [np.broadcast_arrays(u, *row.history(ends)) for u, row in enumerate(rows, 1)]
        return history_table(np.concatenate(parts, axis=1), origin_ns)

    packets = Packets(
        in_time=stacked("in_time"),
        arrived=stacked("arrived"),
        lost=stacked("lost", axis=1),
        waiting_ns=stacked("waiting_ns"),
        fresh=stacked("fresh"),
        carried_in=lengths(carried_in),
        left_over=lengths([row.after for row in rows] if ends else None),
        arrival_ns=stacked("arrival_ns") - origin_ns,
        history=history,
    )
    carried = stacked("carried")
    stage_ns = np.concatenate([[0], *(row.delays_ns for row in rows)])
    stage = np.zeros(carried.size, np.int64)
    stage[np.flatnonzero(packets.in_time)] = np.arange(1, len(stage_ns))
    return replace(
        frames,
        carried=carried,
        delivered=frames.delivered & carried,
        stage=stage.reshape(carried.shape),
        stage_ns=stage_ns,
        rescuer=frames.rescuer * carried,
        packets=packets,
    )
