"""The short-range medium: a process that carries what users send, slot by slot."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import simpy

from protocol_sim.protocol.frame import Frame
from protocol_sim.protocol.interface import Steps
from protocol_sim.protocol.plan import Slot
from protocol_sim.protocol.user import UserNode
from protocol_sim.protocol.world import World
from protocol_sim.radio.geometry import pair_index
from protocol_sim.radio.sinr import from_db
from protocol_sim.radio.streams import Purpose, stream

Sent = Sequence[tuple[int, Any]]


class Medium:
    """A transmission meets the links as they are at its start, and arrives at its end."""

    def __init__(self, world: World, users: dict[int, UserNode]) -> None:
        self._world, self._users = world, users
        self._link: list[list[int]] = np.pad(pair_index(len(users)), (1, 0)).tolist()

    def run(self, arrival: simpy.Event) -> Steps[None]:
        world, env = self._world, self._world.env
        while True:
            frame: Frame = yield arrival
            arrival, schedule, waiting = frame.next, frame.format.schedule, frame.waiting
            for slot in schedule.slots:
                if world.walks:
                    world.walk()
                self._means = frame.site.side
                if world.log:
                    self._log(frame, slot, None, "slot", starts=True, note=slot.kind)
                yield simpy.Timeout(env, slot._length_ns)

                sent = frame.aired.get(slot._index, ())
                if slot.kind == "phase":
                    self._carry_copy(frame, slot, sent)
                elif slot.kind == "report":
                    self._carry_report(frame, slot, sent)
                elif slot.kind == "request":
                    self._carry_requests(frame, slot, sent)
                    if not sent:
                        break
                frame.passed = passed = slot._index + 1
                if passed in waiting:
                    waiting.pop(passed).succeed()
            frame.passed = len(schedule.slots)
            for event in waiting.values():  # for slots that did not take place
                event.succeed()
            if world.log:
                yield from self._log_outages(frame)
            frame.closed.succeed()

    def _carry_requests(self, frame: Frame, slot: Slot, sent: Sent) -> None:
        """Requests are tones: they do not collide, and everybody senses them."""
        for sender in dict(sent):
            self._users[sender].spend(frame, slot, bits=1)
            self._log(frame, slot, sender, "request")

    def _carry_report(self, frame: Frame, slot: Slot, sent: Sent) -> None:
        users, log, settings = self._users, self._world.log, frame.format.scenario.exchange
        for sender, value in sent:
            if not users[sender].active:
                continue
            users[sender].spend(frame, slot, settings.report_bits)
            if log:
                self._log(frame, slot, sender, "report", sinr=frame.snr[sender], note=f"{value:g}")
            sure = not (settings.loss or settings.threshold_db is not None or 0.0 in self._means)
            for listener in frame.format.order:
                if listener != sender and (user := users[listener]).active:
                    heard = sure or self._gets_through(frame, slot, sender, listener)
                    if heard:
                        user.reports[sender] = value
                    if log:
                        event = "hear" if heard else "miss"
                        log(self._world.now_ns, frame.number, listener, event, peer=sender)

    def _gets_through(self, frame: Frame, slot: Slot, sender: int, listener: int) -> bool:
        settings = frame.format.scenario.exchange
        if settings.loss:
            repeated = slot is not frame.format.schedule.reports_of[sender][0]
            luck = self._repeats.random() if repeated else frame.luck[sender - 1][listener - 1]
            if luck < settings.loss:
                return False
        link = self._link[sender][listener]
        if settings.threshold_db is None:
            return self._means[link] > 0
        return self._snr(frame, slot, link) >= from_db(settings.threshold_db)

    def _carry_copy(self, frame: Frame, phase: Slot, sent: Sent) -> None:
        users = self._users
        elected, senders = [], []
        for number, holds in sent:
            if (user := users[number]).active:
                elected.append(number)
                if holds:
                    senders.append(number)
                    user.relayed += 1
                    user.airtime_ns += phase._air_ns
                    if self._world.log:
                        self._log(frame, phase, number, "copy")
        if phase._index in frame.claims:
            claims = frame.claims[phase._index]
            elected = [claim.user for claim in claims if claim.counts and users[claim.user].active]

        # For `rate`, whoever is elected counts as sending.
        counted = elected[0] if len(elected) == 1 else 0
        if len(senders) == 1:
            self._spread(frame, phase, senders[0], real=True, counts=senders[0] == counted)
        elif senders:
            frame.collisions += 1
            if log := self._world.log:
                log(self._world.now_ns, frame.number, None, "collision", phase.signal)
        else:
            frame.silent_phases += 1
        if counted and senders != [counted]:
            self._spread(frame, phase, counted, real=False, counts=True)

    def _spread(self, frame: Frame, phase: Slot, sender: int, real: bool, counts: bool) -> None:
        """Take one user's copy to the phase's other users."""
        parts, links = frame.format.copy_parts[phase._index], self._link[sender]
        log, wrong = self._world.log, False
        for listener in phase.users:
            if listener == sender or not (user := self._users[listener]).active:
                continue
            snr = self._snr(frame, phase, links[listener])
            news = False
            for signal, power, noise in parts:
                sinr = snr * power / (snr * noise + 1)
                if counts:
                    frame.copies += (signal, listener, sinr)
                if real and signal in frame.format.needs[listener]:
                    if log:
                        when = self._world.now_ns, frame.number
                        log(*when, listener, "receive", signal, peer=sender, sinr=sinr)
                    if signal not in user.held:
                        user.take_copy(signal, sinr, alone=len(parts) == 1)
                        news = True
            if news:
                user.receive(helper=sender)
            if real and snr:
                frame.arrivals += (sender, listener)
            if frame.snr[listener] > frame.snr[sender]:
                wrong = real
        frame.wrong_relays += wrong

    def _snr(self, frame: Frame, slot: Slot, link: int) -> float:
        """A sidelink's SNR at the start of the slot that has just ended."""
        if frame.side_fading is not None:
            return self._means[link] * frame.side_fading[link]
        start_ns = self._world.now_ns - slot._length_ns
        return self._means[link] * self._world.channels.side_fading(link, start_ns)

    @cached_property
    def _repeats(self) -> np.random.Generator:
        """Losses for a user's second and later reports in one frame."""
        world = self._world
        return stream(world.scenario.seed, Purpose.REPORT_LOSS, world.stretch.number)

    def _log_outages(self, frame: Frame) -> Steps[None]:
        """After the users' last moves and before the frame closes, so a script can still react."""
        world = self._world
        yield world.env.timeout(0)
        for user in self._users.values():
            if world.log and user.needs_help:
                world.log(world.now_ns, frame.number, user.number, "outage")

    def _log(
        self,
        frame: Frame,
        slot: Slot,
        node: int | None,
        event: str,
        starts: bool = False,
        **more: Any,
    ) -> None:
        if log := self._world.log:
            start_ns = self._world.now_ns - (0 if starts else slot._length_ns)
            length_ns = slot._length_ns if starts else slot._air_ns
            signal = slot.signal if slot.signals else None
            log(start_ns, frame.number, node, event, signal, length_ns=length_ns, **more)
