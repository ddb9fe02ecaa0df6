"""What a protocol is written against: the built-in ones and users' own alike.

Each user gets its own instance of the scheme, the exchange method and the relay rule, for one
replication. So whatever an instance remembers, only that user knows.
"""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np
import simpy

from protocol_sim.frame.plan import Plan, Slot
from protocol_sim.scenario.scenario import Scenario

T = TypeVar("T")
Steps = Generator[simpy.Event, Any, T]


def linear(score: float) -> float:
    """A score that is about to be put on a scale of dB."""
    if score < 0:
        raise ValueError(f"a score is a linear SNR, not one in dB, and cannot be {score:g}")
    return score


class User(ABC):
    """One user, as its own protocol code sees it. Signal j is user j's."""

    number: int
    """1..K."""
    snr: float
    """The linear SNR that it measured in this frame's direct phase."""
    reports: Mapping[int, float]
    """By sender, the reports that it heard in the latest exchange, and its own."""
    phases: tuple[Slot, ...]
    """This frame's cooperative phases in which it takes part."""
    exchange: "Exchange"
    """Its instance of the scenario's `exchange.method`."""
    rule: "RelayRule"
    """Its instance of the scenario's `relay.rule`."""
    _decides_ahead: bool  # built-in code needs only the reports, so it need not wake for each phase

    @property
    @abstractmethod
    def slots(self) -> tuple[Slot, ...]:
        """This frame's slots of every kind in which it takes part, its report slots among them."""

    @property
    @abstractmethod
    def scenario(self) -> Scenario:
        """The settings in force; `scenario.params` holds values for your own code."""

    @property
    @abstractmethod
    def now_ms(self) -> float:
        """The simulated time."""

    @property
    @abstractmethod
    def rng(self) -> np.random.Generator:
        """A seeded generator of its own."""

    @property
    @abstractmethod
    def energy_uj(self) -> float:
        """What it has spent on the sidelink in this replication."""

    @property
    @abstractmethod
    def needs_help(self) -> bool:
        """Whether this frame has a message for it that it has not decoded."""

    @abstractmethod
    def receive(self) -> None:
        """Decode the direct phase as far as it goes. Copies are decoded as they arrive."""

    @abstractmethod
    def holds(self, signal: int) -> bool:
        """Whether it has decoded this signal."""

    @abstractmethod
    def request_help(self) -> None:
        """Ask for help in the frame's request slot."""

    @abstractmethod
    def quantise(self, snr: float) -> float:
        """The level that `exchange.bits` gives a linear SNR; without that key, the SNR itself."""

    @abstractmethod
    def report(self, value: float) -> None:
        """Broadcast a value in each of its report slots that is not over."""

    @abstractmethod
    def until(self, slot: Slot) -> simpy.Event:
        """Yield this to wait for the start of a slot."""

    @abstractmethod
    def contend(self, phase: Slot, wait: float) -> Steps[bool]:
        """Wait a share (0..1) of the phase's contest, then speak unless somebody has been heard.

        Only a user that holds the signal speaks. Returns, at the phase's start, whether it did.
        """

    @abstractmethod
    def relay(self, phase: Slot) -> None:
        """Be the relay of a phase: at its start, send a copy if it then holds the signals."""

    @abstractmethod
    def record(self, metric: str, value: float) -> None:
        """Add a sample to a metric of your own; the result gives the samples' mean."""


class Scheme:
    """A way to use a frame. Subclass it, set `name`, and list that name in `schemes`."""

    name: ClassVar[str]
    feedback: ClassVar[bool] = False
    """Whether the BS first collects SNRs and gives the weakest user the first place."""
    orthogonal: ClassVar[bool] = False
    """Whether the BS divides the band instead of superposing."""

    def __init__(self, user: User) -> None:
        self.user = user

    @classmethod
    def lay_out(cls, plan: Plan) -> None:
        """Add the slots that follow the direct phase. The answer is cached for equal plans."""

    def take_part(self) -> Steps[None] | None:
        """What one user does in a frame, from the end of the direct phase."""
        self.user.receive()
        return None


class Exchange(ABC):
    """How the users of `bi` agree on relays. Subclass it and name it in `exchange.method`."""

    name: ClassVar[str]

    def __init__(self, user: User) -> None:
        self.user = user

    @classmethod
    @abstractmethod
    def lay_out(cls, plan: Plan) -> None:
        """Add the exchange's slots and the cooperative phases."""

    def share(self) -> Steps[None] | None:
        """What the user sends before the phases. It may be a generator, to wait in between."""
        return None

    def elect(self, phase: Slot) -> Steps[bool]:
        """Wait for the phase, and return whether this user is its relay."""
        user = self.user
        if not user._decides_ahead or phase is user.phases[0]:
            yield user.until(phase)
        return user.rule.elects(phase)


class RelayRule:
    """Who relays under `bi`: by default the strongest. Subclass it and name it in `relay.rule`."""

    name: ClassVar[str] = "strongest"

    def __init__(self, user: User) -> None:
        self.user = user

    def score(self) -> float | None:
        """How good a relay this user is, on the scale of a linear SNR; None to stand aside."""
        return self.user.snr

    def elects(self, phase: Slot) -> bool:
        """Whether no report heard from the phase's users beats its own. Ties go upward."""
        me, reports = self.user.number, self.user.reports
        if me not in reports:
            return False
        mine = reports[me]
        for other in phase.users:
            if other != me and other in reports:
                theirs = reports[other]
                if theirs > mine or (theirs == mine and other > me):
                    return False
        return True
