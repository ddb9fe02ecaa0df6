"""One block at a time: from the state before it to its frames and the state after it.

What a frame meets can depend on how the earlier ones went: when it starts, whether it carries a
packet, and what its users kept of earlier attempts. A block is therefore served on a guess of
these, and again on what follows from the outcome, until the two agree. Each round settles at least
one more frame. In most runs nothing needs guessing, and the first round is the last.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Ints
from protocol_sim.batch.block import Block
from protocol_sim.batch.channels import Channels, Drawn, Span
from protocol_sim.batch.clock import Clock
from protocol_sim.batch.event_schedule import EventSchedule
from protocol_sim.batch.limits import asks, cycles_predictable, requests_predictable
from protocol_sim.batch.memory import Memory
from protocol_sim.batch.queues.cycle_forecast import forecast_cycles
from protocol_sim.batch.queues.downlink import DownlinkQueues, carried, with_packets
from protocol_sim.batch.queues.frame_times import FrameTimes
from protocol_sim.batch.queues.queue import QueueRun, Reception
from protocol_sim.batch.queues.service import Chase
from protocol_sim.batch.recording import by_user, frames_of
from protocol_sim.batch.request_forecast import forecast_requests
from protocol_sim.batch.schemes import Schemes, Served, on_demand, unslotted
from protocol_sim.batch.state import State
from protocol_sim.batch.thresholds import Thresholds
from protocol_sim.batch.timekeeper import Setting, Timekeeper
from protocol_sim.frame.drops import Drops
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.links import Models
from protocol_sim.frame.plan import Outline
from protocol_sim.frame.record import Frames
from protocol_sim.frame.timetable import Timetable, either
from protocol_sim.frame.traffic import NEVER
from protocol_sim.scenario.model.settings import has_queues, warmup_frames
from protocol_sim.scenario.scenario import Scenario

_PATIENCE = 12  # rounds, after which a block is cut to what is settled and so many frames more


class Step(NamedTuple):
    frames: Frames | None  # None in the warm-up
    window: int | None
    after: State


class Guess(NamedTuple):
    """What a block's frames meet. Arrays go by user, present or not."""

    clock: Clock
    carried: Bools | None  # None where it changes nothing
    credit: Floats | None

    def cut(self, count: int) -> "Guess":
        frames = np.s_[:, :count]
        return Guess(self.clock.cut(count), _part(self.carried, frames), _part(self.credit, frames))


class Round(NamedTuple):
    """A block as served on one guess, and the guess that follows from it."""

    drawn: Drawn
    served: Served
    memory: Memory
    runs: list[QueueRun]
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
        self._window_ns, warmup = window_ns, warmup_frames(scenario)
        self.schedule = schedule = EventSchedule(scenario, timeline, drops)
        self._keeper = Timekeeper(scenario, scheme, timetable, timeline, schedule, window_ns)
        self._channels = channels = Channels(
            scenario, scheme, timetable.cooperates, models, drops, timeline
        )
        self._queues = (
            DownlinkQueues(scenario, timeline, schedule) if has_queues(scenario) else None
        )
        self._unslotted, self._on_demand = (
            test(scenario, scheme.name) for test in (unslotted, on_demand)
        )
        self._fades = not channels.links.direct.per_frame
        self._timed = (
            self._fades or channels.sidelinks_move or channels.links.motion or scenario.events
        )
        backlogs = self._queues.empty if self._queues else ()
        self.start = State(-warmup, 0, NEVER if warmup else 0, 0, {}, backlogs)

    def step(self, state: State, most: int) -> Step | None:
        """At most so many frames; None if the next one would end too late."""
        setting = self._keeper.setting(state)
        last = self._settled(setting, most)
        clock = last.found.clock
        if self._keeper.overruns(state, clock.end_ns):
            return None
        backlogs = tuple(run.after() for run in last.runs)
        times_ns = clock.end_ns, _origin_ns(state, clock), clock.closed_ns
        after = State(state.frame + clock.count, *times_ns, last.memory.last, backlogs)
        if state.frame < 0:
            return Step(None, None, after)

        made = last.drawn, last.served, clock, setting.epoch.rows
        first, origin_ns = self._timeline.first + state.frame, state.origin_ns
        frames = frames_of(self._scheme, setting.timetable, *made, first, origin_ns)
        if last.runs:
            carried_in = state.backlogs if state.frame == 0 else None
            left_over = backlogs if self._ends_in(after) else None
            frames = with_packets(frames, last.runs, origin_ns, carried_in, left_over)
        if not self._window_ns:
            return Step(frames, None, after)
        if self._timeline.first == 0:
            then_ns = clock.cut(1).closed_ns
            epoch = self.schedule.epochs[self.schedule.at(then_ns - origin_ns)]
            frames.positions = self._channels.positions(epoch, then_ns, origin_ns)
        return Step(frames, int(frames.start_ns[0]) // self._window_ns, after)

    def _settled(self, setting: Setting, most: int) -> Round:
        """The round in which guess and outcome agree."""
        keeper, drawn, rounds = self._keeper, None, 0
        guess = self._first_guess(setting, min(most, keeper.most_frames(setting)))
        while True:
            guess = guess.cut(min(most, keeper.fitting(setting, guess.clock)))
            count, rounds = guess.clock.count, rounds + 1
            if drawn is None or self._timed or drawn.block.count != count:
                drawn = self._draw(setting, guess.clock)
            forecast = rounds == 1 and cycles_predictable(self._scenario, self._scheme.name)
            latest = self._round(setting, drawn, guess, forecast)
            agreed, guess = self._agreed(guess, latest.found), latest.found
            if agreed == count == keeper.fitting(setting, guess.clock) and not forecast:
                return latest
            if rounds == _PATIENCE:
                most = agreed + _PATIENCE

    def _first_guess(self, setting: Setting, count: int) -> Guess:
        """Exact where the frames follow the timetable."""
        scenario, shapes = setting.scenario, (setting.timetable.full, setting.timetable.lean)
        full = (
            self._forecast_requests(setting, count)
            if self._on_demand
            else self._keeper.due(setting, count)
        )
        sidelink_ns = either(full, *(shape.exchange_ns + shape.cooperation_ns for shape in shapes))
        clock = self._keeper.clock(setting, count, 0 if self._unslotted else sidelink_ns)
        if self._queues is None:
            return Guess(clock, None, None)
        shape = scenario.users.count, count
        carried = np.ones(shape, bool) if asks(scenario, self._scheme.name) else None
        return Guess(clock, carried, np.zeros(shape) if scenario.traffic.chase else None)

    def _forecast_requests(self, setting: Setting, count: int) -> Bools:
        """A guess of the frames in which somebody asks for help."""
        state, scenario, timetable, fed, epoch = setting
        if not (self._fades and requests_predictable(self._scenario) and epoch.present):
            return np.zeros(count, bool)
        asked = self._channels.asked(Span(scenario, fed, [epoch], state.origin_ns), state.frame)
        cycles_ns = np.array([timetable.lean.cycle_ns[0], timetable.full.cycle_ns[0]])
        return forecast_requests(asked, state.now_ns, cycles_ns, count)

    def _draw(self, setting: Setting, clock: Clock) -> Drawn:
        state, scenario, _, fed, epoch = setting
        origin_ns, epochs = _origin_ns(state, clock), self.schedule.epochs
        met = epochs[epoch.number : self.schedule.at(clock.closed_ns - origin_ns) + 1]
        return self._channels.draw(Span(scenario, fed, met, origin_ns), state.frame, clock.start_ns)

    def _round(self, setting: Setting, drawn: Drawn, guess: Guess, forecast: bool) -> Round:
        state, scenario, timetable, _, epoch = setting
        clock, memory = guess.clock, Memory(state.memory)
        pads, credit = _part(guess.carried, epoch.rows), _part(guess.credit, epoch.rows)
        block = replace(drawn.block, carried=pads, credit=credit, late_ns=clock.late_ns)
        due = self._keeper.due(setting, clock.count)
        served = Schemes(scenario, timetable, memory).serve(self._scheme.name, block, due)
        if self._unslotted or self._on_demand:
            clock = replace(clock, sidelink_ns=served.exchange_ns + served.cooperation_ns)
        if self._queues is None:
            return Round(drawn, served, memory, [], Guess(clock, None, None))

        if forecast:
            clock = self._forecast_cycles(setting, served, clock)
        receptions = self._receptions(drawn.block, served, epoch.rows, guess.credit)
        times = FrameTimes(clock, self._keeper.followed(setting, clock))
        runs = self._queues.runs(state.backlogs, times, _origin_ns(state, clock), receptions)
        found = Guess(
            clock,
            None if pads is None else carried(runs, clock.count),
            None if credit is None else np.array([run.credit() for run in runs]),
        )
        return Round(drawn, served, memory, runs, found)

    def _forecast_cycles(self, setting: Setting, served: Served, clock: Clock) -> Clock:
        """A guess of the clock, from frames served as if each carried a packet for every user."""
        state, scenario, timetable, _, epoch = setting
        if self._queues is None or served.asks_ns is None:
            return clock
        tables: tuple[Array, ...] = served.outcome.delivered, served.asks_ns
        delivered, asks_ns = (by_user(x, epoch.rows, scenario.users.count) for x in tables)
        requesters = self._queues.requesters(
            state.backlogs, clock, state.origin_ns, delivered, asks_ns
        )
        timing = state.now_ns, timetable.shortest_cycle_ns, clock.count
        cycles_ns = forecast_cycles(requesters, max if self._on_demand else sum, *timing)
        return replace(clock, sidelink_ns=cycles_ns - clock.direct_ns)

    def _receptions(
        self, block: Block, served: Served, rows: Ints, credit: Floats | None
    ) -> list[Reception]:
        outcome, users = served.outcome, self._scenario.users.count
        chases: list[Chase | None] = [None] * users
        if credit is not None and outcome.usable is not None:
            thresholds = Thresholds(block)
            needed = thresholds.divided_band if self._scheme.orthogonal else thresholds.whole_band
            usable, own = (by_user(x, rows, users) for x in (outcome.usable, needed.diagonal().T))
            chases = list(map(Chase, credit, usable, np.broadcast_to(own, credit.shape)))
        delivered, stage = (by_user(x, rows, users) for x in (outcome.delivered, outcome.stage))
        return list(map(Reception, delivered, stage, [served.stage_ns] * users, chases))

    def _agreed(self, guess: Guess, found: Guess) -> int:
        """The number of frames before the first for which the guess was wrong."""
        ours, theirs = guess.clock, found.clock
        pairs: list[tuple[Any, Any]] = [
            (guess.carried, found.carried),
            (guess.credit, found.credit),
        ]
        pairs.append((ours.late_ns, theirs.late_ns))
        if self._timed and ours is not theirs:
            pairs += [(ours.start_ns, theirs.start_ns), (ours.close_ns, theirs.close_ns)]
        wrong = (np.atleast_2d(a != b).any(axis=0) for a, b in pairs if a is not b)
        return min((int(flags.argmax()) for flags in wrong if flags.any()), default=ours.count)

    def _ends_in(self, state: State) -> bool:
        """Whether no frame follows."""
        if state.frame == self._timeline.frames or self._timeline.end_ns is None:
            return state.frame == self._timeline.frames
        keeper, setting = self._keeper, self._keeper.setting(state)
        latest_ns = max(state.now_ns, state.closed_ns) + setting.timetable.longest_cycle_ns
        if setting.fed is setting.epoch and not keeper.overruns(state, latest_ns):
            return False
        return keeper.overruns(state, self._settled(setting, 1).found.clock.end_ns)


def _part(values: Array | None, which: Any) -> Array | None:
    return None if values is None else values[which]


def _origin_ns(state: State, clock: Clock) -> int:
    """When the warm-up ends, which is known from its last block on."""
    return clock.end_ns if state.frame + clock.count == 0 else state.origin_ns
