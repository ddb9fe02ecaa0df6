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
        medium, sensed, length_ns = self.medium, Sensed(), checked_ns(ms)
        began_ns = self.world.now_ns

        def look(_: object = None) -> None:
            now_ns = self.world.now_ns
            sensed.idle_ms = (now_ns - began_ns) / 1e6
            if (busy_ns := medium.busy_ns(self, now_ns)) is not None:
                sensed.busy, sensed.busy_ms = True, busy_ns / 1e6

        def on_busy() -> None:
            if self.world.now_ns < began_ns + length_ns:
                look()
                finish()

        def on_time_up(_: simpy.Event) -> None:
            if not done.triggered:
                sensed.idle_ms = length_ns / 1e6
                finish()

        def finish() -> None:
            if medium.sensing.get(self) is on_busy:
                del medium.sensing[self]
            done.succeed(sensed)

        if not length_ns:
            done: simpy.Event = simpy.Timeout(self.env, 0, sensed)
            done.callbacks.append(look)
            return done
        done = simpy.Event(self.env)
        look()
        if sensed.busy:
            return done.succeed(sensed)
        medium.sensing[self] = on_busy
        simpy.Timeout(self.env, length_ns).callbacks.append(on_time_up)
        return self._spend(done, "sense")

    def _spend(self, until: simpy.Event, activity: str) -> simpy.Event:
        """It is occupied until this event."""
        return until


def checked_ns(ms: float) -> int:
    """A length of time that protocol code gives."""
    if not 0 <= ms < math.inf:
        raise ValueError(f"a time must be finite and not negative, got {ms}")
    return round(ms * 1e6)
