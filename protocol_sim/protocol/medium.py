"""The sidelink as a shared medium: transmissions start, overlap, end, and reach their listeners."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from protocol_sim.protocol.turn import Sidelinks
from protocol_sim.radio.sinr import from_db
from protocol_sim.scenario.model.sections.medium import MediumKeys


class Radio:
    """Anything that sends on the medium or listens to it."""

    def __init__(self, medium: "Medium", number: int) -> None:
        self.medium, self.number = medium, number
        self.active = True  # false for a user who is not in the cell
        self.foreign_snr = 0.0  # for a foreign station, the SNR between it and every other radio

    def fall_silent(self) -> None:
        """Neither send nor hear until it is active again."""
        self.active, self.medium.anybody_absent = False, True

    def is_spared(self, sender: "Radio") -> bool:
        """Whether it is safe from that sender now, as a reserved slot is from foreign stations."""
        return False


R = TypeVar("R", bound=Radio)


class Transmission(Generic[R]):
    """It meets the `links` as they are at its start. `power` is a multiple of the usual one."""

    __slots__ = (
        *("sender", "start_ns", "air_ns", "payload", "listeners", "links", "power"),
        "overlaps",
    )

    def __init__(
        self,
        sender: R,
        start_ns: int,
        air_ns: int,
        payload: Any,
        listeners: Sequence[R],
        links: Sidelinks,
        power: float = 1.0,
    ) -> None:
        self.sender, self.start_ns, self.air_ns = sender, start_ns, air_ns
        self.payload, self.listeners = payload, listeners
        self.links, self.power = links, power
        self.overlaps: tuple[Transmission[Any], ...] = ()

    def arrive(self) -> None:
        """It is over: hand the payload to those whom it has reached."""

    def receptions(self) -> list[tuple[R, float]]:
        """Who gets it, and at what SINR."""
        found, sender = [], self.sender.number
        for listener in self.listeners:
            if not self.overlaps:
                found.append((listener, self.links.snr(sender, listener.number, self.power)))
            elif (sinr := self.sinr_at(listener)) is not None:
                found.append((listener, sinr))
        return found

    def snr_at(self, radio: Radio) -> float:
        if foreign_snr := self.sender.foreign_snr or radio.foreign_snr:
            return foreign_snr * self.power
        return self.links.snr(self.sender.number, radio.number, self.power)

    def sinr_at(self, listener: Radio) -> float | None:
        """The SINR at which a listener gets it; None if it is lost in an overlap."""
        others = self.overlaps and [other for other in self.overlaps if other.sender.active]
        if not others:
            return self.snr_at(listener)
        capture = listener.medium.capture
        if capture is None or self.deafens(listener):
            return None
        sinr = self.snr_at(listener) / (1 + sum(other.snr_at(listener) for other in others))
        return sinr if sinr >= capture else None

    def deafens(self, listener: Radio) -> bool:
        """Whether the listener was sending meanwhile: radios are half duplex."""
        return any(other.sender is listener for other in self.overlaps)

    def lasts_past(self, time_ns: int) -> bool:
        """Whether it is on the air just after that time. One of no length is so at its start."""
        return self.start_ns + self.air_ns > time_ns or self.start_ns == time_ns


class Medium:
    """Knows what is on the air. A sender calls `start`, waits, and calls `end`."""

    def __init__(self, settings: MediumKeys, rng: np.random.Generator) -> None:
        self.rng = rng  # for `exchange.loss`
        self.capture = None if settings.capture_db is None else from_db(settings.capture_db)
        self.sense = None if settings.sense_db is None else from_db(settings.sense_db)
        self.sensing: dict[Callable[[], None], Radio] = {}  # to call when the radio senses a start
        self.anybody_absent = False  # now or earlier in the replication
        self._on_air: list[Transmission[Any]] = []

    def start(self, new: Transmission[Any]) -> None:
        for other in self._on_air:
            if other.lasts_past(new.start_ns):
                if not new.sender.is_spared(other.sender):
                    new.overlaps += (other,)
                if not other.sender.is_spared(new.sender):
                    other.overlaps += (new,)
        self._on_air.append(new)
        if self.sensing:
            for alert, radio in list(self.sensing.items()):
                if self.senses(radio, new):
                    alert()

    def end(self, transmission: Transmission[Any]) -> None:
        """What a user was sending when it left the cell counts as never sent."""
        self._on_air.remove(transmission)
        if self.anybody_absent:
            transmission.listeners = [each for each in transmission.listeners if each.active]
        if transmission.sender.active:
            transmission.arrive()
        transmission.overlaps = ()

    def senses(self, radio: Radio, transmission: Transmission[Any]) -> bool:
        sender = transmission.sender
        if radio is sender or (sender.foreign_snr and radio.is_spared(sender)):
            return False
        if self.sense is None:
            return (sender.number, radio.number) not in transmission.links.blocked
        return transmission.snr_at(radio) >= self.sense

    def busy_ns(self, radio: Radio, now_ns: int) -> int | None:
        """How much longer the transmissions that a radio senses will last; None if it is idle."""
        longest = None
        for each in self._on_air:
            if each.lasts_past(now_ns) and self.senses(radio, each):
                longest = max(each.start_ns + each.air_ns - now_ns, longest or 0)
        return longest
