"""The tables `[power]` and `[oma]`."""

from typing import Annotated, Literal

from pydantic import Field

from protocol_sim.scenario.model.fields import Real, Section, Share


class Power(Section):
    """How the NOMA schemes divide the BS's power."""

    split: tuple[Share, ...] | None = None
    objective: Literal["max-min", "max-sum-rate"] | None = None
    min_rate: Annotated[Real, Field(ge=0, le=100)] | None = None
    method: Literal["exact", "bisection"] = "exact"


class Oma(Section):
    """How `oma` divides power and band."""

    power: tuple[Share, ...] | None = None
    share: tuple[Annotated[Share, Field(gt=0)], ...] | None = None
