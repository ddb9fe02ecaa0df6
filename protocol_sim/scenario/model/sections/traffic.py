"""The table `[traffic]`."""

from typing import Annotated, Literal

from pydantic import Field

from protocol_sim.scenario.model.fields import Flag, Frequency, PositiveTime, Section, Whole


class Traffic(Section):
    """Packet arrivals, queues and retries."""

    model: Literal["saturated", "poisson", "periodic"] = "saturated"
    rate_hz: Frequency | tuple[Frequency, ...] | None = None
    buffer: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    deadline_ms: PositiveTime | None = None
    retries: Annotated[Whole, Field(ge=0, le=1000)] = 0
    chase: Flag = False
    warmup_frames: Annotated[Whole, Field(ge=0, le=10**7)] | None = None

    @property
    def queued(self) -> bool:
        """Whether the BS keeps queues, so that a frame depends on the ones before it."""
        return self.model != "saturated" or self.retries > 0 or self.deadline_ms is not None
