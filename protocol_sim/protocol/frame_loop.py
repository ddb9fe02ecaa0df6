"""The BS's process: collect feedback, compose a frame, send it, and wait for the next turn."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
import simpy

from protocol_sim.frame.plan import Schedule, cycle_ns
from protocol_sim.protocol.cell.cell import Cell
from protocol_sim.protocol.cell.downlink import Downlink
from protocol_sim.protocol.cell.frame import Frame, Rules
from protocol_sim.protocol.cell.pause import Pause
from protocol_sim.protocol.cell.seats import Seats
from protocol_sim.protocol.clock import Steps
from protocol_sim.protocol.code import Protocol
from protocol_sim.protocol.faults import raise_where_waiting
from protocol_sim.protocol.network import Network
from protocol_sim.protocol.nodes.base_station import Scheduler
from protocol_sim.protocol.recording.recorder import Recorder
from protocol_sim.radio.sinr import quantise
from protocol_sim.scenario.model.settings import warmup_frames

_MOST_KEPT = 5040  # kinds of frame: every order of seven users


class FrameLoop:
    """Sends the frames of one timeline, and hands each to the recorder when it closes."""

    def __init__(
        self, cell: Cell, protocol: Protocol, network: Network, recorder: Recorder
    ) -> None:
        self._cell, self._network, self._recorder = cell, network, recorder
        self._outline, self._separate = protocol.outline, cell.seated.sidelink.band == "separate"
        self._scenario, self._rules = cell.seated, Rules(cell)
        self._relays = cell.seated.relay.dedicated
        # Most frames are like an earlier one, so what is worked out for them is kept.
        self._downlink = lru_cache(_MOST_KEPT)(
            partial(Downlink, orthogonal=self._outline.orthogonal)
        )
        self._schedule = self._schedules()
        self._measured_ns: int | None = None

    def run(self, stop: int | None = None) -> Steps[Pause | None]:
        """Send the timeline's frames, after those of its warm-up. Pause before frame `stop`."""
        cell, clock, timed = self._cell, self._cell.clock, self._cell.timeline.end_ns is not None
        start, warmup = cell.start, warmup_frames(cell.seated)
        closed: simpy.Event = cell.clock.last.timeout(max(start.closed_ns - start.now_ns, 0))
        if start.closed_ns <= start.now_ns:
            yield closed  # no earlier frame is open
        for number in range(start.frame or -warmup, cell.timeline.frames):
            if number == stop:
                begins_ns = cell.clock.now_ns
                yield closed
                return cell.pause(number, begins_ns)
            count = number + warmup
            cell.frame = number
            if number == 0:
                cell.end_warm_up()
                yield clock.timeout(0)  # whatever happens at time 0 comes first
            if timed and self._overruns(number, cell.clock.now_ns + cell.lengths.direct):
                break
            seats, began_ns, bits = Seats(cell, number), cell.clock.now_ns, 0
            bs = self._network.scheduler(seats)
            if self._outline.feedback and count % cell.seated.feedback.period == 0:
                bits = yield from self._collect_feedback(seats, bs)
                if self._separate and not closed.processed:
                    yield cell.clock.last.timeout(
                        0
                    )  # in case that frame closes at this very instant
            frame = self._compose(seats, bs, count)
            frame.counts.feedback_ns, frame.counts.signalling_bits = frame.start_ns - began_ns, bits
            if timed and self._overruns(number, began_ns + self._least_cycle_ns(frame, count)):
                break

            self._network.prepare(frame, bs)
            self._load(frame)
            yield simpy.Timeout(clock, frame.lengths.direct)
            if self._separate:
                yield closed  # the users keep this frame until they are free
            woken, closed = self._network.wake(frame), frame.closed
            frame.closed.callbacks.append(partial(self._close, frame, bs))
            if self._separate:
                yield from self._hold_back(frame, woken, count)
            else:
                yield frame.closed
        yield closed
        return None

    def _collect_feedback(self, seats: Seats, bs: Scheduler) -> Steps[int]:
        """One slot per user. Returns the bits received."""
        cell, settings, lengths = self._cell, self._cell.seated.feedback, self._cell.lengths
        self._measured_ns = cell.clock.now_ns - lengths.feedback_delay
        reports = measured = seats.feedback_snr(self._measured_ns)
        if settings.bits is not None:
            reports = quantise(np.array(measured), settings.bits, settings.range_db).tolist()
        users, slot_ns = self._with_messages(seats.present()), lengths.feedback_slot
        for user in users:
            if "feedback" in cell.log.wanted:
                where = (
                    cell.clock.now_ns,
                    seats.number,
                    seats.members[user] if cell.grouped else user,
                )
                cell.log.add(*where, "feedback", sinr=measured[user], length_ns=slot_ns)
            yield cell.clock.timeout(slot_ns)
        bs.feedback = {user: reports[user] for user in users}
        return len(users) * settings.report_bits

    def _compose(self, seats: Seats, bs: Scheduler, count: int) -> Frame:
        cell, present = self._cell, seats.present()
        users = self._with_messages(present)
        if self._outline.feedback:
            users = tuple(sorted(users, key=lambda user: bs.feedback.get(user, -math.inf)))
        choice = bs.choose(seats, users)
        if cell.seated is not self._scenario:
            self._follow_settings()
        downlink = self._downlink(choice, present, seats.allocation, self._rules.residual)
        schedule = self._schedule(downlink.order, count % self._rules.period == 0, downlink.relays)
        frame = Frame(seats, downlink, schedule, self._rules)
        if schedule.measures:
            self._measured_ns = frame.start_ns
        if not self._outline.feedback:
            frame.measured_ns = self._measured_ns
        elif self._measured_ns is not None:
            frame.counts.csi_uses, frame.counts.csi_age_ns = 1, frame.start_ns - self._measured_ns
        return frame

    def _follow_settings(self) -> None:
        cell, params = self._cell, self._scenario.params
        self._scenario, revised = cell.seated, cell.revision != self._rules.revision
        if revised:
            self._rules = Rules(cell)
        if revised or cell.seated.params != params:
            self._schedule = self._schedules()

    def _schedules(self) -> Callable[..., Schedule]:
        """Lays out frames under the settings now in force."""
        lay_out = partial(self._outline.schedule, self._scenario, self._cell.lengths)
        return lru_cache(_MOST_KEPT)(lay_out)

    def _load(self, frame: Frame) -> None:
        """Take the frame's packets from the queues as it goes on the air."""
        if self._cell.queues:
            self._recorder.open(frame)
            frame.packets = {}
            for user in frame.downlink.addressed:
                queue = frame.seats.queue(user)
                if queue is not None and (packet := queue.send(frame.start_ns)):
                    frame.packets[user] = packet
            for user in frame.downlink.relays:
                queue = frame.seats.queue(user)
                if (
                    user not in frame.packets
                    and queue is not None
                    and queue.waiting(frame.start_ns)
                ):
                    frame.passed_over += (user,)
        if frame.logs:
            frame.log(0, "direct", length_ns=frame.lengths.direct)

    def _hold_back(self, frame: Frame, woken: simpy.Event, count: int) -> Steps[None]:
        """On a separate band, wait just so long that the next direct phase ends as the users do.

        The BS senses a request at once. Of slots that may end early it counts the least length.
        """
        cell = self._cell
        if frame.schedule.request is not None:
            yield woken
            yield cell.clock.timeout(0)
        sidelink_ns = frame.schedule.least_ns(frame.requested)
        wait_ns = max(sidelink_ns - frame.lengths.direct - self._feedback_ns(frame, count + 1), 0)
        frame.counts.cycle_ns = (
            frame.counts.feedback_ns + cell.clock.now_ns - frame.start_ns + wait_ns
        )
        takes_time = any(slot.length_ns for slot in frame.schedule.taking_place(frame.requested))
        yield cell.clock.timeout(wait_ns) if takes_time else frame.closed

    def _close(self, frame: Frame, bs: Scheduler, _: simpy.Event) -> None:
        for radio in frame.radios.values():
            if radio.steps is not None:
                who = f"user {radio.number}" if radio.number else "the BS"
                text = f"{who} still waits in frame {frame.number}, whose slots are over"
                raise_where_waiting(radio.steps, RuntimeError(text))
        bs.close(frame)
        began_ns = frame.start_ns - frame.counts.feedback_ns
        if not self._separate:
            frame.counts.cycle_ns = self._cell.clock.now_ns - began_ns
        if not self._overruns(frame.number, began_ns + frame.counts.cycle_ns):
            self._recorder.close(frame)
        frame.slots = []  # they refer to the frame, which can now be freed at once

    def _overruns(self, number: int, time_ns: int) -> bool:
        """Whether a frame that ends then lies beyond `duration_ms`. Frame 0 never does."""
        end_ns = self._cell.timeline.end_ns
        return end_ns is not None and number > 0 and time_ns - (self._cell.origin_ns or 0) > end_ns

    def _least_cycle_ns(self, frame: Frame, count: int) -> int:
        parts = frame.counts.feedback_ns, frame.lengths.direct, frame.schedule.least_ns(False)
        return cycle_ns(self._separate, *parts, self._feedback_ns(frame, count + 1))

    def _feedback_ns(self, frame: Frame, count: int) -> int:
        """How long the feedback before the `count`-th frame will take."""
        cell = self._cell
        if not self._outline.feedback or count % cell.seated.feedback.period:
            return 0
        return len(self._with_messages(frame.seats.present())) * cell.lengths.feedback_slot

    def _with_messages(self, users: tuple[int, ...]) -> tuple[int, ...]:
        relays = self._relays
        return tuple(user for user in users if user not in relays) if relays else users
