"""What every radio can do before it sends: wait, and sense the medium."""

import math
from dataclasses import dataclass

import simpy

from protocol_sim.protocol.medium import Medium, Radio
from protocol_sim.protocol.world import World
from protocol_sim.scenario.scenario import Scenario


@dataclass(slots=True)
class Sensed:
    """What `sense` found. It is true if the medium was busy."""

    busy: bool = False
    idle_ms: float = 0.0
    """How long the medium stayed idle."""
    busy_ms: float = 0.0
    """How much longer the transmissions that it then sensed will last."""

    def __bool__(self) -> bool:
        return self.busy


class Station(Radio):
    """A radio as an access rule sees it: a user's, the BS's or a foreign station's."""

    def __init__(self, world: World, medium: Medium, number: int) -> None:
        super().__init__(medium, number)
        self.world, self.env = world, world.env

    @property
    def scenario(self) -> Scenario:
        """The settings in force; `scenario.params` holds values for your own code."""
        return self.world.scenario

    @property
    def foreign(self) -> bool:
        """Whether it is one of `sidelink.neighbours`, which know nothing of the frames."""
        return self.foreign_snr > 0

    def wait(self, ms: float) -> simpy.Event:
        """Yield this to let time pass. What arrives at its very end has then arrived."""
        return self._spend(self.world.late.joinable_timeout(checked_ns(ms)), "wait")

    def sense(self, ms: float) -> simpy.Event:
        """Yield this to sense the medium for a time, or until it is busy; it gives a `Sensed`.

        A transmission that starts just as the time is up comes too late to be noticed. Sensing
        for no time is ideal: of two nodes that do so at one instant, the second notices the first.
        """
        return self._spend(_Sensing(self, checked_ns(ms)).over, "sense")

    def _spend(self, until: simpy.Event, activity: str) -> simpy.Event:
        """It is occupied until this event."""
        return until


class _Sensing:
    """One spell of sensing, which ends when the time is up or the medium turns busy."""

    __slots__ = ("_began_ns", "_length_ns", "_sensed", "_station", "over")

    def __init__(self, station: Station, length_ns: int) -> None:
        env, self._station, self._sensed = station.env, station, Sensed()
        self._began_ns, self._length_ns = env.now, length_ns
        if not length_ns:
            self.over: simpy.Event = simpy.Timeout(env, 0, self._sensed)
            self.over.callbacks.append(lambda _: self._look(env.now))
            return
        self._look(self._began_ns)
        if self._sensed.busy:
            self.over = simpy.Timeout(env, 0, self._sensed)
        else:
            self.over = simpy.Event(env)
            station.medium.sensing[self._turns_busy] = station
            simpy.Timeout(env, length_ns).callbacks.append(self._time_up)

    def _look(self, now_ns: float) -> None:
        station, sensed = self._station, self._sensed
        busy_ns = station.medium.busy_ns(station, int(now_ns))
        if busy_ns is not None:
            sensed.busy, sensed.busy_ms = True, busy_ns / 1e6

    def _turns_busy(self) -> None:
        now_ns = self._station.env.now
        if (idle_ns := now_ns - self._began_ns) < self._length_ns:
            self._look(now_ns)
            self._end(idle_ns)

    def _time_up(self, _: simpy.Event) -> None:
        if not self._sensed.busy:
            self._end(self._length_ns)

    def _end(self, idle_ns: float) -> None:
        del self._station.medium.sensing[self._turns_busy]
        self._sensed.idle_ms = idle_ns / 1e6
        self.over.succeed(self._sensed)


def checked_ns(ms: float) -> int:
    """A length of time that protocol code gives."""
    if not -5e-7 < ms < math.inf:  # a difference of equal times may come out just below 0
        raise ValueError(f"a time must be finite and not negative, got {ms}")
    return round(ms * 1e6)
