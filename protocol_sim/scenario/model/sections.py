"""The tables of a scenario file."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from protocol_sim.scenario.model.fields import (
    MAX_USERS,
    Decibels,
    Flag,
    Metres,
    Point,
    PositiveTime,
    Real,
    Section,
    Share,
    Time,
    UserNumber,
    Whole,
)

Rate = Annotated[Real, Field(gt=0, le=100)]
Frequency = Annotated[Real, Field(ge=0, le=1e6)]
Speed = Annotated[Real, Field(ge=0, le=1e5)]
Degrees = Annotated[Real, Field(ge=0, le=360)]
Drops = Annotated[Whole, Field(ge=1, le=10**12)]
Bits = Annotated[Whole, Field(ge=0, le=32)]
Period = Annotated[Whole, Field(ge=1, le=100_000)]
Node = Annotated[Whole, Field(ge=0, le=MAX_USERS)]

# The keys of [channel] and [sidelink] that each built-in model reads.
MODEL_KEYS = {
    "block": ("coherence_ms", "rician_k", "nakagami_m"),
    "jakes": ("doppler_hz", "speed_mps", "carrier_hz", "rician_k"),
    "gauss-markov": ("correlation_ms", "rician_k"),
    "trace": ("file", "time_column", "columns", "unit", "noise_dbm", "normalise", "loop"),
}
FADING_KEYS = tuple(dict.fromkeys(key for keys in MODEL_KEYS.values() for key in keys))

# Keys that hold one entry per user. Some also take one number that serves all.
PER_USER_KEYS = (
    "users.target_rates",
    "power.split",
    "oma.power",
    "oma.share",
    "channel.doppler_hz",
    "channel.speed_mps",
    "sidelink.doppler_hz",
    "sidelink.speed_mps",
    "traffic.rate_hz",
)


class Cell(Section):
    """The BS's transmit SNR and the path loss."""

    snr_db: Decibels | None = None
    tx_power_dbm: Decibels | None = None
    bandwidth_hz: Annotated[Real, Field(ge=1, le=1e12)] | None = None
    noise_dbm_per_hz: Decibels = -174
    noise_figure_db: Decibels = 0
    reference_loss_db: Decibels = 0
    reference_distance_m: Annotated[Real, Field(ge=1e-3, le=1e9)] = 1
    path_loss_exponent: Annotated[Real, Field(ge=0, le=8)] = 2

    @property
    def noise_dbm(self) -> float | None:
        """The receiver's noise power, if there is a link budget."""
        if self.bandwidth_hz is None:
            return None
        return self.noise_dbm_per_hz + 10 * math.log10(self.bandwidth_hz) + self.noise_figure_db

    @property
    def reference_snr_db(self) -> float:
        """Mean SNR at the reference distance; 0 where a trace gives the SNRs itself."""
        if self.tx_power_dbm is not None and self.noise_dbm is not None:
            return self.tx_power_dbm - self.reference_loss_db - self.noise_dbm
        return self.snr_db or 0.0


class Ring(Section):
    """Users dropped uniformly by area in a sector of the cell's outer ring."""

    count: UserNumber
    radius_m: Metres = 50
    width_m: Metres = 10
    sector_deg: Degrees = 30
    drops: Drops = 200


class Users(Section):
    """Where the users are, what they need, and how they are numbered."""

    positions_m: tuple[Point, ...] | None = None
    distances_m: tuple[Metres, ...] | None = None
    spread_deg: Degrees = 0
    ring: Ring | None = None
    drops: Drops | None = None
    target_rates: Rate | tuple[Rate, ...]
    order: Literal["given", "mean-gain", "random"] = "given"

    @property
    def count(self) -> int:
        """K, the number of users."""
        return self.ring.count if self.ring else len(self.positions_m or self.distances_m or ())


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


class Receiver(Section):
    """The users' receivers."""

    sic_residual: Share = 0


class Channel(Section):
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
    file: str | None = None
    time_column: str | Whole | None = None
    columns: tuple[str | Whole | tuple[str | Whole, str | Whole], ...] | None = None
    unit: Literal["db", "dbm", "power", "complex"] | None = None
    noise_dbm: Decibels | None = None
    normalise: Flag = False
    loop: Flag = False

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


class Sidelink(Channel):
    """The short-range links between users."""

    model: str | None = None  # type: ignore[assignment]
    snr_db: Annotated[float, Field(strict=True, ge=-300)] | None = None
    combining: Literal["selection", "mrc"] = "selection"
    band: Literal["shared", "separate"] = "shared"
    power_mw: Annotated[Real, Field(ge=0, le=1e6)] = 10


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
    loss: Share = 0
    threshold_db: Decibels | None = None
    timer_ms: Time | None = None
    sensing_ms: Time | None = None
    request_ms: Time | None = None


class Relay(Section):
    """Who relays under `bi`."""

    rule: str = "strongest"


class Feedback(Reports):
    """How the BS of the `csit` schemes learns the channels."""

    slot_ms: Time = 0.05
    delay_ms: Time = 0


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


class Move(Section):
    """A user walks in a straight line; with no speed it is there at once."""

    user: UserNumber
    to_m: Point
    speed_mps: Annotated[Speed, Field(gt=0)] | None = None


class Event(Section):
    """One action at a set time. `for_ms` ends a `block` or a `refuse`."""

    at_ms: Time
    set: dict[str, Any] | None = None
    block: tuple[Node, Node] | None = None
    leave: UserNumber | None = None
    join: UserNumber | None = None
    move: Move | None = None
    refuse: UserNumber | None = None
    for_ms: PositiveTime | None = None

    def describe(self) -> str:
        """A few words for a log or a plot."""
        if self.set:
            return ", ".join(f"{key} = {value}" for key, value in self.set.items())
        if self.block:
            return "link {}-{} blocked".format(*self.block)
        if self.move:
            return "user {} moves to ({:g}, {:g})".format(self.move.user, *self.move.to_m)
        if self.refuse:
            return f"user {self.refuse} refuses to relay"
        return f"user {self.leave} leaves" if self.leave else f"user {self.join} joins"
