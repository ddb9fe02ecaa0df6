"""One block at a time: from the state before it to its frames and the state after it.

What a frame meets can depend on how the earlier ones went: when it starts, whether it carries a
packet, and what its users kept of earlier attempts. A block is therefore served on a guess of
these, and again on what follows from the outcome, until the two agree. Each round settles at least
one more frame. In most runs nothing needs guessing, and the first round is the last.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Bools, Floats, Ints
from protocol_sim.batch.block import Block
from protocol_sim.batch.clock import Clock, Lengths
from protocol_sim.batch.course import Course, Epoch
from protocol_sim.batch.demand import foresee
from protocol_sim.batch.handover import by_user, frames_of
from protocol_sim.batch.limits import asks, foreseeable
from protocol_sim.batch.memory import Memory
from protocol_sim.batch.needs import Needs
from protocol_sim.batch.queues.queue import Passage, Reception
from protocol_sim.batch.queues.service import Chase
from protocol_sim.batch.queues.station import Station, carried, with_packets
from protocol_sim.batch.scene import Drawn, Scene, Span
from protocol_sim.batch.schemes import Schemes, Served, on_demand, paced
from protocol_sim.batch.state import State
from protocol_sim.frame.drops import Drops
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.links import Models
from protocol_sim.frame.plan import Outline
from protocol_sim.frame.record import Frames
from protocol_sim.frame.timetable import Timetable, either
from protocol_sim.frame.traffic import NEVER
from protocol_sim.scenario.model.settings import has_queues, warmup_frames
from protocol_sim.scenario.scenario import Scenario


class Step(NamedTuple):
    frames: Frames | None  # None in the warm-up
    window: int | None
    after: State


class Setting(NamedTuple):
    """What holds for all the frames of a block."""

    scenario: Scenario
    timetable: Timetable
    fed: Epoch  # as the first frame's feedback begins
    epoch: Epoch  # as the direct phases start


class Guess(NamedTuple):
    """What a block's frames meet. Arrays go by user, present or not."""

    clock: Clock
    carried: Bools | None  # None where it changes nothing
    credit: Floats | None

    def cut(self, count: int) -> "Guess":
        carried, credit = (None if x is None else x[:, :count] for x in self[1:])
        return Guess(self.clock.cut(count), carried, credit)


class Round(NamedTuple):
    """A block as served on one guess, and the guess that follows from it."""

    drawn: Drawn
    served: Served
    memory: Memory
    passages: list[Passage]
    ends: bool  # the timeline
    found: Guess


class Stepper:
    def __init__(
        self,
        scenario: Scenario,
        scheme: Outline,
        models: Models,
        timetable: Timetable,
        drops: Drops,
        timeline: Timeline,
        window_ns: int | None,
    ) -> None:
        self._scenario, self._scheme, self._timeline = scenario, scheme, timeline
        self._window_ns, self._warmup = window_ns, warmup_frames(scenario)
        self.course = Course(scenario, timeline, drops)
        self._scene = scene = Scene(scenario, scheme, timetable.cooperates, models, drops, timeline)
        self._station = Station(scenario, timeline, self.course) if has_queues(scenario) else None
        self._timetable = scenario, scenario.users.count, timetable  # the latest, and what for
        self._paced, self._on_demand = (test(scenario, scheme.name) for test in (paced, on_demand))
        self._fades = not scene.links.direct.per_frame
        self._timed = self._fades or scene.sidelinks_move or scene.links.motion or scenario.events
        backlogs = self._station.empty if self._station else ()
        self.start = State(-self._warmup, 0, NEVER if self._warmup else 0, 0, {}, backlogs)

    def step(self, state: State, most: int) -> Step | None:
        """At most so many frames; None if the next one would end too late."""
        done = self._settled(state, most, ends=False)
        if done is None:
            return None
        step = self._finished(state, *done)
        if self._station and not done[1].ends and self._nothing_follows(step.after):
            done = self._settled(state, done[1].found.clock.count, ends=True)
            assert done
            return self._finished(state, *done)
        return step

    def _settled(self, state: State, most: int, ends: bool) -> tuple[Setting, Round] | None:
        """The round in which guess and outcome agree."""
        setting, latest = self._setting(state), None
        guess = self._first_guess(state, setting, most)
        while True:
            guess = guess.cut(self._fitting(state, setting, guess.clock))
            drawn = latest.drawn if latest and not self._timed else None
            if drawn is None or drawn.block.count != guess.clock.count:
                drawn = self._draw(state, setting, guess.clock)
            latest = self._round(state, setting, drawn, guess, ends)
            clock = latest.found.clock
            if self._fitting(state, setting, clock) == clock.count and self._agree(guess, latest):
                late = state.frame > 0 and clock.end_ns > self._end_ns(state)
                return None if late else (setting, latest)
            guess = latest.found

    def _setting(self, state: State) -> Setting:
        epochs, now_ns = self.course.epochs, state.now_ns - state.origin_ns
        fed = epochs[self.course.at(now_ns)]
        timetable = self._timetable_of(fed.scenario, len(fed.present))
        due = (state.frame + self._warmup) % timetable.period == 0
        epoch = epochs[self.course.at(now_ns + due * timetable.full.feedback_ns)]
        if epoch is fed:
            return Setting(fed.scenario, timetable, fed, fed)
        scenario = epoch.scenario.model_copy(update={"feedback": fed.scenario.feedback})
        return Setting(scenario, self._timetable_of(scenario, len(epoch.present)), fed, epoch)

    def _timetable_of(self, scenario: Scenario, users: int) -> Timetable:
        if self._timetable[0] is not scenario or self._timetable[1] != users:
            self._timetable = scenario, users, Timetable(scenario, self._scheme, users)
        return self._timetable[2]

    def _first_guess(self, state: State, setting: Setting, most: int) -> Guess:
        """Exact where the frames follow the timetable."""
        scenario, timetable = setting.scenario, setting.timetable
        room_ns = min(self._boundary_ns(state, setting, state.now_ns), self._end_ns(state))
        count = min(most, max(room_ns - state.now_ns, 0) // timetable.shortest_cycle_ns + 1)
        if setting.fed is not setting.epoch:
            count = 1
        full = timetable.due(state.frame + self._warmup, count)
        if self._on_demand:
            full = self._foreseen(state, setting, count)
        shapes = timetable.full, timetable.lean
        sidelink_ns = either(full, *(shape.exchange_ns + shape.cooperation_ns for shape in shapes))
        clock = self._clock(state, setting, count, 0 if self._paced else sidelink_ns)
        shape, queues = (scenario.users.count, count), self._station is not None
        pads = queues and asks(scenario, self._scheme.name)
        chases = queues and scenario.traffic.chase
        return Guess(
            clock, np.ones(shape, bool) if pads else None, np.zeros(shape) if chases else None
        )

    def _foreseen(self, state: State, setting: Setting, count: int) -> Bools:
        """A guess of the frames in which somebody asks for help."""
        if not (self._fades and foreseeable(self._scenario) and setting.epoch.present):
            return np.zeros(count, bool)
        span = Span(setting.scenario, setting.fed, [setting.epoch], state.origin_ns)
        cycles_ns = np.array(
            [setting.timetable.lean.cycle_ns[0], setting.timetable.full.cycle_ns[0]]
        )
        return foresee(self._scene.asked(span, state.frame), state.now_ns, cycles_ns, count)

    def _clock(self, state: State, setting: Setting, count: int, sidelink_ns: Lengths) -> Clock:
        timetable, feedback_ns = setting.timetable, 0
        if self._scheme.feedback:
            due = timetable.due(state.frame + self._warmup, count + 1)
            feedback_ns = either(due, len(setting.fed.present) * timetable.lengths.feedback_slot, 0)
        separate = setting.scenario.sidelink.band == "separate"
        hold_ns = timetable.full.least_cycle_ns - timetable.lengths.direct
        lengths = feedback_ns, timetable.lengths.direct, sidelink_ns
        return Clock(
            state.now_ns,
            state.closed_ns,
            count,
            separate,
            *lengths,
            hold_ns if separate and self._paced else None,
        )

    def _fitting(self, state: State, setting: Setting, clock: Clock) -> int:
        """How many of these frames belong in one block: at least one."""
        boundary_ns = self._boundary_ns(state, setting, int(clock.start_ns[0]))
        in_time = clock.edges_ns[1:].searchsorted(self._end_ns(state), "right")
        return max(int(min(clock.start_ns.searchsorted(boundary_ns), in_time)), 1)

    def _boundary_ns(self, state: State, setting: Setting, start_ns: int) -> int:
        """The next timed action, or the end of the window that holds this time."""
        if state.frame < 0:
            return NEVER
        boundary_ns = min(state.origin_ns + self.course.end_ns(setting.epoch.number), NEVER)
        if self._window_ns:
            left_ns = self._window_ns - (start_ns - state.origin_ns) % self._window_ns
            return min(boundary_ns, start_ns + left_ns)
        return boundary_ns

    def _end_ns(self, state: State) -> int:
        end_ns = self._timeline.end_ns
        return NEVER if end_ns is None or state.frame < 0 else state.origin_ns + end_ns

    def _draw(self, state: State, setting: Setting, clock: Clock) -> Drawn:
        origin_ns, epochs = _origin_ns(state, clock), [setting.epoch]
        if len(self.course.epochs) > 1:
            last = self.course.at(clock.closed_ns - origin_ns)
            epochs += self.course.epochs[setting.epoch.number + 1 : last + 1]
        span = Span(setting.scenario, setting.fed, epochs, origin_ns)
        return self._scene.draw(span, state.frame, clock.start_ns)

    def _round(
        self, state: State, setting: Setting, drawn: Drawn, guess: Guess, ends: bool
    ) -> Round:
        count, rows, memory = guess.clock.count, setting.epoch.rows, Memory(state.memory)
        pads, credit = (None if x is None else x[rows] for x in guess[1:])
        block = replace(drawn.block, carried=pads, credit=credit, late_ns=guess.clock.late_ns)
        due = setting.timetable.due(state.frame + self._warmup, count)
        schemes = Schemes(setting.scenario, setting.timetable, memory)
        served, clock = schemes.serve(self._scheme.name, block, due), guess.clock
        if self._paced or self._on_demand:
            clock = replace(clock, sidelink_ns=served.exchange_ns + served.cooperation_ns)
        if self._station is None:
            return Round(drawn, served, memory, [], ends, Guess(clock, None, None))

        ends = ends or state.frame + count == self._timeline.frames
        receptions = self._receptions(drawn.block, served, rows, guess.credit)
        origin_ns = _origin_ns(state, clock)
        passages = self._station.passages(state.backlogs, clock, origin_ns, receptions, ends)
        found = Guess(
            clock,
            None if pads is None else carried(passages, count),
            None if credit is None else np.array([passage.credit() for passage in passages]),
        )
        return Round(drawn, served, memory, passages, ends, found)

    def _receptions(
        self, block: Block, served: Served, rows: Ints, credit: Floats | None
    ) -> list[Reception]:
        outcome, users = served.outcome, self._scenario.users.count
        chases: list[Chase | None] = [None] * users
        if credit is not None and outcome.usable is not None:
            needs = Needs(block)
            needed = needs.divided_band if self._scheme.orthogonal else needs.whole_band
            usable, own = (by_user(x, rows, users) for x in (outcome.usable, needed.diagonal().T))
            chases = list(map(Chase, credit, usable, np.broadcast_to(own, credit.shape)))
        delivered, stage = (by_user(x, rows, users) for x in (outcome.delivered, outcome.stage))
        return list(map(Reception, delivered, stage, [served.stage_ns] * users, chases))

    def _agree(self, guess: Guess, latest: Round) -> bool:
        ours, theirs = guess.clock, latest.found.clock
        pairs = [*zip(guess[1:], latest.found[1:], strict=True), (ours.late_ns, theirs.late_ns)]
        if self._timed and ours is not theirs:
            pairs += [(ours.start_ns, theirs.start_ns), (ours.close_ns, theirs.close_ns)]
        return all(a is b or np.array_equal(a, b) for a, b in pairs)

    def _nothing_follows(self, state: State) -> bool:
        """Whether `duration_ms` ends the timeline here."""
        if self._timeline.end_ns is None or state.frame <= 0:
            return False
        longest_ns = self._setting(state).timetable.longest_cycle_ns
        surely_fits = max(state.now_ns, state.closed_ns) + longest_ns <= self._end_ns(state)
        if surely_fits and not self._scenario.events:
            return False
        return self._settled(state, 1, ends=False) is None

    def _finished(self, state: State, setting: Setting, last: Round) -> Step:
        clock, origin_ns = last.found.clock, _origin_ns(state, last.found.clock)
        times = clock.end_ns, origin_ns, clock.closed_ns
        backlogs = tuple(passage.after() for passage in last.passages)
        after = State(state.frame + clock.count, *times, last.memory.last, backlogs)
        if state.frame < 0:
            return Step(None, None, after)

        first, window = self._timeline.first + state.frame, None
        made = last.drawn, last.served, clock, setting.epoch.rows
        frames = frames_of(self._scheme, setting.timetable, *made, first, origin_ns)
        if last.passages:
            carried_in = state.backlogs if state.frame == 0 else None
            left_over = backlogs if last.ends else None
            frames = with_packets(frames, last.passages, origin_ns, carried_in, left_over)
        if self._window_ns:
            window = int(frames.start_ns[0]) // self._window_ns
            if self._timeline.first == 0:
                then_ns = clock.cut(1).closed_ns
                epoch = self.course.epochs[self.course.at(then_ns - origin_ns)]
                frames.positions = self._scene.positions(epoch, then_ns, origin_ns)
        return Step(frames, window, after)


def _origin_ns(state: State, clock: Clock) -> int:
    """When the warm-up ends, which is known from its last block on."""
    return clock.end_ns if state.frame + clock.count == 0 else state.origin_ns
