"""The timed events of a timeline as epochs: the times between one action and the next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protocol_sim.arrays import Array, Bools, Ints, Lengths
from protocol_sim.frame.circumstances import Circumstances
from protocol_sim.frame.drops import Allocation, Drops
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.traffic import NEVER
from protocol_sim.scenario.model.durations import Durations, durations
from protocol_sim.scenario.scenario import Scenario


@dataclass(frozen=True)
class Epoch:
    """Epoch 0 holds before any action, so also in the warm-up."""

    number: int
    time_ns: int
    scenario: Scenario
    present: tuple[int, ...]
    circumstances: Circumstances | None = None  # None without events: the drops then say it all
    allocation: Allocation | None = None  # in a cell without groups

    @cached_property
    def lengths(self) -> Durations:
        return durations(self.scenario)

    @property
    def walks(self) -> bool:
        return bool(self.circumstances and self.circumstances.walks)


class EventSchedule:
    """Times count from the end of the warm-up. Tables go by epoch and by user number."""

    def __init__(self, scenario: Scenario, timeline: Timeline, drops: Drops) -> None:
        self.epochs = [Epoch(0, 0, scenario, tuple(range(1, scenario.users.count + 1)))]
        self._actions: list[tuple[int, str]] = []
        self._size = scenario.users.placed + 1
        if scenario.events:
            now = Circumstances(scenario, timeline, drops)
            now.begin(0)
            self.epochs = [_epoch(0, 0, now)]
            while now.next_change_ns < NEVER:
                time_ns = int(now.next_change_ns)
                now.step()
                self.epochs.append(_epoch(len(self.epochs), time_ns, now))
            self._actions = now.actions
        self._changes_ns = np.array([epoch.time_ns for epoch in self.epochs[1:]], np.int64)

    def at(self, time_ns: int) -> int:
        """The number of the epoch in force, once the actions at that time are done."""
        return int(self._changes_ns.searchsorted(time_ns, "right"))

    def numbers(self, times_ns: Array, origin_ns: Lengths) -> int | Ints:
        """The same for many times: one number if they all lie in the same epoch."""
        if len(self.epochs) == 1:
            return 0
        times_ns = times_ns - origin_ns
        if (first := self.at(times_ns.min())) == self.at(times_ns.max()):
            return first
        return self._changes_ns.searchsorted(times_ns, "right")

    def earliest(self, numbers: int | Ints) -> Epoch:
        """Of some frames' epochs, the one whose settings they all go by."""
        return self.epochs[numbers if isinstance(numbers, int) else numbers.min()]

    def end_ns(self, number: int) -> int:
        """When an epoch ends."""
        return int(self._changes_ns[number]) if number < len(self._changes_ns) else NEVER

    def actions(self, until_ns: int) -> list[tuple[int, str]]:
        """What has been done by then, if this is the run's first timeline."""
        return [action for action in self._actions if action[0] <= until_ns]

    @cached_property
    def joined(self) -> Ints:
        """The epoch since which each user has been in the cell; `NEVER` if it is not there."""
        table = np.full((len(self.epochs), self._size), NEVER)
        for epoch in self.epochs:
            users = list(epoch.circumstances.present if epoch.circumstances else epoch.present)
            table[epoch.number, users] = np.minimum(table[epoch.number - 1, users], epoch.number)
        return table

    @cached_property
    def refusing(self) -> Bools:
        table = np.zeros((len(self.epochs), self._size), bool)
        for epoch in self.epochs:
            if epoch.circumstances:
                table[epoch.number, list(epoch.circumstances.refusing)] = True
        return table

    def blocked(self, epochs: int | Ints, a: int | Ints, b: Ints) -> Bools:
        """Whether the links between these nodes are blocked in these epochs."""
        return np.isin(self._link_code(epochs, np.minimum(a, b), np.maximum(a, b)), self._blocks)

    @cached_property
    def _blocks(self) -> Ints:
        states = ((epoch.number, epoch.circumstances) for epoch in self.epochs)
        links = [(n, *ends) for n, now in states if now for ends in now.blocked]
        return np.array([self._link_code(*link) for link in links], np.int64)

    def _link_code(self, epochs: int | Ints, low: int | Ints, high: int | Ints) -> Lengths:
        return (epochs * self._size + low) * self._size + high


def _epoch(number: int, time_ns: int, now: Circumstances) -> Epoch:
    allocation = None if now.scenario.groups else now.allocation(time_ns)
    present = now.present[: now.scenario.users.count]  # with `users.pick` these are ranks
    return Epoch(number, time_ns, now.scenario, present, now.copy(), allocation)
