"""One frame in flight, and the parts of it that many frames have in common."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import simpy

from protocol_sim.arrays import Ints
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.protocol.queue import Packet
from protocol_sim.radio.sinr import interference, needed_sinr, rescaled
from protocol_sim.scenario.model.durations import Durations
from protocol_sim.scenario.model.settings import target_rates
from protocol_sim.scenario.scenario import Scenario

Step = tuple[int, int, float, float, float, Any]
"""Decoding one signal: its number and bit, power, interference and least SINR; the next step."""


class Allocation(NamedTuple):
    """The BS's choice for a drop, by place in the decoding order."""

    power: tuple[float, ...]
    band: tuple[float, ...]
    infeasible: float
    best_min_rate: float


@dataclass(slots=True)
class Site:
    """A drop as it is now. The lists of mean SNRs are replaced, never changed in place."""

    direct: list[float]  # by user number
    side: list[float]  # by pair
    allocation: Allocation


class Claim(NamedTuple):
    """A contender's timer ran out. One who lacks the signal stays silent, but `counts` for rate."""

    time_ns: int
    user: int
    spoke: bool
    counts: bool


ARRIVED, COUNTED = 1, 2
"""Flags of a copy: it reached its listener; it counts for `rate`, whether it was sent or not."""


def copy_code(signal: int, sender: int, listener: int) -> int:
    """One number for a copy, to which its flags are added: cheaper to note than five."""
    return ((signal << 8 | sender) << 8 | listener) << 2


def split_codes(codes: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """The signals, senders, listeners and flags of copies."""
    return codes >> 18, codes >> 10 & 255, codes >> 2 & 255, codes & 3


class Format:
    """What the BS announces about a frame: who is served, with what power, and the slots.

    Lists go by user number, so their entry 0 is unused.
    """

    def __init__(
        self,
        scenario: Scenario,
        lengths: Durations,
        protocol: Protocol,
        order: tuple[int, ...],
        due: bool,
        allocation: Allocation,
    ) -> None:
        self.scenario, self.lengths = scenario, lengths
        self.order, self.allocation = order, allocation
        self.schedule = protocol.outline.schedule(scenario, lengths, order, due)
        self.routes: dict[tuple[int, int, int], list[Any]] = {}  # the medium's cache
        self.adds_copies = scenario.sidelink.combining == "mrc"
        exchange = scenario.exchange
        self.report_bits, self.exact_reports = exchange.report_bits, exchange.bits is None
        self.loss, self.threshold_db = exchange.loss, exchange.threshold_db

        size, residual = scenario.users.count + 1, scenario.receiver.sic_residual
        served = list(order)
        places = [user - 1 for user in sorted(order)]
        self.power, self.band, self.noise = np.zeros(size), np.ones(size), np.zeros(size)
        self.power[served] = np.array(allocation.power)[places]
        self.band[served] = np.array(allocation.band)[places]
        self.must_decode = np.zeros((size, size), dtype=bool)  # [signal, user]
        if len(order) < size - 1:  # those who are here share what the others left
            self.power = rescaled(self.power)
            if protocol.scheme.orthogonal:
                self.band[served] = rescaled(self.band[served])
        if protocol.scheme.orthogonal:
            self.must_decode[served, served] = True
        else:
            self.noise[served] = interference(self.power[served], residual)
            self.must_decode[np.ix_(served, served)] = np.triu(np.ones((len(order),) * 2))
        self.gain = self.power / self.band
        self.needed: list[float] = needed_sinr(
            np.array([0, *target_rates(scenario)]) / self.band
        ).tolist()

        self.needs = [set(np.flatnonzero(column).tolist()) for column in self.must_decode.T]
        self.first_step = [self._steps(user) for user in range(size)]
        self.copy_parts: dict[int, list[tuple[int, float, float]]] = {}
        for phase in self.schedule.phases:
            split = np.ones(1)
            if len(phase.signals) > 1:
                split = rescaled(self.power[list(phase.signals)])
            parts = phase.signals, split.tolist(), interference(split, residual).tolist()
            self.copy_parts[phase.index] = list(zip(*parts, strict=True))

    def _steps(self, user: int) -> Step | None:
        step: Step | None = None
        for signal in reversed(self.order):
            if signal in self.needs[user]:
                gain, noise = float(self.gain[signal]), float(self.noise[signal])
                step = (signal, 1 << signal, gain, noise, self.needed[signal], step)
        return step


class Arrival(simpy.Event):
    """The end of a direct phase. Users wait for it before the BS has decided when it will be."""

    def after(self, delay_ns: int, frame: "Frame") -> None:
        self._ok, self._value = True, frame
        self.env.schedule(self, delay=delay_ns)


class Frame:
    """From the start of a direct phase until the last slot after it has passed."""

    __slots__ = (
        "bits",
        "claims",
        "closed",
        "collisions",
        "copies",
        "cycle_ns",
        "feedback_ns",
        "format",
        "luck",
        "measured_ns",
        "next",
        "number",
        "packets",
        "passed",
        "reported",
        "requested",
        "senders",
        "side_fading",
        "silent_phases",
        "site",
        "snr",
        "start_ns",
        "waiting",
        "wrong_relays",
    )

    snr: list[float]  # by user number
    side_fading: list[float] | None  # by pair; None where it changes within a frame
    luck: list[list[float]]  # [sender][listener], zero-based
    measured_ns: int | None  # when the CSI that this frame uses was measured
    feedback_ns: int
    cycle_ns: int

    def __init__(self, env: simpy.Environment, number: int, form: Format, site: Site) -> None:
        self.number, self.format, self.site = number, form, site
        self.start_ns: int = env.now  # type: ignore[assignment]
        self.packets: list[Packet | None] | None = None  # by user number
        self.closed = simpy.Event(env)
        self.next = Arrival(env)  # of the following frame

        # The sidelink, by slot index.
        self.passed = 0
        self.reported: dict[int, float] = {}
        self.senders: dict[int, list[int]] = {}  # of requests and copies
        self.claims: dict[int, list[Claim]] = {}
        self.waiting: dict[int, simpy.Event] = {}
        self.requested = False

        # What the medium notes for the metrics.
        self.copies: list[float] = []  # `copy_code` and SINR in turn
        self.bits = self.collisions = self.wrong_relays = self.silent_phases = 0
