"""The tables `[timing]`, `[exchange]`, `[relay]` and `[feedback]`."""

from typing import Annotated, Literal

from pydantic import Field

from protocol_sim.scenario.model.fields import (
    Bits,
    Decibels,
    Flag,
    Period,
    PositiveTime,
    Section,
    Share,
    Time,
    UserNumber,
    Whole,
)


class Timing(Section):
    """How long each part of a frame takes."""

    direct_ms: PositiveTime = 1.0
    exchange_slot_ms: Time | None = None
    cooperative_ms: Time | None = None
    radio: Literal["wifi", "ble-1m", "ble-2m", "802.15.4", "nr-sidelink"] | None = None
    payload_bits: Annotated[Whole, Field(ge=1, le=10**7)] = 128
    numerology: Annotated[Whole, Field(ge=0, le=3)] = 1


class Reports(Section):
    """How a measured SNR becomes a report."""

    bits: Bits | None = None
    range_db: tuple[Decibels, Decibels] = (-10, 30)
    period: Period = 1

    @property
    def report_bits(self) -> int:
        """The size of a report; an exact one counts as a 32-bit number."""
        return 32 if self.bits is None else self.bits


class Exchange(Reports):
    """How the users of `bi` find out who is strongest."""

    method: str = "round-robin"
    access: str = "scheduled"
    window: Annotated[Whole, Field(ge=1, le=1024)] = 16
    limit_ms: Time | None = None
    early: Flag = False
    loss: Share = 0
    threshold_db: Decibels | None = None
    timer_ms: Time | None = None
    sensing_ms: Time | None = None
    request_ms: Time | None = None


class Relay(Section):
    """Who relays under `bi`, and which users have no message of their own."""

    rule: str = "strongest"
    dedicated: tuple[UserNumber, ...] = ()


class Feedback(Reports):
    """How the BS of the `csit` schemes learns the channels."""

    slot_ms: Time = 0.05
    delay_ms: Time = 0
