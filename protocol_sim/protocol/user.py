"""A user: a process that runs its scheme on what it measures and receives."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import simpy

from protocol_sim.frame.plan import Slot
from protocol_sim.protocol.frame import Claim, Frame
from protocol_sim.protocol.interface import Steps, User, linear
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.protocol.receiver import Receiver
from protocol_sim.protocol.world import World
from protocol_sim.radio.sinr import quantise
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.scenario.scenario import Scenario

Record = Callable[[str, float, int | None], None]


class UserNode(Receiver, User):
    """The `User` that protocol code sees, and the counters that the medium keeps for it."""

    reports: dict[int, float]

    def __init__(self, number: int, world: World, protocol: Protocol, record: Record) -> None:
        super().__init__(number, world)
        self._record = record
        self.active = False  # served in this frame, and still here
        self.snr, self.reports, self.phases = math.nan, {}, ()
        self.relayed = self.airtime_ns = 0  # since the replication began
        self._decides_ahead = not protocol.own_part
        self.rule = protocol.rule(self)
        self.exchange = protocol.exchange(self)
        self._scheme = protocol.scheme(self)

    def run(self, arrival: simpy.Event) -> Steps[None]:
        """Take part in one frame after another."""
        number, take_part = self.number, self._scheme.take_part
        joined_ns, log = self.world.joined_ns, self.world.log
        while True:
            frame: Frame = yield arrival
            self.frame, self._arrival, arrival = frame, arrival, frame.next
            self.snr, self.held, self.delivered_ns = frame.snr[number], 0, 0
            if self.copies:
                self.copies, self.lone_copies = {}, {}
            if frame.packets:
                self.credit = packet.credit if (packet := frame.packets[number]) else 0.0
            form = frame.format
            if form.schedule.has_reports:
                self.reports = {}
            self.step = step = form.first_step[number]
            self.active = active = step is not None and frame.start_ns >= joined_ns[number]
            if active:
                self.phases = form.schedule.phases_of[number]
                if log:
                    self._log("measure", sinr=self.snr)
                yield from take_part() or ()

    @property
    def slots(self) -> tuple[Slot, ...]:
        return tuple(slot for slot in self.frame.format.schedule.slots if self.number in slot.users)

    @property
    def scenario(self) -> Scenario:
        return self.frame.format.scenario if self.active else self.world.scenario

    @property
    def now_ms(self) -> float:
        return self.world.time_ns / 1e6

    @cached_property
    def rng(self) -> np.random.Generator:
        world = self.world
        return stream(world.scenario.seed, Purpose.USER_CODE, world.timeline.number, self.number)

    @property
    def energy_uj(self) -> float:
        return self.airtime_ns / 1e6 * self.world.scenario.sidelink.power_mw

    @property
    def needs_help(self) -> bool:
        return self.expects_message and not self.delivered_ns

    def holds(self, signal: int) -> bool:
        return bool(self.held >> signal & 1)

    def request_help(self) -> None:
        frame = self.frame
        slot = frame.format.schedule.request
        if slot is None or frame.passed > slot.index:
            raise RuntimeError("request_help: this frame has no request slot to come")
        frame.senders.setdefault(slot.index, []).append(self.number)
        frame.requested = True

    def quantise(self, snr: float) -> float:
        form = self.frame.format
        if form.exact_reports:
            return snr
        return float(quantise(linear(snr), form.report_bits, form.scenario.exchange.range_db))

    def report(self, value: float) -> None:
        frame, number = self.frame, self.number
        if value != value:
            raise ValueError(f"user {number} cannot report NaN")
        for slot in frame.format.schedule.reports_of[number]:
            if slot.index >= frame.passed:
                frame.reported[slot.index] = self.reports[number] = value

    def until(self, slot: Slot) -> simpy.Event:
        frame, index = self.frame, slot.index
        if index <= frame.passed:
            return self._arrival  # long since processed, so the caller goes straight on
        if index not in frame.waiting:
            frame.waiting[index] = simpy.Event(self.world.env)
        return frame.waiting[index]

    def contend(self, phase: Slot, wait: float) -> Steps[bool]:
        frame, world, me = self.frame, self.world, self.number
        contest = frame.format.schedule.slots[phase.index - 1]
        if contest.kind != "timer" or not 0 <= wait <= 1:
            raise ValueError(f"contend needs a phase with a contest and a wait in 0..1, got {wait}")
        yield self.until(contest)
        if frame.passed > contest.index or me in world.refusing:
            return False
        lengths = frame.format.lengths
        yield world.env.timeout(round(lengths.timer * wait))

        claims, now = frame.claims.setdefault(phase.index, []), world.now_ns
        sensed = [
            claim
            for claim in claims
            if now - claim.time_ns >= max(lengths.sensing, 1)
            and (min(me, claim.user), max(me, claim.user)) not in world.blocked
        ]
        willing = self.active and me not in world.refusing
        ready = willing and not sum(1 << s for s in phase.signals) & ~self.held
        spoke = ready and not any(claim.spoke for claim in sensed)
        counts = willing and not any(claim.counts for claim in sensed)
        claims.append(Claim(now, me, spoke, counts))
        if spoke:
            self.airtime_ns += contest.air_ns
            frame.bits += 1
            if world.log:
                world.log(now, frame.number, me, "claim", phase.signal, length_ns=contest.air_ns)
        yield self.until(phase)
        return spoke

    def relay(self, phase: Slot) -> None:
        frame, number, index = self.frame, self.number, phase.index
        if phase not in self.phases:
            raise ValueError(f"relay: user {number} has no part in this slot; use user.phases")
        if index < frame.passed:
            if phase in frame.format.schedule.taking_place(frame.requested):
                raise RuntimeError(f"relay: the phase for signal {phase.signal} is over")
        else:
            relays = frame.senders.setdefault(index, [])
            if number not in relays:
                relays.append(number)

    def record(self, metric: str, value: float) -> None:
        if not self.active or self.frame.number >= 0:  # the warm-up is left out
            self._record(metric, value, self.number)
