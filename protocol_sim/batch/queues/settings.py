"""One queue's settings over a span of time in which timed events may change them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Ints
from protocol_sim.frame.traffic import DEADLINE, DEPARTURE, NEVER, QueueSettings


class Limits(NamedTuple):
    """When waiting packets are given up."""

    last_ns: Ints  # the last instant at which each can be sent
    end_ns: Ints  # until when it counts in the queue's length
    cause: Ints


class SettingChanges:
    """`settings[0]` holds at first, and each later entry from its time on."""

    def __init__(
        self, times_ns: Sequence[int], settings: Sequence[QueueSettings], away_ns: Sequence[int]
    ) -> None:
        """`away_ns` are the times, since the first frame started, at which the user was gone."""
        self.times_ns, self.settings, self._away_ns = times_ns, settings, away_ns
        self.gives_up = any(each.deadline_ns < NEVER or not each.present for each in settings)

    def at(self, name: str, times_ns: Ints) -> Array:
        """One of the settings at each of these times, or [1] if it never changes."""
        values = np.array([getattr(each, name) for each in self.settings])
        if len(values) == 1:
            return values
        return values[np.searchsorted(self.times_ns[1:], times_ns, "right")]

    def retries(self, start_ns: Ints, close_ns: Ints) -> Array:
        """The retries that each frame's packet is allowed; -1 if its user leaves meanwhile."""
        retries = self.at("retries", close_ns)
        for time_ns in self._away_ns:
            retries = np.where((start_ns < time_ns) & (time_ns <= close_ns), -1, retries)
        return retries

    def limits(self, arrival_ns: Ints, since_ns: Ints) -> Limits:
        """For packets that wait from just after `since_ns`, however long."""
        last_ns, end_ns, cause = np.full((3, len(arrival_ns)), NEVER)
        ends_ns = [*self.times_ns[1:], NEVER]
        for start, end, settings in reversed(
            [*zip(self.times_ns, ends_ns, self.settings, strict=True)]
        ):
            expiry = arrival_ns + settings.patience_ns if settings.present else np.int64(start - 1)
            now = (since_ns < end) & (expiry < end)
            np.copyto(last_ns, np.maximum(expiry, start - 1), where=now)
            np.copyto(end_ns, np.maximum(expiry, start), where=now)
            np.copyto(cause, DEADLINE if settings.present else DEPARTURE, where=now)
        return Limits(last_ns, end_ns, cause)
