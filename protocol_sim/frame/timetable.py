"""When things happen in each frame, for schedules that repeat."""

from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Array, Bools
from protocol_sim.frame.plan import Outline, cycle_ns
from protocol_sim.scenario.model.durations import durations
from protocol_sim.scenario.model.seating import seated
from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.model.settings import perfect_sidelinks, seats, sidelink_channel
from protocol_sim.scenario.scenario import Scenario


@dataclass(frozen=True)
class Shape:
    """The timing of one kind of frame, at its longest. Offsets count from its direct phase's start.

    An open slot counts as a phase in `phase_starts_ns`, since it may carry a copy.
    """

    feedback_ns: int
    exchange_ns: int
    cooperation_ns: int
    report_starts_ns: tuple[int, ...]
    phase_starts_ns: tuple[int, ...]
    cycle_ns: tuple[int, int]  # before a frame without feedback, and before one with it
    least_cycle_ns: int  # if every slot ends as early as it may


class Timetable:
    """A scheme has two kinds of frame: the full one, and a lean one between two exchanges or
    feedback rounds, or when nobody asks for help."""

    def __init__(self, scenario: Scenario, scheme: Outline, users: int | None = None) -> None:
        """For frames with this many `users` present; by default with every seat taken."""
        self._has_smaller_group = scenario.users.count % seats(scenario) > 0
        scenario = seated(scenario)
        self.lengths = lengths = durations(scenario)
        present = range(1, (scenario.users.count if users is None else users) + 1)
        relays = tuple(user for user in present if user in scenario.relay.dedicated)
        order = tuple(user for user in present if user not in relays)
        ranks, separate = scheme.feedback, scenario.sidelink.band == "separate"
        feedback_ns = ranks * len(order) * lengths.feedback_slot

        def shape(full: bool) -> Shape:
            schedule = scheme.schedule(scenario, lengths, order, full, relays)
            spent = schedule.spent_ns(full)
            first, second = (
                cycle_ns(separate, full * feedback_ns, lengths.direct, sum(spent), following)
                for following in (0, feedback_ns)
            )
            reports, phases = (
                tuple(lengths.direct + s.start_ns for s in schedule.slots if s.kind in kinds)
                for kinds in (("report", "contention"), ("phase", "open"))
            )
            least = cycle_ns(
                separate, full * feedback_ns, lengths.direct, schedule.least_ns(full), feedback_ns
            )
            return Shape(full * feedback_ns, *spent, reports, phases, (first, second), least)

        self.lean, self.full = shape(False), shape(True)
        self._on_request = scheme.schedule(scenario, lengths, order, True, relays).request
        self.period = 1
        if ranks:
            self.period = scenario.feedback.period
        elif self.full.report_starts_ns != self.lean.report_starts_ns:
            self.period = scenario.exchange.period

    @property
    def longest_cycle_ns(self) -> int:
        return max(*self.full.cycle_ns, *self.lean.cycle_ns)

    @property
    def shortest_cycle_ns(self) -> int:
        """No frame is shorter, as long as all users are present and served."""
        if self._has_smaller_group:
            return self.lengths.direct
        if self.period == 1 and not self._on_request:
            return self.full.least_cycle_ns
        return min(self.full.least_cycle_ns, self.lean.least_cycle_ns)

    @property
    def cooperates(self) -> bool:
        """Whether the scheme uses the sidelinks."""
        return bool(self.full.phase_starts_ns)

    def due(self, first: int, count: int) -> Bools | None:
        """Which of these frames are full by the period; None if all are."""
        return None if self.period == 1 else np.arange(first, first + count) % self.period == 0

    def phase_starts_ns(self, full: Bools | None) -> list[int | Array]:
        """For each phase, its start in each frame."""
        starts = zip(self.full.phase_starts_ns, self.lean.phase_starts_ns, strict=True)
        return [either(full, *pair) for pair in starts]


def links_used(scenario: Scenario, timetable: Timetable) -> dict[str, Channel]:
    """By table, the families of links whose fading matters to the scheme."""
    families = {"channel": scenario.channel}
    if timetable.cooperates and not perfect_sidelinks(scenario):
        families["sidelink"] = sidelink_channel(scenario)
    return families


def either(full: Bools | None, if_full: int | Array, if_lean: int | Array) -> int | Array:
    """One of two values for each frame; `None` means that all frames are full."""
    return if_full if full is None else np.where(full, if_full, if_lean)
