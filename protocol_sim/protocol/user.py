"""A user: a process that runs its scheme on what it measures and receives."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import simpy

from protocol_sim.protocol.frame import Claim, Frame
from protocol_sim.protocol.interface import Steps, User
from protocol_sim.protocol.plan import Slot
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.protocol.receiver import Receiver
from protocol_sim.protocol.world import World
from protocol_sim.radio.sinr import quantise
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.scenario.schema import Scenario

Record = Callable[[str, float, int | None], None]


class UserNode(Receiver, User):
    """The `User` that protocol code sees, and the counters that the medium keeps for it."""

    reports: dict[int, float]

    def __init__(self, number: int, world: World, protocol: Protocol, record: Record) -> None:
        super().__init__(number, world)
        self._record = record
        self.active = False  # served in this frame, and still here
        self.snr, self.reports, self.phases = math.nan, {}, ()
        self.relayed = self.signalling_ns = 0  # in this frame
        self.airtime_ns = 0  # in all
        self.rule = protocol.rule(self)
        self.exchange = protocol.exchange(self)
        self._scheme = protocol.scheme(self)

    def run(self, arrival: simpy.Event) -> Steps[None]:
        """Take part in one frame after another."""
        number, world, take_part = self.number, self.world, self._scheme.take_part
        while True:
            frame: Frame = yield arrival
            self.frame, self._arrival, arrival = frame, arrival, frame.next
            self.snr, self.step = frame.snr[number], frame.format.first_step[number]
            self.held, self.copies, self.lone_copies = set(), {}, {}
            self.delivered_ns = self.rescuer = self.relayed = self.signalling_ns = 0
            packet = frame.packets and frame.packets[number]
            self.credit = packet.credit if packet else 0.0
            schedule = frame.format.schedule
            if schedule.has_reports:
                self.reports = {}
            self.active = self.step is not None and frame.start_ns >= world.joined_ns[number]
            if self.active:
                self.phases = schedule.phases_of[number]
                if world.log:
                    self._log("measure", sinr=self.snr)
                yield from take_part() or ()

    @property
    def scenario(self) -> Scenario:
        return self.frame.format.scenario if self.active else self.world.scenario

    @property
    def now_ms(self) -> float:
        return self.world.time_ns / 1e6

    @cached_property
    def rng(self) -> np.random.Generator:
        world = self.world
        return stream(world.scenario.seed, Purpose.USER_CODE, world.stretch.number, self.number)

    @property
    def energy_uj(self) -> float:
        return self.airtime_ns / 1e6 * self.world.scenario.sidelink.power_mw

    @property
    def needs_help(self) -> bool:
        return self.expects_message and not self.delivered_ns

    def holds(self, signal: int) -> bool:
        return signal in self.held

    def request_help(self) -> None:
        frame = self.frame
        slot = frame.format.schedule.request
        if slot is None or frame.passed > slot._index:
            raise RuntimeError("request_help: this frame has no request slot to come")
        frame.aired.setdefault(slot._index, []).append((self.number, None))
        frame.requested = True

    def quantise(self, snr: float) -> float:
        settings = self.frame.format.scenario.exchange
        if settings.bits is None:
            return snr
        return float(quantise(snr, settings.bits, settings.range_db))

    def report(self, value: float) -> None:
        frame, number = self.frame, self.number
        if value != value:
            raise ValueError(f"user {number} cannot report NaN")
        if number not in self.world.refusing:
            for slot in frame.format.schedule.reports_of[number]:
                if slot._index >= frame.passed:
                    frame.aired[slot._index] = [(number, value)]
                    self.reports[number] = value

    def until(self, slot: Slot) -> simpy.Event:
        frame, index = self.frame, slot._index
        if index <= frame.passed:
            return self._arrival  # long since processed, so the caller goes straight on
        if index not in frame.waiting:
            frame.waiting[index] = simpy.Event(self.world.env)
        return frame.waiting[index]

    def contend(self, phase: Slot, wait: float) -> Steps[bool]:
        frame, world, me = self.frame, self.world, self.number
        contest = frame.format.schedule.slots[phase._index - 1]
        if contest.kind != "timer" or not 0 <= wait <= 1:
            raise ValueError(f"contend needs a phase with a contest and a wait in 0..1, got {wait}")
        yield self.until(contest)
        if frame.passed > contest._index or me in world.refusing:
            return False
        lengths = frame.format.lengths
        yield world.env.timeout(round(lengths.timer * wait))

        claims, now = frame.claims.setdefault(phase._index, []), world.now_ns
        sensed = [
            claim
            for claim in claims
            if now - claim.time_ns >= max(lengths.sensing, 1)
            and (min(me, claim.user), max(me, claim.user)) not in world.blocked
        ]
        willing = self.active and me not in world.refusing
        ready = willing and self.held.issuperset(phase.signals)
        spoke = ready and not any(claim.spoke for claim in sensed)
        counts = willing and not any(claim.counts for claim in sensed)
        claims.append(Claim(now, me, spoke, counts))
        if spoke:
            self.spend(frame, contest, bits=1)
            if world.log:
                world.log(now, frame.number, me, "claim", phase.signal, length_ns=contest._air_ns)
        yield self.until(phase)
        return spoke

    def relay(self, phase: Slot) -> None:
        frame, number, index = self.frame, self.number, phase._index
        if phase not in self.phases:
            raise ValueError(f"relay: user {number} has no part in this slot; use user.phases")
        if index < frame.passed:
            if phase in frame.format.schedule.taking_place(frame.requested):
                raise RuntimeError(f"relay: the phase for signal {phase.signal} is over")
        elif number not in self.world.refusing:
            relays = frame.aired.setdefault(index, [])
            if not (relays and any(user == number for user, _ in relays)):
                relays.append((number, self.held.issuperset(phase.signals)))

    def record(self, metric: str, value: float) -> None:
        if not self.active or self.frame.number >= 0:  # the warm-up is left out
            self._record(metric, value, self.number)

    def withdraw(self) -> None:
        """Take back the reports and copies that it has not begun to send."""
        if self.active:
            frame = self.frame
            for slot in frame.format.schedule.slots[frame.passed + 1 :]:
                if slot.kind != "request" and (sent := frame.aired.get(slot._index)):
                    frame.aired[slot._index] = [each for each in sent if each[0] != self.number]
                    if slot.kind == "report" and self.number in slot.users:
                        self.reports.pop(self.number, None)

    def spend(self, frame: Frame, slot: Slot, bits: int) -> None:
        """Account for a signalling transmission."""
        self.signalling_ns += slot._air_ns
        self.airtime_ns += slot._air_ns
        frame.bits += bits
