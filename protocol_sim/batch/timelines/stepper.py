"""One timeline, a block at a time: from the state before it to its frames and the state after it.

What a frame meets can depend on how the earlier ones went: when it starts, whether it carries a
packet, and what its users kept of earlier attempts. A block is therefore served on a guess of
these, and again on what follows from the outcome, until the two agree. Each round settles at least
one more frame. In most runs nothing needs guessing, and the first round is the last.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from protocol_sim.arrays import Bools, Floats, Lengths, Mask, is_zero
from protocol_sim.batch import columns
from protocol_sim.batch.clock import Clock, hold_back_ns
from protocol_sim.batch.limits import cycles_predictable, requests_predictable, times_matter
from protocol_sim.batch.links.block import Block
from protocol_sim.batch.queues.downlink import DownlinkQueues, carried, with_packets
from protocol_sim.batch.queues.frame_times import FrameTimes
from protocol_sim.batch.queues.queue import QueueRun
from protocol_sim.batch.rare.importance import bias_for
from protocol_sim.batch.serving import Runner
from protocol_sim.batch.setup import Setup
from protocol_sim.batch.slots.medium import Medium
from protocol_sim.batch.slots.memory import Memory, Past
from protocol_sim.batch.slots.outcome import Outcome
from protocol_sim.batch.timelines.request_forecast import forecast_requests
from protocol_sim.batch.timelines.state import State
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.record import Record
from protocol_sim.frame.timetable import Timetable, either
from protocol_sim.frame.traffic import NEVER
from protocol_sim.scenario.model.settings import has_queues, sidelink_channel

_PATIENCE = 12  # rounds, after which a block is cut to the frames that are settled


class Step(NamedTuple):
    record: Record | None  # None in the warm-up
    window: int | None
    after: State
    media: Sequence[tuple[Mask, Medium]] = ()  # for a trace


class Guess(NamedTuple):
    """What a block's frames meet."""

    clock: Clock
    carried: Bools | None = None
    kept: Floats | None = None


class Stepper:
    """A block ends before a timed action, the edge of a window, or the timeline's `end_ns`."""

    def __init__(self, setup: Setup, timeline: Timeline) -> None:
        scenario, warmup = setup.scenario, setup.warmup
        self._setup, self._scenario, self._timeline = setup, scenario, timeline
        self._channels, self.runner = setup.channels([timeline], False), Runner(setup.scheme)
        self.schedule = schedule = self._channels.schedule
        self._queues = (
            DownlinkQueues(scenario, timeline, schedule) if has_queues(scenario) else None
        )
        self._timed = times_matter(scenario, setup.timetable)
        if setup.outline.traits:  # a user's scheme may read a sidelink that it never sends over
            self._timed |= not sidelink_channel(scenario).per_frame
        self._bias = bias_for(setup, self._channels)
        self._timetables = {0: setup.timetable} if len(schedule.epochs) == 1 else {}
        backlogs = self._queues.empty if self._queues else ()
        self.start = State(-warmup, 0, NEVER if warmup else 0, 0, {}, backlogs)

    def step(self, state: State, most: int) -> Step | None:
        """At most so many frames; None if the next one would end too late."""
        outcome, memory, clock, runs = self._settled(state, most)
        if state.frame > 0 and clock.end_ns > self._end_ns(state):
            return None
        backlogs = tuple(run.after() for run in runs)
        times_ns = clock.end_ns, _origin_ns(state, clock), clock.closed_ns
        after = State(state.frame + clock.count, *times_ns, memory.after(clock.count), backlogs)
        if state.frame < 0:
            return Step(None, None, after)

        record, origin_ns = columns.cut(outcome.record, 0, clock.count), state.origin_ns
        record.first = self._timeline.first + state.frame
        record.start_ns = clock.start_ns - origin_ns if origin_ns else clock.start_ns
        record.cycle_ns, record.feedback_ns = clock.cycle_ns, clock.own_feedback_ns
        if runs:
            carried_in = state.backlogs if state.frame == 0 else None
            left_over = backlogs if self._ends_in(after) else None
            record = with_packets(record, runs, origin_ns, carried_in, left_over)
        media = () if self.runner.medium is Medium else outcome.media
        if not (window_ns := self._setup.window_ns):
            return Step(record, None, after, media)
        if self._timeline.first == 0:
            record.positions = self._channels.cells[0].positions(clock.cut(1).closed_ns, origin_ns)
        return Step(record, int(record.start_ns[0]) // window_ns, after, media)

    def _settled(self, state: State, most: int) -> tuple[Outcome, Memory, Clock, list[QueueRun]]:
        """An outcome, and the clock and the queues of as many of its frames as are right."""
        guess = self._first_guess(state, most)
        count, block, weights = guess.clock.count, None, {}
        for rounds in range(1, _PATIENCE + 1):
            if block is None or self._timed:
                block = self._block(state, guess.clock)
                weights = self._bias(block) if self._bias else {}
            if rounds == 1 and cycles_predictable(self._scenario, self._setup.timetable):
                guess = self._forecast_cycles(state, block, guess)
                block = self._block(state, guess.clock) if self._timed else block
            outcome, memory = self._serve(state, block, guess)
            whole = self._clock(
                state, count, outcome.direct_ns, outcome.sidelink_ns, outcome.certain_ns
            )
            clock = whole.cut(self._fitting(state, whole))
            runs = self._queue_runs(state, outcome, clock, guess)
            found = _found(whole, runs, guess)
            agreed = self._agreed(guess, found, outcome)
            if agreed >= clock.count:
                break
            if rounds == _PATIENCE:
                clock = clock.cut(max(agreed, 1))
                runs = self._queue_runs(state, outcome, clock, guess)
            guess = found
        vars(outcome.record).update(weights)
        return outcome, memory, clock, runs

    def _first_guess(self, state: State, most: int) -> Guess:
        """Exact where the frames follow the timetable; otherwise they are as short as can be."""
        timetable, scenario = self._timetable(state), self._scenario
        room_ns = min(self._boundary_ns(state, state.now_ns), self._end_ns(state)) - state.now_ns
        count = min(most, max(room_ns, 0) // max(timetable.shortest_cycle_ns, 1) + 1)
        self._channels.turn_to(state.frame, count, state.now_ns, state.origin_ns)
        full = self._due(state, count)
        if timetable.on_request:
            full = np.zeros(count, bool)
            if self._timed and requests_predictable(scenario):
                full = forecast_requests(self._channels, timetable, state, count)
                self._channels.turn_to(state.frame, count, state.now_ns, state.origin_ns)
        least_ns = either(full, timetable.full.least_ns, timetable.lean.least_ns)
        clock = self._clock(state, count, timetable.direct_ns, least_ns, least_ns)
        clock = clock.cut(self._fitting(state, clock))
        if self._queues is None:
            return Guess(clock)
        shape = scenario.users.count, clock.count
        return Guess(clock, None, np.zeros(shape) if scenario.traffic.combines else None)

    def _block(self, state: State, clock: Clock) -> Block:
        """Frames that would lie beyond the block stay at the time of its last one."""
        begin_ns, start_ns, fit = clock.edges_ns[:-1], clock.start_ns, self._fitting(state, clock)
        if fit < clock.count:
            begin_ns, start_ns = (np.minimum(each, each[fit - 1]) for each in (begin_ns, start_ns))
        self._channels.turn_to(state.frame, clock.count, state.now_ns, _origin_ns(state, clock))
        return Block(self._channels, begin_ns, start_ns)

    def _serve(self, state: State, block: Block, guess: Guess) -> tuple[Outcome, Memory]:
        def load(served: Bools) -> tuple[Bools | None, Floats | None]:
            if served is not block.with_messages and (served != block.with_messages).any():
                raise RuntimeError("with queues, call serve with `where` in every call or in none")
            return guess.carried, guess.kept

        clock, memory = guess.clock, Memory(state.memory, self._due(state, block.count), False)
        busy_ns: Lengths = 0
        if not is_zero(clock.late_ns):
            busy_ns = np.append(clock.before_ns, clock.close_ns[:-1]) - clock.start_ns
        past = Past(memory, busy_ns, load if self._queues else None)
        return self.runner.serve(block, past), memory

    def _clock(
        self,
        state: State,
        count: int,
        direct_ns: Lengths,
        sidelink_ns: Lengths,
        certain_ns: Lengths,
    ) -> Clock:
        epoch = self.schedule.at(state.now_ns - state.origin_ns)
        own_ns = feedback_ns = following_ns = self._setup.feedback_ns(self._channels, epoch)
        if isinstance(own_ns, np.ndarray):  # with groups, the BS goes by the size of this one
            feedback_ns, following_ns = np.append(own_ns[:count], own_ns[-1]), own_ns[:count]
        elif own_ns and (due := self._due(state, count + 1)) is not None:
            feedback_ns, following_ns = own_ns * due, own_ns * due[1:]
        wait_ns = None
        if self._scenario.sidelink.band == "separate":
            wait_ns = hold_back_ns(certain_ns, direct_ns, following_ns)
        return Clock(
            state.now_ns, state.closed_ns, count, feedback_ns, direct_ns, sidelink_ns, wait_ns
        )

    def _queue_runs(
        self, state: State, outcome: Outcome, clock: Clock, guess: Guess
    ) -> list[QueueRun]:
        if self._queues is None:
            return []
        times, origin_ns = FrameTimes(clock, self._followed(state, clock)), _origin_ns(state, clock)
        return self._queues.runs(state.backlogs, times, origin_ns, outcome, guess.kept)

    def _followed(self, state: State, clock: Clock) -> bool:
        """The BS begins a frame after these unless that is sure to overrun."""
        following = state._replace(frame=state.frame + clock.count, now_ns=clock.end_ns)
        if following.frame == self._timeline.frames or self._end_ns(state) == NEVER:
            return following.frame < self._timeline.frames
        timetable, due = self._timetable(following), self._due(following, 1)
        lean = timetable.on_request or (due is not None and not due[0])
        least_ns = (timetable.lean if lean else timetable.full).least_cycle_ns
        return clock.end_ns + least_ns <= self._end_ns(state)

    def _forecast_cycles(self, state: State, block: Block, guess: Guess) -> Guess:
        """A guess at who has a packet, from what a packet for each user adds to each frame."""
        assert self._queues
        shape, clock = (block.size, block.count), guess.clock

        def served(packets: Any) -> Outcome:
            given = guess._replace(carried=np.broadcast_to(packets, shape) & block.with_messages)
            return self._serve(state, block, given)[0]

        full, idle_ns = served(True), served(False).sidelink_ns
        alone_ns = [served(flags[:, None]).sidelink_ns for flags in np.eye(block.size, dtype=bool)]
        asks_ns = np.array([np.broadcast_to(each - idle_ns, block.count) for each in alone_ns])
        longest = replace(clock, direct_ns=full.direct_ns, sidelink_ns=full.sidelink_ns)
        adds = np.all(asks_ns.sum(axis=0) == full.sidelink_ns - idle_ns)
        idle = replace(longest, sidelink_ns=idle_ns)
        forecast = (
            state.backlogs,
            state.origin_ns,
            full.record.delivered,
            asks_ns,
            sum if adds else max,
        )
        clock = self._queues.forecast(idle, longest, *forecast)
        runs = self._queue_runs(state, full, clock.cut(self._fitting(state, clock)), guess)
        return _found(clock, runs, guess)

    def _agreed(self, guess: Guess, found: Guess, outcome: Outcome) -> int:
        """The number of frames before the first for which the guess was wrong."""
        ours, theirs = guess.clock, found.clock
        pairs: list[tuple[Any, Any]] = [(guess.kept, found.kept), (ours.late_ns, theirs.late_ns)]
        if found.carried is not None and any(medium.reads_packets for _, medium in outcome.media):
            everybody = outcome.media[0][1].block.with_messages
            pairs.append((everybody if guess.carried is None else guess.carried, found.carried))
        if self._timed:
            pairs.append((ours.start_ns, theirs.start_ns))
        wrong = (np.atleast_2d(a != b).any(axis=0) for a, b in pairs if a is not b)
        return min((int(flags.argmax()) for flags in wrong if flags.any()), default=ours.count)

    def _timetable(self, state: State) -> Timetable:
        epoch = self.schedule.epochs[self.schedule.at(state.now_ns - state.origin_ns)]
        if epoch.number not in self._timetables:
            timetable = Timetable(epoch.scenario, self._setup.outline, epoch.present)
            self._timetables = {epoch.number: timetable}
        return self._timetables[epoch.number]

    def _due(self, state: State, count: int) -> Bools | None:
        """Which of so many frames have reports or feedback by the period; None if all do."""
        return self._timetable(state).due(state.frame + self._setup.warmup, count)

    def _fitting(self, state: State, clock: Clock) -> int:
        """How many of these frames belong in the block: at least one."""
        early = clock.start_ns.searchsorted(self._boundary_ns(state, int(clock.start_ns[0])))
        in_time = clock.edges_ns[1:].searchsorted(self._end_ns(state), "right")
        return max(int(min(early, in_time)), 1)

    def _boundary_ns(self, state: State, start_ns: int) -> int:
        """The next timed action, or the end of the window that holds this time."""
        origin_ns, window_ns = state.origin_ns, self._setup.window_ns
        if state.frame < 0:
            return NEVER
        boundary_ns = origin_ns + self.schedule.end_ns(self.schedule.at(state.now_ns - origin_ns))
        if window_ns:
            boundary_ns = min(
                boundary_ns, start_ns + window_ns - (start_ns - origin_ns) % window_ns
            )
        return min(boundary_ns, NEVER)

    def _end_ns(self, state: State) -> int:
        end_ns = self._timeline.end_ns
        return NEVER if end_ns is None or state.frame < 0 else state.origin_ns + end_ns

    def _ends_in(self, state: State) -> bool:
        """Whether no frame follows."""
        if state.frame == self._timeline.frames or self._timeline.end_ns is None:
            return state.frame == self._timeline.frames
        return self._settled(state, 1)[2].end_ns > self._end_ns(state)


def _found(clock: Clock, runs: list[QueueRun], guess: Guess) -> Guess:
    """The guess that follows from the queues, which may have got through only some frames."""
    if not runs:
        return Guess(clock)
    kept = None if guess.kept is None else np.array([run.credit(clock.count) for run in runs])
    return Guess(clock, carried(runs, clock.count), kept)


def _origin_ns(state: State, clock: Clock) -> int:
    """When the warm-up ends, which is known from its last block on."""
    return clock.end_ns if state.frame + clock.count == 0 else state.origin_ns
