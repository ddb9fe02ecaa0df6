"""Which settings a block has, when its frames start, and where it must end."""

from typing import NamedTuple

from protocol_sim.arrays import Bools
from protocol_sim.batch.clock import Clock, Lengths
from protocol_sim.batch.event_schedule import Epoch, EventSchedule
from protocol_sim.batch.schemes import on_demand, unslotted
from protocol_sim.batch.state import State
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.plan import Outline
from protocol_sim.frame.timetable import Timetable, either
from protocol_sim.frame.traffic import NEVER
from protocol_sim.scenario.model.settings import warmup_frames
from protocol_sim.scenario.scenario import Scenario


class Setting(NamedTuple):
    """What holds for all the frames of a block, and the state before them."""

    state: State
    scenario: Scenario
    timetable: Timetable
    fed: Epoch  # as the first frame's feedback begins
    epoch: Epoch  # as the direct phases start


class Timekeeper:
    """A block ends before a timed action, the edge of a window, or the timeline's `end_ns`."""

    def __init__(
        self,
        scenario: Scenario,
        scheme: Outline,
        timetable: Timetable,
        timeline: Timeline,
        schedule: EventSchedule,
        window_ns: int | None,
    ) -> None:
        self._scheme, self._timeline, self._schedule = scheme, timeline, schedule
        self._window_ns, self._warmup = window_ns, warmup_frames(scenario)
        self._latest = scenario, scenario.users.count, timetable
        self._on_demand = on_demand(scenario, scheme.name)
        self._holds = scenario.sidelink.band == "separate" and unslotted(scenario, scheme.name)

    def setting(self, state: State) -> Setting:
        """For the block that begins in this state."""
        schedule, now_ns = self._schedule, state.now_ns - state.origin_ns
        fed = schedule.epochs[schedule.at(now_ns)]
        timetable = self._timetable(fed.scenario, len(fed.present))
        due = (state.frame + self._warmup) % timetable.period == 0
        epoch = schedule.epochs[schedule.at(now_ns + due * timetable.full.feedback_ns)]
        if epoch is fed:
            return Setting(state, fed.scenario, timetable, fed, fed)
        scenario = epoch.scenario.model_copy(update={"feedback": fed.scenario.feedback})
        return Setting(state, scenario, self._timetable(scenario, len(epoch.present)), fed, epoch)

    def due(self, setting: Setting, count: int) -> Bools | None:
        """Which of so many frames have reports or feedback by the period; None if all do."""
        return setting.timetable.due(setting.state.frame + self._warmup, count)

    def clock(self, setting: Setting, count: int, sidelink_ns: Lengths) -> Clock:
        """For frames whose sidelink slots take so long."""
        state, scenario, timetable, fed, _ = setting
        direct_ns, slots_ns = timetable.lengths.direct, timetable.lengths.feedback_slot
        feedback_ns: Lengths = 0
        if self._scheme.feedback:
            feedback_ns = either(self.due(setting, count + 1), len(fed.present) * slots_ns, 0)
        hold_ns = timetable.full.least_cycle_ns - direct_ns if self._holds else None
        lengths = feedback_ns, direct_ns, sidelink_ns, hold_ns
        separate = scenario.sidelink.band == "separate"
        return Clock(state.now_ns, state.closed_ns, count, separate, *lengths)

    def most_frames(self, setting: Setting) -> int:
        """No more than so many frames fit in the block."""
        if setting.fed is not setting.epoch:
            return 1
        now_ns = setting.state.now_ns
        room_ns = min(self._boundary_ns(setting, now_ns), self._end_ns(setting.state)) - now_ns
        return max(room_ns, 0) // setting.timetable.shortest_cycle_ns + 1

    def fitting(self, setting: Setting, clock: Clock) -> int:
        """How many of these frames belong in the block: at least one."""
        early = clock.start_ns.searchsorted(self._boundary_ns(setting, int(clock.start_ns[0])))
        in_time = clock.edges_ns[1:].searchsorted(self._end_ns(setting.state), "right")
        return max(int(min(early, in_time)), 1)

    def overruns(self, state: State, end_ns: int) -> bool:
        """Whether the next frame is left out if it ends then. Frame 0 never is."""
        return state.frame > 0 and end_ns > self._end_ns(state)

    def followed(self, setting: Setting, clock: Clock) -> bool:
        """Whether the BS begins a frame after these: it does unless that is sure to overrun."""
        state, timetable = setting.state, setting.timetable
        due = self.due(setting, clock.count + 1)
        lean = self._on_demand or (due is not None and not due[-1])
        end_ns = clock.end_ns + (timetable.lean if lean else timetable.full).least_cycle_ns
        return state.frame + clock.count < self._timeline.frames and end_ns <= self._end_ns(state)

    def _timetable(self, scenario: Scenario, users: int) -> Timetable:
        if self._latest[0] is not scenario or self._latest[1] != users:
            self._latest = scenario, users, Timetable(scenario, self._scheme, users)
        return self._latest[2]

    def _boundary_ns(self, setting: Setting, start_ns: int) -> int:
        """The next timed action, or the end of the window that holds this time."""
        origin_ns = setting.state.origin_ns
        if setting.state.frame < 0:
            return NEVER
        boundary_ns = min(origin_ns + self._schedule.end_ns(setting.epoch.number), NEVER)
        if self._window_ns:
            left_ns = self._window_ns - (start_ns - origin_ns) % self._window_ns
            return min(boundary_ns, start_ns + left_ns)
        return boundary_ns

    def _end_ns(self, state: State) -> int:
        end_ns = self._timeline.end_ns
        return NEVER if end_ns is None or state.frame < 0 else state.origin_ns + end_ns
