"""The keys that describe the sidelink as a shared medium."""

from typing import Annotated

from pydantic import Field

from protocol_sim.scenario.model.fields import Decibels, Frequency, PositiveTime, Section, Whole


class Neighbours(Section):
    """Foreign stations that broadcast Poisson traffic on the sidelink."""

    count: Annotated[Whole, Field(ge=0, le=1000)]
    rate_hz: Frequency
    packet_ms: PositiveTime
    snr_db: Decibels | None = None


class MediumKeys(Section):
    """The part of `[sidelink]` that says what happens when transmissions meet."""

    capture_db: Decibels | None = None
    sense_db: Decibels | None = None
    neighbours: Neighbours | None = None
