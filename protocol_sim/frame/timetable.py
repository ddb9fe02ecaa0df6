"""When things happen in each frame, for schedules that repeat."""

from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Array, Bools
from protocol_sim.frame.plan import Outline, cycle_ns
from protocol_sim.scenario.model.durations import durations
from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.model.settings import perfect_sidelinks, sidelink_channel
from protocol_sim.scenario.scenario import Scenario


@dataclass(frozen=True)
class Shape:
    """The timing of one kind of frame. Offsets count from the start of its direct phase."""

    feedback_ns: int
    exchange_ns: int
    cooperation_ns: int
    report_starts_ns: tuple[int, ...]
    phase_starts_ns: tuple[int, ...]
    cycle_ns: tuple[int, int]  # before a frame without feedback, and before one with it


class Timetable:
    """A scheme has two kinds of frame: the full one, and a lean one between two exchanges or
    feedback rounds, or when nobody asks for help."""

    def __init__(self, scenario: Scenario, scheme: Outline) -> None:
        self.lengths = lengths = durations(scenario)
        order = tuple(range(1, scenario.users.count + 1))
        ranks, separate = scheme.feedback, scenario.sidelink.band == "separate"
        feedback_ns = ranks * len(order) * lengths.feedback_slot

        def shape(full: bool) -> Shape:
            schedule = scheme.schedule(scenario, lengths, order, full)
            spent = schedule.spent_ns(full)
            first, second = (
                cycle_ns(separate, full * feedback_ns, lengths.direct, sum(spent), following)
                for following in (0, feedback_ns)
            )
            reports, phases = (
                tuple(lengths.direct + s._start_ns for s in schedule.slots if s.kind == kind)
                for kind in ("report", "phase")
            )
            return Shape(full * feedback_ns, *spent, reports, phases, (first, second))

        self.lean, self.full = shape(False), shape(True)
        self.period = 1
        if ranks:
            self.period = scenario.feedback.period
        elif self.full.report_starts_ns != self.lean.report_starts_ns:
            self.period = scenario.exchange.period

    @property
    def longest_cycle_ns(self) -> int:
        return max(*self.full.cycle_ns, *self.lean.cycle_ns)

    def due(self, first: int, count: int) -> Bools | None:
        """Which of these frames are full by the period; None if all are."""
        return None if self.period == 1 else np.arange(first, first + count) % self.period == 0

    def phase_starts_ns(self, full: Bools | None) -> list[int | Array]:
        """For each phase, its start in each frame."""
        starts = zip(self.full.phase_starts_ns, self.lean.phase_starts_ns, strict=True)
        return [either(full, *pair) for pair in starts]

    def cycles_ns(self, full: Bools | None, first: int) -> int | Array:
        """Each frame's cycle."""
        if full is None:
            return self.full.cycle_ns[1]
        following = self.due(first + 1, len(full))
        return either(
            full,
            either(following, *self.full.cycle_ns[::-1]),
            either(following, *self.lean.cycle_ns[::-1]),
        )


def links_used(scenario: Scenario, timetable: Timetable) -> dict[str, Channel]:
    """By table, the families of links whose fading matters to the scheme."""
    families = {"channel": scenario.channel}
    if timetable.full.phase_starts_ns and not perfect_sidelinks(scenario):
        families["sidelink"] = sidelink_channel(scenario)
    return families


def either(full: Bools | None, if_full: int | Array, if_lean: int | Array) -> int | Array:
    """One of two values for each frame; `None` means that all frames are full."""
    return if_full if full is None else np.where(full, if_full, if_lean)


class Memory:
    """Carries what was learnt in full frames through the lean ones, from block to block."""

    def __init__(self) -> None:
        self._last: dict[str, Array] = {}

    def hold(self, name: str, values: Array, due: Bools | None) -> Array:
        """`values`, whose last axis is the frame, as of the latest frame that was due."""
        if due is None:
            return values
        latest = np.maximum.accumulate(due * np.arange(1, len(due) + 1))
        known = np.concatenate([self._last.get(name, values[..., :1]), values], axis=-1)
        held = known.take(latest, axis=-1)
        self._last[name] = held[..., -1:]
        return held
