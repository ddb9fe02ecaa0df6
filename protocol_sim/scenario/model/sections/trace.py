"""The keys that `[channel]` and `[sidelink]` have for a measured trace."""

from typing import Literal

from protocol_sim.scenario.model.fields import Decibels, Flag, Section, Whole


class TraceKeys(Section):
    """Which file holds a measured channel, and how to read it."""

    file: str | None = None
    time_column: str | Whole | None = None
    columns: tuple[str | Whole | tuple[str | Whole, str | Whole], ...] | None = None
    unit: Literal["db", "dbm", "power", "complex"] | None = None
    noise_dbm: Decibels | None = None
    normalise: Flag = False
    loop: Flag = False


TRACE_KEYS = tuple(TraceKeys.model_fields)
