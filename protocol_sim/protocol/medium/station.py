"""What an access rule can do with its station: wait, and sense the medium."""

import math
from dataclasses import dataclass

import simpy

from protocol_sim.protocol.cell.cell import Cell
from protocol_sim.protocol.clock import Clock
from protocol_sim.protocol.medium.medium import Medium, Transmission
from protocol_sim.protocol.medium.radio import Radio
from protocol_sim.scenario.scenario import Scenario


@dataclass(slots=True)
class Sensed:
    """What `sense` found. It is true if the medium was busy."""

    busy: bool = False
    idle_ms: float = 0.0
    """How long the medium seemed idle."""
    busy_ms: float = 0.0
    """How much longer the transmissions that it then sensed will last."""

    def __bool__(self) -> bool:
        return self.busy


class Station:
    """A user, the BS or a foreign station, as an access rule sees it."""

    number: int
    """1..K for a user, 0 for the BS and -1 for a foreign station."""

    def __init__(self, cell: Cell, medium: Medium, radio: Radio) -> None:
        self._cell, self._medium, self._radio, self._clock = cell, medium, radio, cell.clock
        self.number = radio.number

    @property
    def scenario(self) -> Scenario:
        """The settings in force; `scenario.params` holds values for your own code."""
        return self._cell.seated

    @property
    def foreign(self) -> bool:
        """Whether it is one of `sidelink.neighbours`, which know nothing of the frames."""
        return self._radio.foreign_snr > 0

    def wait(self, ms: float) -> simpy.Event:
        """Yield this to let time pass. What arrives at its very end has then arrived."""
        if not (length_ns := checked_ns(ms)):
            self._clock.count_step()
        return self._pause(self._clock.late.joinable_timeout(length_ns), "wait")

    def sense(self, ms: float, reaction_ms: float = 0) -> simpy.Event:
        """Yield this to sense the medium for a time, or until it is busy; it gives a `Sensed`.

        A transmission is noticed `reaction_ms` after its start; a radio needs `times.sensing_ms`.
        One that starts just as the time is up always comes too late. Sensing for no time is
        ideal: of two nodes that do so at one instant, the second notices the first.
        """
        lengths_ns = checked_ns(ms), checked_ns(reaction_ms) if reaction_ms else 0
        return self._pause(
            _Sensing(self._clock, self._medium, self._radio, *lengths_ns).over, "sense"
        )

    def _pause(self, until: simpy.Event, verb: str) -> simpy.Event:
        """The station is occupied until this event."""
        return until


class _Sensing:
    """One spell of sensing, which ends when the time is up or a transmission is noticed."""

    def __init__(
        self, clock: Clock, medium: Medium, radio: Radio, length_ns: int, reaction_ns: int
    ) -> None:
        self._clock, self._medium = clock, medium
        self._radio, self._reaction_ns = radio, reaction_ns
        self._began_ns, self._sensed = clock.now_ns, Sensed()
        self._end_ns = self._began_ns + length_ns
        if not length_ns or self._look():
            clock.count_step()
            self.over: simpy.Event = simpy.Timeout(clock, 0, self._sensed)
            if not length_ns:
                self.over.callbacks.append(lambda _: self._look())  # type: ignore[arg-type]
            return
        self.over = simpy.Event(clock)
        medium.sensing[self._hear_start] = radio
        if reaction_ns and (on_air := medium.sensed(radio, self._began_ns)):
            self._hear_start(on_air[0])
        simpy.Timeout(clock, length_ns).callbacks.append(self._time_up)

    def _look(self) -> bool:
        """Note whether the medium is busy with something that it has had the time to notice."""
        now_ns, sensed = self._clock.now_ns, self._sensed
        on_air = self._medium.sensed(self._radio, now_ns)
        if on_air and on_air[0].start_ns + self._reaction_ns <= now_ns:
            sensed.busy = True
            for each in on_air:
                sensed.busy_ms = max((each.start_ns + each.air_ns - now_ns) / 1e6, sensed.busy_ms)
        return sensed.busy

    def _hear_start(self, transmission: Transmission) -> None:
        now_ns, sensed = self._clock.now_ns, self._sensed
        noticed_ns = transmission.start_ns + self._reaction_ns
        if now_ns < self._end_ns and noticed_ns <= self._end_ns:
            del self._medium.sensing[self._hear_start]
            sensed.busy, sensed.idle_ms = True, (noticed_ns - self._began_ns) / 1e6
            if noticed_ns == now_ns:
                sensed.busy_ms = transmission.air_ns / 1e6
                self.over.succeed(sensed)
            else:
                simpy.Timeout(self._clock, noticed_ns - now_ns).callbacks.append(self._notice)

    def _notice(self, _: simpy.Event) -> None:
        self._look()
        self.over.succeed(self._sensed)

    def _time_up(self, _: simpy.Event) -> None:
        if not self._sensed.busy:
            del self._medium.sensing[self._hear_start]
            self._sensed.idle_ms = (self._end_ns - self._began_ns) / 1e6
            self.over.succeed(self._sensed)


def checked_ns(ms: float) -> int:
    """A length of time that protocol code gives."""
    if not -5e-7 < ms < math.inf:  # a difference of equal times may come out just below 0
        raise ValueError(f"a time must be finite and not negative, got {ms}")
    return round(ms * 1e6)
