"""When the frames of a block start and close, on a clock that includes the warm-up."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from protocol_sim.arrays import Ints, Lengths, is_zero


def hold_back_ns(certain_ns: Lengths, direct_ns: Lengths, next_feedback_ns: Lengths) -> Lengths:
    """On a separate band the BS waits so that its next direct phase ends as the users are free.

    Of the users' slots it counts what is certain.
    """
    wait_ns = np.maximum(certain_ns - direct_ns - next_feedback_ns, 0)
    return wait_ns if isinstance(wait_ns, np.ndarray) else int(wait_ns)


@dataclass(frozen=True)
class Clock:
    """`count` frames from `begin_ns`, each with feedback, a direct phase and sidelink slots."""

    begin_ns: int
    before_ns: int  # when the frame before them closes
    count: int
    feedback_ns: Lengths  # [n + 1] if it varies: the next frame's too
    direct_ns: Lengths
    sidelink_ns: Lengths
    wait_ns: Lengths | None  # the BS's on a separate band; None if it waits for the users

    def cut(self, count: int) -> "Clock":
        """The first so many frames."""
        if count == self.count:
            return self
        names = "direct_ns", "sidelink_ns", "wait_ns"
        parts: dict[str, Any] = {name: _part(getattr(self, name), count) for name in names}
        return replace(self, count=count, feedback_ns=_part(self.feedback_ns, count + 1), **parts)

    @cached_property
    def own_feedback_ns(self) -> Lengths:
        return _part(self.feedback_ns, self.count)

    @cached_property
    def late_ns(self) -> Lengths:
        """How long each frame waits after its direct phase for the users to be free."""
        if self.wait_ns is None:
            return 0
        busy_ns = np.broadcast_to(self.sidelink_ns - self.wait_ns, self.count)[:-1]
        over_ns = np.append(self.before_ns - self.begin_ns, busy_ns)
        over_ns -= self.own_feedback_ns + self.direct_ns
        return over_ns.clip(0) if over_ns.max() > 0 else 0

    @cached_property
    def cycle_ns(self) -> Lengths:
        wait_ns = self.sidelink_ns if self.wait_ns is None else self.late_ns + self.wait_ns
        return self.own_feedback_ns + self.direct_ns + wait_ns

    @cached_property
    def edges_ns(self) -> Ints:
        """[n + 1]: when each cycle begins, and when the last one ends."""
        begin_ns, cycle_ns = self.begin_ns, self.cycle_ns
        if isinstance(cycle_ns, int) and cycle_ns:
            return np.arange(begin_ns, begin_ns + cycle_ns * self.count + 1, cycle_ns)
        return np.cumsum(np.append(begin_ns, np.broadcast_to(cycle_ns, self.count)))

    @cached_property
    def starts_ns(self) -> Ints:
        """[n + 1]: when each direct phase starts, the next block's first one included."""
        return self.edges_ns if is_zero(self.feedback_ns) else self.edges_ns + self.feedback_ns

    @property
    def start_ns(self) -> Ints:
        return self.starts_ns[:-1]

    @cached_property
    def close_ns(self) -> Ints:
        return self.start_ns + (self.direct_ns + self.late_ns + self.sidelink_ns)

    @property
    def closed_ns(self) -> int:
        """When the last frame closes."""
        parts = self.start_ns, self.direct_ns, self.late_ns, self.sidelink_ns
        return sum(int(part[-1] if isinstance(part, np.ndarray) else part) for part in parts)

    @property
    def end_ns(self) -> int:
        return int(self.edges_ns[-1])


def _part(lengths: Lengths, stop: int) -> Lengths:
    return lengths[:stop] if isinstance(lengths, np.ndarray) else lengths
