"""The tables `[channel]` and `[sidelink]`."""

from typing import Annotated, Literal

from pydantic import Field

from protocol_sim.scenario.model.fields import (
    Decibels,
    Frequency,
    PositiveTime,
    Real,
    Speed,
    per_user,
)
from protocol_sim.scenario.model.sections.cell import Carrier, Sight
from protocol_sim.scenario.model.sections.medium import MediumKeys
from protocol_sim.scenario.model.sections.trace import TRACE_KEYS, TraceKeys

# The keys of [channel] and [sidelink] that each built-in model reads.
MODEL_KEYS = {
    "block": ("coherence_ms", "rician_k", "nakagami_m"),
    "jakes": ("doppler_hz", "speed_mps", "carrier_hz", "rician_k"),
    "double-ring": ("doppler_hz", "speed_mps", "carrier_hz", "rician_k"),
    "gauss-markov": ("correlation_ms", "rician_k"),
    "trace": TRACE_KEYS,
}
FADING_KEYS = tuple(dict.fromkeys(key for keys in MODEL_KEYS.values() for key in keys))
DOPPLER_MODELS = ("jakes", "double-ring")

_Rician = Annotated[Real, Field(ge=0, le=1e12)]
_Nakagami = Annotated[Real, Field(ge=0.5, le=1e12)]


class Channel(TraceKeys):
    """How a family of links fades."""

    model: str = "block"
    coherence_ms: PositiveTime | None = None
    doppler_hz: Frequency | tuple[Frequency, ...] | None = None
    speed_mps: Speed | tuple[Speed, ...] | None = None
    carrier_hz: Carrier | None = None
    correlation_ms: PositiveTime | None = None
    rician_k: _Rician | tuple[_Rician, ...] | None = None
    nakagami_m: _Nakagami | tuple[_Nakagami, ...] | None = None
    shadowing_db: Annotated[Real, Field(ge=0, le=30)] | Literal["standard"] = 0
    shadowing_distance_m: Annotated[Real, Field(ge=1e-3, le=1e6)] | None = None
    csi_error: Annotated[Real, Field(ge=0, lt=1)] = 0
    impairment: Annotated[Real, Field(ge=0, le=1)] = 0

    @property
    def per_frame(self) -> bool:
        """Whether each frame gets a fresh, independent draw."""
        return self.model == "block" and self.coherence_ms is None

    @property
    def rayleigh(self) -> bool:
        """Whether every link's power is exponentially distributed."""
        return (
            self.model in ("block", "gauss-markov", *DOPPLER_MODELS)
            and not any(per_user(self.rician_k or 0, 1))
            and set(per_user(self.nakagami_m or 1, 1)) == {1}
        )

    @property
    def ideal(self) -> bool:
        """Whether a link acts with just its mean SNR times its fading."""
        return not (self.csi_error or self.impairment)

    @property
    def absolute(self) -> bool:
        """Whether a trace gives the SNR itself, so that no path loss applies."""
        return self.model == "trace" and not self.normalise

    @property
    def per_link(self) -> dict[str, tuple[float, ...]]:
        """The parameters of the fading's distribution that are given as a list, by key."""
        values = {"rician_k": self.rician_k, "nakagami_m": self.nakagami_m}
        return {key: value for key, value in values.items() if isinstance(value, tuple)}

    def of_link(self, link: int) -> "Channel":
        """The settings of the family's `link`-th link, counted from 0: a number for each list."""
        own = {key: values[link] for key, values in self.per_link.items()}
        return self.model_copy(update=own) if own else self


class Sidelink(MediumKeys, Channel):
    """The short-range links between users."""

    model: str | None = None  # type: ignore[assignment]
    snr_db: Annotated[float, Field(strict=True, ge=-300)] | None = None
    tx_power_dbm: Decibels | None = None
    gains_db: Decibels | tuple[Decibels, ...] | None = None
    path_loss: Literal["power-law", "uma", "umi", "inh", "v2v-urban", "v2v-highway"] | None = None
    los: Sight | None = None
    combining: Literal["selection", "mrc"] = "selection"
    band: Literal["shared", "separate"] = "shared"
    power_mw: Annotated[Real, Field(ge=0, le=1e6)] = 10
