"""When the frames of a block start and close, on a clock that includes the warm-up."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from protocol_sim.arrays import Array, Ints

Lengths = int | Array
"""Nanoseconds for each frame, [n], or one number for all."""


@dataclass(frozen=True)
class Clock:
    """`count` frames from `begin_ns`, each with feedback, a direct phase and sidelink slots."""

    begin_ns: int
    before_ns: int  # when the frame before them closes
    count: int
    separate: bool  # the sidelink has a band of its own
    feedback_ns: Lengths  # [n + 1] if it varies: the next frame's too
    direct_ns: int
    sidelink_ns: Lengths
    hold_ns: int | None = None  # the BS's wait on a separate band, if it cannot know `sidelink_ns`

    def cut(self, count: int) -> "Clock":
        """The first so many frames."""
        if count == self.count:
            return self
        feedback_ns, sidelink_ns = (
            _part(self.feedback_ns, count + 1),
            _part(self.sidelink_ns, count),
        )
        return replace(self, count=count, feedback_ns=feedback_ns, sidelink_ns=sidelink_ns)

    @cached_property
    def own_feedback_ns(self) -> Lengths:
        return _part(self.feedback_ns, self.count)

    @cached_property
    def late_ns(self) -> Lengths:
        """How long each frame waits after its direct phase for the users to be free."""
        if self.hold_ns is None:
            return 0
        busy_ns = np.broadcast_to(self.sidelink_ns, self.count)[:-1] - self.hold_ns
        over_ns: Ints = np.append(self.before_ns - self.begin_ns, busy_ns) - self.direct_ns
        return over_ns.clip(0)

    @cached_property
    def cycle_ns(self) -> Lengths:
        """What `plan.cycle_ns` gives for each frame."""
        wait_ns = self.sidelink_ns
        if self.hold_ns is not None:
            wait_ns = self.late_ns + self.hold_ns
        elif self.separate:
            following_ns = _part(self.feedback_ns, None, start=1)
            wait_ns = np.maximum(wait_ns - self.direct_ns - following_ns, 0)
        cycle_ns = self.own_feedback_ns + self.direct_ns + wait_ns
        return cycle_ns if isinstance(cycle_ns, np.ndarray) else int(cycle_ns)

    @cached_property
    def edges_ns(self) -> Ints:
        """[n + 1]: when each cycle begins, and when the last one ends."""
        begin_ns, cycle_ns = self.begin_ns, self.cycle_ns
        if isinstance(cycle_ns, int):
            return np.arange(begin_ns, begin_ns + cycle_ns * self.count + 1, cycle_ns)
        return np.cumsum(np.append(begin_ns, cycle_ns))

    @cached_property
    def starts_ns(self) -> Ints:
        """[n + 1]: when each direct phase starts, the next block's first one included."""
        return self.edges_ns + self.feedback_ns if np.any(self.feedback_ns) else self.edges_ns

    @property
    def start_ns(self) -> Ints:
        return self.starts_ns[:-1]

    @cached_property
    def close_ns(self) -> Ints:
        return self.start_ns + (self.direct_ns + self.late_ns + self.sidelink_ns)

    @property
    def closed_ns(self) -> int:
        """When the last frame closes."""
        late_ns, sidelink_ns = (int(np.ravel(x)[-1]) for x in (self.late_ns, self.sidelink_ns))
        return int(self.start_ns[-1]) + self.direct_ns + late_ns + sidelink_ns

    @property
    def end_ns(self) -> int:
        return int(self.edges_ns[-1])


def _part(lengths: Lengths, stop: int | None, start: int = 0) -> Lengths:
    return lengths[start:stop] if isinstance(lengths, np.ndarray) else lengths
