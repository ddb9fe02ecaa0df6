"""The short-range medium: a process that carries what users send, slot by slot."""

from functools import cached_property
from typing import Any

import numpy as np
import simpy

from protocol_sim.frame.plan import Slot
from protocol_sim.protocol.frame import ARRIVED, COUNTED, Frame, copy_code
from protocol_sim.protocol.interface import Steps
from protocol_sim.protocol.user import UserNode
from protocol_sim.protocol.world import World
from protocol_sim.radio.geometry import pair_index
from protocol_sim.radio.sinr import from_db
from protocol_sim.radio.streams import Purpose, stream

Route = tuple[UserNode, int, int, float, float, int, int]
"""A copy's way to a listener: it, the link, the signal, the signal's power and interference
within the copy, the `copy_code`, and the signal's bit if the listener gets and needs it."""


class Medium:
    """A transmission meets the links as they are at its start, and arrives at its end."""

    def __init__(self, world: World, users: dict[int, UserNode], undisturbed: bool) -> None:
        """`undisturbed` says that nothing watches or acts between two report slots."""
        self._world, self._users, self._undisturbed = world, users, undisturbed
        self._link: list[list[int]] = np.pad(pair_index(len(users)), (1, 0)).tolist()

    def run(self, arrival: simpy.Event) -> Steps[None]:
        world, env, log = self._world, self._world.env, self._world.log
        while True:
            frame: Frame = yield arrival
            arrival, schedule, waiting = frame.next, frame.format.schedule, frame.waiting
            self._began_ns = env.now
            legs = [((s,), s.kind, s.length_ns, s.index + 1) for s in schedule.slots]
            for slots, kind, length_ns, passed in legs:
                if world.walks:
                    world.walk()
                self._means = frame.site.side
                self._refusing = tuple(world.refusing) if world.refusing else ()
                if log:
                    self._log(frame, slots[0], None, "slot", note=kind)
                yield simpy.Timeout(env, length_ns)

                if kind == "phase":
                    self._carry_copy(frame, slots[0])
                elif kind == "report":
                    self._carry_reports(frame, slots)
                elif kind == "request" and not self._carry_requests(frame, slots[0]):
                    break
                frame.passed = passed
                if passed in waiting:
                    waiting.pop(passed).succeed()
            frame.passed = len(schedule.slots)
            while waiting:  # for slots that did not take place
                waiting.popitem()[1].succeed()
            if log:
                yield from self._log_outages(frame)
            frame.closed.succeed()

    def _carry_requests(self, frame: Frame, slot: Slot) -> bool:
        """Requests are tones: they do not collide, and everybody senses them."""
        for sender in dict.fromkeys(frame.senders.get(slot.index, ())):
            self._users[sender].airtime_ns += slot.air_ns
            frame.bits += 1
            self._log(frame, slot, sender, "request")
        return frame.requested

    def _carry_reports(self, frame: Frame, slots: tuple[Slot, ...]) -> None:
        users, form, reported, sent = self._users, frame.format, frame.reported, {}
        fallible = form.loss or form.threshold_db is not None or 0.0 in self._means
        for slot in slots:
            if slot.index in reported and (user := users[slot.users[0]]).active:
                if user.number in self._refusing:
                    user.reports.pop(user.number, None)
                    continue
                user.airtime_ns += slot.air_ns
                sent[user.number] = reported[slot.index]
                if fallible or self._world.log:
                    self._carry_report(frame, slot, user.number, reported[slot.index])
        frame.bits += len(sent) * form.report_bits
        if not fallible:
            for user in users.values():
                if user.active:
                    user.reports.update(sent)

    def _carry_report(self, frame: Frame, slot: Slot, sender: int, value: float) -> None:
        """Listener by listener."""
        if log := self._world.log:
            self._log(frame, slot, sender, "report", sinr=frame.snr[sender], note=f"{value:g}")
        for listener in frame.format.order:
            if listener != sender and (user := self._users[listener]).active:
                if heard := self._gets_through(frame, slot, sender, listener):
                    user.reports[sender] = value
                if log:
                    event = "hear" if heard else "miss"
                    log(self._world.now_ns, frame.number, listener, event, peer=sender)

    def _gets_through(self, frame: Frame, slot: Slot, sender: int, listener: int) -> bool:
        form, link = frame.format, self._link[sender][listener]
        if form.loss:
            repeated = slot is not form.schedule.reports_of[sender][0]
            luck = self._repeats.random() if repeated else frame.luck[sender - 1][listener - 1]
            if luck < form.loss:
                return False
        if form.threshold_db is None:
            return self._means[link] > 0
        fading = frame.side_fading[link] if frame.side_fading else self._fading(slot, link)
        return self._means[link] * fading >= from_db(form.threshold_db)

    def _carry_copy(self, frame: Frame, phase: Slot) -> None:
        users, elected, senders = self._users, [], []
        for number in frame.senders.get(phase.index, ()):
            if (user := users[number]).active and number not in self._refusing:
                elected.append(number)
                if (
                    not sum(1 << s for s in phase.signals) & ~user.held
                ):  # as at the phase's start: nothing came since
                    senders.append(number)
                    user.relayed += 1
                    user.airtime_ns += phase.air_ns
                    if self._world.log:
                        self._log(frame, phase, number, "copy")
        if phase.index in frame.claims:
            claims = frame.claims[phase.index]
            elected = [claim.user for claim in claims if claim.counts and users[claim.user].active]

        # For `rate`, whoever is elected counts as sending.
        if len(senders) == 1:
            if senders == elected:
                self._spread(frame, phase, senders[0], ARRIVED | COUNTED)
                return
            self._spread(frame, phase, senders[0], ARRIVED)
        elif senders:
            frame.collisions += 1
            if log := self._world.log:
                log(self._world.now_ns, frame.number, None, "collision", phase.signal)
        else:
            frame.silent_phases += 1
        if len(elected) == 1:
            self._spread(frame, phase, elected[0], COUNTED)

    def _spread(self, frame: Frame, phase: Slot, sender: int, flags: int) -> None:
        """Take one user's copy to the phase's other users."""
        routes, key = frame.format.routes, (phase.index, sender, flags)
        if key not in routes:
            routes[key] = self._routes(frame, phase, sender, flags)
        means, fading, log, notes = self._means, frame.side_fading, self._world.log, frame.copies
        own_snr, wrong = frame.snr[sender], 0
        for user, link, signal, power, noise, code, bit in routes[key]:
            if user.active:
                snr = means[link] * (fading[link] if fading else self._fading(phase, link))
                sinr = snr * power / (snr * noise + 1) if noise else snr * power
                notes += code, sinr
                if user.snr > own_snr:
                    wrong = flags & ARRIVED
                if log and bit:
                    when = self._world.now_ns, frame.number
                    log(*when, user.number, "receive", signal, peer=sender, sinr=sinr)
                if bit & ~user.held:
                    user.take_copy(signal, sinr, len(phase.signals) == 1, sender)
        frame.wrong_relays += wrong

    def _routes(self, frame: Frame, phase: Slot, sender: int, flags: int) -> list[Route]:
        form, routes = frame.format, []
        for listener in phase.users:
            if listener != sender:
                way = self._users[listener], self._link[sender][listener]
                for index, (signal, power, noise) in enumerate(form.copy_parts[phase.index]):
                    code = copy_code(signal, sender, listener)
                    code += flags & COUNTED if index else flags  # a copy arrives only once
                    gets = flags & ARRIVED and signal in form.needs[listener]
                    routes.append((*way, signal, power, noise, code, 1 << signal if gets else 0))
        return routes

    def _fading(self, slot: Slot, link: int) -> float:
        """A moving sidelink's power at the start of a slot."""
        return self._world.channels.side_fading(link, int(self._began_ns) + slot.start_ns)

    @cached_property
    def _repeats(self) -> np.random.Generator:
        """Losses for a user's second and later reports in one frame."""
        world = self._world
        return stream(world.scenario.seed, Purpose.REPORT_LOSS, world.timeline.number)

    def _log_outages(self, frame: Frame) -> Steps[None]:
        """After the users' last moves and before the frame closes, so a script can still react."""
        world = self._world
        yield world.env.timeout(0)
        for user in self._users.values():
            if world.log and user.needs_help:
                world.log(world.now_ns, frame.number, user.number, "outage")

    def _log(self, frame: Frame, slot: Slot, node: int | None, event: str, **more: Any) -> None:
        """A slot, or a transmission in it."""
        if log := self._world.log:
            length_ns = slot.length_ns if node is None else slot.air_ns
            signal = slot.signal if slot.signals else None
            start_ns = self._began_ns + slot.start_ns
            log(start_ns, frame.number, node, event, signal, length_ns=length_ns, **more)
