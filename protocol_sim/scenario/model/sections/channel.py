"""The tables `[channel]` and `[sidelink]`."""

from typing import Annotated, Literal

from pydantic import Field

from protocol_sim.scenario.model.fields import Frequency, PositiveTime, Real, Speed
from protocol_sim.scenario.model.sections.medium import MediumKeys
from protocol_sim.scenario.model.sections.trace import TRACE_KEYS, TraceKeys

# The keys of [channel] and [sidelink] that each built-in model reads.
MODEL_KEYS = {
    "block": ("coherence_ms", "rician_k", "nakagami_m"),
    "jakes": ("doppler_hz", "speed_mps", "carrier_hz", "rician_k"),
    "gauss-markov": ("correlation_ms", "rician_k"),
    "trace": TRACE_KEYS,
}
FADING_KEYS = tuple(dict.fromkeys(key for keys in MODEL_KEYS.values() for key in keys))


class Channel(TraceKeys):
    """How a family of links fades."""

    model: str = "block"
    coherence_ms: PositiveTime | None = None
    doppler_hz: Frequency | tuple[Frequency, ...] | None = None
    speed_mps: Speed | tuple[Speed, ...] | None = None
    carrier_hz: Annotated[Real, Field(gt=0, le=1e12)] | None = None
    correlation_ms: PositiveTime | None = None
    rician_k: Annotated[Real, Field(ge=0, le=1e12)] | None = None
    nakagami_m: Annotated[Real, Field(ge=0.5, le=1e12)] | None = None
    shadowing_db: Annotated[Real, Field(ge=0, le=30)] = 0
    csi_error: Annotated[Real, Field(ge=0, lt=1)] = 0
    impairment: Annotated[Real, Field(ge=0, le=1)] = 0

    @property
    def per_frame(self) -> bool:
        """Whether each frame gets a fresh, independent draw."""
        return self.model == "block" and self.coherence_ms is None

    @property
    def rayleigh(self) -> bool:
        """Whether the power is exponentially distributed."""
        return (
            self.model in ("block", "jakes", "gauss-markov")
            and not self.rician_k
            and self.nakagami_m in (None, 1)
        )

    @property
    def absolute(self) -> bool:
        """Whether a trace gives the SNR itself, so that no path loss applies."""
        return self.model == "trace" and not self.normalise


class Sidelink(MediumKeys, Channel):
    """The short-range links between users."""

    model: str | None = None  # type: ignore[assignment]
    snr_db: Annotated[float, Field(strict=True, ge=-300)] | None = None
    combining: Literal["selection", "mrc"] = "selection"
    band: Literal["shared", "separate"] = "shared"
    power_mw: Annotated[Real, Field(ge=0, le=1e6)] = 10
