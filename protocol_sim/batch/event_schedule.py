"""The timed events of a timeline as epochs: the times between one action and the next."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protocol_sim.arrays import Ints
from protocol_sim.frame.circumstances import Circumstances
from protocol_sim.frame.drops import Allocation, Drops
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.traffic import NEVER
from protocol_sim.scenario.scenario import Scenario


@dataclass(frozen=True)
class Epoch:
    """Epoch 0 holds before any action, so also in the warm-up."""

    number: int
    time_ns: int
    scenario: Scenario
    present: tuple[int, ...]
    circumstances: Circumstances | None = None  # None without events: the drops then say it all
    allocation: Allocation | None = None

    @cached_property
    def rows(self) -> Ints:
        """Those present, counted from 0."""
        return np.array(self.present, np.int64) - 1


class EventSchedule:
    """Times count from the end of the warm-up."""

    def __init__(self, scenario: Scenario, timeline: Timeline, drops: Drops) -> None:
        self.epochs = [Epoch(0, 0, scenario, tuple(range(1, scenario.users.count + 1)))]
        self._actions: list[tuple[int, str]] = []
        if scenario.events:
            now = Circumstances(scenario, timeline, drops)
            now.begin(0)
            self.epochs = [_epoch(0, 0, now)]
            while now.next_change_ns < NEVER:
                time_ns = int(now.next_change_ns)
                now.step()
                self.epochs.append(_epoch(len(self.epochs), time_ns, now))
            self._actions = now.actions
        self._changes_ns = [epoch.time_ns for epoch in self.epochs[1:]]

    def at(self, time_ns: int) -> int:
        """The number of the epoch in force, once the actions at that time are done."""
        return bisect_right(self._changes_ns, time_ns)

    def end_ns(self, number: int) -> int:
        """When an epoch ends."""
        return self._changes_ns[number] if number < len(self._changes_ns) else NEVER

    def actions(self, until_ns: int) -> list[tuple[int, str]]:
        """What has been done by then, if this is the run's first timeline."""
        return [action for action in self._actions if action[0] <= until_ns]


def _epoch(number: int, time_ns: int, now: Circumstances) -> Epoch:
    allocation = now.allocation(time_ns)
    present = now.present[: now.scenario.users.count]  # with `users.pick` these are ranks
    return Epoch(number, time_ns, now.scenario, present, now.copy(), allocation)
