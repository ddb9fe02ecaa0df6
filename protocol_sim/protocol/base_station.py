"""The BS: collects feedback if the scheme has any, sends a frame, and waits for its turn."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import simpy

from protocol_sim.frame.plan import cycle_ns
from protocol_sim.protocol.frame import Allocation, Arrival, Format, Frame, Site
from protocol_sim.protocol.interface import Steps
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.protocol.world import World
from protocol_sim.radio.sinr import quantise
from protocol_sim.scenario.model.settings import warmup_frames

_MOST_FORMATS = 5040  # every order of seven users


class BaseStation:
    def __init__(
        self, world: World, protocol: Protocol, close: Callable[[Frame, simpy.Event], None]
    ) -> None:
        self._world, self._protocol, self._close = world, protocol, close
        self._formats: dict[tuple[tuple[int, ...], bool], Format] = {}
        self._scenario, self._period = world.scenario, 1  # that the formats were made for
        self._allocation: Allocation | None = None
        self._reports: dict[int, float] = {}
        self._measured_ns: int | None = None

    def run(self, arrival: Arrival) -> Steps[None]:
        """Send the timeline's frames; `arrival` fires when the first direct phase has ended."""
        world, env, channels = self._world, self._world.env, self._world.channels
        ranks, separate = self._protocol.scheme.feedback, world.scenario.sidelink.band == "separate"
        warmup = warmup_frames(world.scenario)
        previous: Frame | None = None
        for count, number in enumerate(range(-warmup, world.timeline.frames)):
            world.frame = number
            if number == 0:
                world.begin()
                yield env.timeout(0)  # whatever happens at time 0 comes first
            site, feedback_ns, bits = channels.enter(number), 0, 0
            if ranks and count % world.scenario.feedback.period == 0:
                began_ns = world.now_ns
                bits = yield from self._collect_feedback(number, site)
                feedback_ns = world.now_ns - began_ns
            frame = self._compose(number, count, site)
            frame.feedback_ns, frame.bits = feedback_ns, bits
            schedule, direct = frame.format.schedule, frame.format.lengths.direct

            if separate:  # the users may still be busy with the frame before, until this one ends
                yield env.timeout(direct)
                if previous is not None:
                    yield previous.closed
            arrival.after(0 if separate else direct, frame)

            sidelink = sum(schedule.spent_ns(True))
            if schedule.request is not None:
                yield arrival
                yield env.timeout(0)  # a request is sensed as soon as it starts
                last = schedule.taking_place(frame.requested)[-1]
                sidelink = last.start_ns + last.length_ns
            next_feedback = self._feedback_ns(count + 1) if ranks else 0
            frame.cycle_ns = cycle_ns(separate, feedback_ns, direct, sidelink, next_feedback)
            if channels.moving:
                channels.note_cycle(number, frame.cycle_ns)
            arrival, previous = frame.next, frame
            wait = frame.cycle_ns - feedback_ns - direct
            yield frame.closed if wait == sidelink else env.timeout(wait)
        if previous is not None:
            yield previous.closed

    def _compose(self, number: int, count: int, site: Site) -> Frame:
        world, order = self._world, self._world.present
        if self._protocol.scheme.feedback:
            order = tuple(sorted(order, key=lambda user: self._reports.get(user, -math.inf)))
        if world.scenario is not self._scenario or site.allocation is not self._allocation:
            if world.scenario is not self._scenario or site.allocation != self._allocation:
                self._formats.clear()
            self._scenario, self._allocation = world.scenario, site.allocation
            self._period = world.scenario.exchange.period
        key = order, count % self._period == 0
        if (form := self._formats.get(key)) is None:
            if len(self._formats) > _MOST_FORMATS:
                self._formats.clear()
            settings = world.scenario, world.lengths, self._protocol
            form = self._formats[key] = Format(*settings, *key, site.allocation)

        frame = Frame(world.env, number, form, site)
        frame.closed.callbacks.append(partial(self._close, frame))
        if form.schedule.measures:
            self._measured_ns = frame.start_ns
        frame.measured_ns = self._measured_ns
        if world.walks:
            world.walk()
        world.channels.fill(frame)
        if world.queues:
            queues = world.queues.items()
            frame.packets = [
                None,
                *(q.send(frame.start_ns) if u in order else None for u, q in queues),
            ]
        if world.log:
            world.log(frame.start_ns, number, 0, "direct", length_ns=form.lengths.direct)
        return frame

    def _collect_feedback(self, number: int, site: Site) -> Steps[int]:
        """One slot per user. Returns the bits received."""
        world, settings, lengths = self._world, self._world.scenario.feedback, self._world.lengths
        world.walk()
        self._measured_ns = world.now_ns - lengths.feedback_delay
        measured = world.channels.direct_snr(site, self._measured_ns)
        reports = measured
        if settings.bits is not None:
            reports = quantise(np.array(measured), settings.bits, settings.range_db).tolist()
        self._reports = {}
        for user in world.present:
            if world.log:
                slot = lengths.feedback_slot
                world.log(
                    world.now_ns, number, user, "feedback", sinr=measured[user], length_ns=slot
                )
            yield world.env.timeout(lengths.feedback_slot)
            self._reports[user] = reports[user]
        return len(self._reports) * settings.report_bits

    def _feedback_ns(self, count: int) -> int:
        world = self._world
        due = count % world.scenario.feedback.period == 0
        return due * len(world.present) * world.lengths.feedback_slot
