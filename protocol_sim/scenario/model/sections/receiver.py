"""The table `[receiver]`."""

from typing import Annotated

from pydantic import Field

from protocol_sim.scenario.model.fields import Section, Share, Whole

# The key that each built-in receiver needs, and that no other built-in one takes.
RECEIVER_KEYS = {"threshold": None, "short-packet": "symbols", "table": "file"}


class Receiver(Section):
    """The users' receivers."""

    model: str = "threshold"
    symbols: Annotated[Whole, Field(ge=1, le=10**12)] | None = None
    file: str | None = None
    sic_residual: Share = 0
