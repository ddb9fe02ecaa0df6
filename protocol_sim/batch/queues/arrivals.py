"""One user's arrivals, from the same draws as the event engine takes one at a time."""

import math
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.batch.queues.settings import SettingChanges


class Source(NamedTuple):
    """All that decides the arrivals to come."""

    draws: Array  # the generator's state
    gap_ns: float = math.inf
    next_ns: float = math.inf

    @classmethod
    def of(cls, rng: np.random.Generator, *timing: float) -> "Source":
        return cls(rng.bit_generator.state["state"]["state"], *timing)


class Arrivals:
    def __init__(self, rng: np.random.Generator, periodic: bool) -> None:
        self._rng, self._periodic = rng, periodic
        self._state = dict(rng.bit_generator.state)

    def until(self, source: Source, changes: SettingChanges, end_ns: int) -> tuple[Ints, Source]:
        """The arrivals up to and at `end_ns`, and the source after them."""
        found: list[Floats] = [np.empty(0)]
        ends_ns = [*changes.times_ns[1:], end_ns]
        for start, end, settings in zip(changes.times_ns, ends_ns, changes.settings, strict=True):
            source = self.with_gap(source, settings.gap_ns, start)
            while source.next_ns <= end:
                times_ns, source = self._some(source, end)
                found.append(times_ns)
        return np.ceil(np.concatenate(found)).astype(np.int64), source

    def with_gap(self, source: Source, gap_ns: float, now_ns: int) -> Source:
        """The source with this mean gap from now on. A new rate begins with a new wait."""
        if gap_ns == source.gap_ns:
            return source
        rng = self._resumed(source)
        wait = 1 - rng.random() if self._periodic else rng.standard_exponential()
        return Source.of(rng, gap_ns, now_ns + gap_ns * wait)

    def _some(self, source: Source, end_ns: int) -> tuple[Floats, Source]:
        """Most likely all the arrivals up to `end_ns`, and at least one."""
        expected = (end_ns - source.next_ns) / source.gap_ns
        steps = np.ones(2 + int(expected + 3 * math.sqrt(expected) + 1))
        if not self._periodic:
            self._resumed(source).standard_exponential(out=steps[1:])
        steps *= source.gap_ns
        steps[0] = source.next_ns
        times_ns = np.cumsum(steps)
        count = int(times_ns[:-1].searchsorted(end_ns, "right"))
        rng = self._resumed(source)
        if not self._periodic:  # take only the draws that were used
            rng.standard_exponential(out=steps[:count])
        return times_ns[:count], Source.of(rng, source.gap_ns, times_ns[count])

    def _resumed(self, source: Source) -> np.random.Generator:
        self._rng.bit_generator.state = self._state | {"state": {"state": source.draws}}
        return self._rng
