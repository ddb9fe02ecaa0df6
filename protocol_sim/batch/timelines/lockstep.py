"""Many timelines side by side, one frame of each at a time. Nothing then needs guessing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Bools, Ints, Lengths
from protocol_sim.batch.clock import hold_back_ns
from protocol_sim.batch.limits import rules_change
from protocol_sim.batch.links.block import Block
from protocol_sim.batch.serving import Call, Runner
from protocol_sim.batch.setup import Setup
from protocol_sim.batch.slots.memory import Memory, Past
from protocol_sim.batch.timelines.dispatcher import Dispatcher
from protocol_sim.batch.timelines.step import Step
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.traffic import NEVER
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.settings import has_queues


class Begun(NamedTuple):
    """A step whose frames have yet to be served."""

    step: Step
    calls: list[Call]
    memory: Memory
    feedback_ns: Lengths
    following_ns: Lengths  # the feedback of the next frames


class Lockstep:
    """A timeline that has ended stays where it was, and is served along for nothing."""

    def __init__(self, setup: Setup, timelines: Sequence[Timeline], logs: bool = False) -> None:
        scenario, count = setup.scenario, len(timelines)
        self._setup, self.runner = setup, Runner(setup.scheme)
        self.channels = setup.channels(timelines, side_by_side=True)
        self.frame, self.running = -setup.warmup, np.ones(count, bool)
        self.origin_ns = np.full(count, NEVER if setup.warmup else 0)
        self.now_ns, self.closed_ns, self._began_ns = np.zeros((3, count), np.int64)
        self._frames = np.array([timeline.frames for timeline in timelines])
        self._end_ns, self._separate = timelines[0].end_ns, scenario.sidelink.band == "separate"
        self._rules_change = rules_change(scenario)
        self._remembered: dict[str, Array] = {}
        self.dispatcher = None
        if has_queues(scenario):
            self.dispatcher = Dispatcher(setup, timelines, self.channels.schedule, logs)

    def step(self) -> Step:
        """Serve the next frame of every timeline."""
        return self.finish(self.begin())

    def begin(self) -> Begun:
        """Take the next frame of every timeline as far as a stepped scheme's decision."""
        setup, channels, frame = self._setup, self.channels, self.frame
        timetable = setup.timetable
        # Under rules that change, one that has ended keeps the others' time, and so their rules.
        idle_ns = self.now_ns.max() if self._rules_change else self._began_ns
        begin_ns = self._began_ns = np.where(self.running, self.now_ns, idle_ns)
        channels.turn_to(frame, len(begin_ns), begin_ns, self.origin_ns)
        due, next_due = ((frame + setup.warmup + n) % timetable.period == 0 for n in (0, 1))
        feedback_ns = setup.feedback_ns(
            channels, channels.schedule.numbers(begin_ns, self.origin_ns)
        )
        block = Block(channels, begin_ns, start_ns := begin_ns + feedback_ns * due)
        least = timetable.lean if timetable.on_request or not due else timetable.full
        sure = self._separate and not (setup.scenario.events or setup.scenario.groups)
        counted = self._in_time(begin_ns + least.least_cycle_ns * sure)  # or the BS starts none
        if not isinstance(block.epochs, int) and self._rules_change:
            raise ScenarioError(
                "timed events change the frames' rules, but the replications no longer keep the "
                "same time, and so cannot run side by side; set replications = 1"
            )
        step = Step(frame, block, counted)
        due_flags = None if timetable.period == 1 else np.full(block.count, due)
        memory = Memory(self._remembered, due_flags, side_by_side=True)
        zero_ns = self.origin_ns if frame >= 0 else setup.warmup * timetable.longest_cycle_ns
        past = Past(memory, self.closed_ns - start_ns if self._separate else 0, zero_ns=zero_ns)
        if self.dispatcher:
            past = self.dispatcher.begin(step, past, self.origin_ns)
        calls = self.runner.begin(block, past)
        return Begun(step, calls, memory, feedback_ns * due, feedback_ns * next_due)

    def finish(self, begun: Begun, action: Any = None) -> Step:
        """Serve the rest of those frames."""
        step, calls, memory, feedback_ns, following_ns = begun
        begin_ns, start_ns = step.block.begin_ns, step.block.start_ns
        step.outcome = outcome = self.runner.finish(calls, action)
        self._remembered = memory.after(1)

        free_ns = np.maximum(start_ns + outcome.direct_ns, self.closed_ns)
        step.close_ns = end_ns = free_ns + outcome.sidelink_ns
        if self._separate:
            end_ns = free_ns + hold_back_ns(outcome.certain_ns, outcome.direct_ns, following_ns)
        step.counted = step.counted & self._in_time(end_ns)
        record = outcome.record
        record.start_ns, record.cycle_ns = start_ns - self.origin_ns, end_ns - begin_ns
        record.feedback_ns = feedback_ns
        self._move_on(step, end_ns)
        return step

    def _in_time(self, end_ns: Ints) -> Bools:
        """The running timelines whose frame counts if it ends then. Frame 0 always does."""
        if self._end_ns is None or self.frame <= 0:
            return self.running
        return np.asarray(self.running & (end_ns - self.origin_ns <= self._end_ns))

    def _move_on(self, step: Step, end_ns: Ints) -> None:
        self.now_ns = np.where(step.counted, end_ns, self.now_ns)
        self.closed_ns = np.where(step.counted, step.close_ns, self.closed_ns)
        self.frame += 1
        self.running = step.counted & (self.frame < self._frames)
        if self.dispatcher:
            self.dispatcher.finish(step, self.running, np.maximum(self.now_ns, self.closed_ns))
        if self.frame == 0:
            self.origin_ns = self.now_ns.copy()
