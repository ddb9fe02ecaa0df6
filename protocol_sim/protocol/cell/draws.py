"""Fading and other draws, which the engine reads one at a time but prepares in blocks."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np

from protocol_sim.arrays import Floats, Ints
from protocol_sim.frame.draws import Ends, FrameDraws
from protocol_sim.frame.drops import Rates
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.links import Fading, Links
from protocol_sim.radio.bs_link import Fades

T = TypeVar("T")

BLOCK = 1024  # frames
_STEADY = 16  # turns at one pace, after which it pays to read ahead
_LOOKAHEAD = 512  # frames
_KEPT_READINGS = 40  # of one link, each a look ahead from another time within the frame
_REPEATS = 8  # frames with the same targets, after which a whole block's thresholds are worked out
_KEPT_THRESHOLDS = 4


class Draws:
    """The per-frame draws of a block of frames. Lists go by seat, so their entry 0 is unused."""

    def __init__(self, links: Links, frames: range) -> None:
        self._links, self.frames = links, frames
        self.direct: list[list[float]] | None = None  # [frame][seat], for one fade by frame
        self.side: list[list[float]] | None = None  # [frame][pair]
        if links.direct.per_frame and links.bs.single:
            self.direct = by_seat(links.direct.by_frame.take(frames.start, len(frames)))
        if links.side.per_frame:
            self.side = links.side.by_frame.take(frames.start, len(frames)).T.tolist()
        self._asked: Counter[tuple[Rates, Rates]] = Counter()
        self._thresholds: dict[tuple[Rates, Rates], Floats] = {}

    @cached_property
    def reports(self) -> Floats:
        """[sender, listener, frame], from 0: a report is lost where this is below `loss`."""
        return self._by_pair(self._links.reports)

    @cached_property
    def requests(self) -> Floats:
        """[seat, frame], from 0: a request is lost where this is below `request_loss`."""
        return self._links.requests.take(self.frames.start, len(self.frames))

    def fades(self, row: int, by_time: Callable[[Fading], Floats]) -> Fades:
        """One frame's fades of the BS links. `by_time` reads a family that does not go by frame."""
        bs, drawn = self._links.bs, self._bs_draws

        def read(family: Fading) -> Floats:
            return drawn(family.by_frame)[:, row] if family.per_frame else by_time(family)

        own, others = ([read(family) for family in each] for each in (bs.own, bs.others))
        return bs.table(own, others, drawn(bs.activity)[:, row])

    def thresholds(self, row: int, targets: Rates, shares: Rates) -> list[list[float]]:
        """[listener][signal]: the least SINR that a random receiver needs in one frame."""
        key = targets, shares
        if key not in self._thresholds:
            self._asked[key] += 1
            if self._asked[key] < _REPEATS or len(self._thresholds) == _KEPT_THRESHOLDS:
                return _listed(self._needed(np.s_[row : row + 1], *key)[0])
            self._thresholds[key] = self._needed(np.s_[:], *key)
        return _listed(self._thresholds[key][row])

    def _needed(self, rows: slice, targets: Rates, shares: Rates) -> Floats:
        by_signal = (np.array(values)[:, None, None] for values in (targets, shares))
        needed = self._links.receiver.needed(self._decoding[:, :, rows], *by_signal)
        table = np.zeros((needed.shape[2], len(targets) + 1, len(targets) + 1))
        table[:, 1:, 1:] = needed.T
        return table

    @cached_property
    def _bs_draws(self) -> Callable[[FrameDraws], Floats]:
        frames = self.frames
        return cache(lambda draws: draws.take(frames.start, len(frames)))

    @cached_property
    def _decoding(self) -> Floats:
        return self._by_pair(self._links.decoding)

    def _by_pair(self, draws: FrameDraws) -> Floats:
        table = draws.take(self.frames.start, len(self.frames))
        return table.reshape(math.isqrt(len(table)), -1, len(self.frames))


class Sampler:
    """Reads the moving links of one group. While its turns come steadily, it reads ahead."""

    def __init__(self, timeline: Timeline, turns: int) -> None:
        self._timeline, self._turns = timeline, turns
        self._most = max(_LOOKAHEAD // turns, 2 * _STEADY)
        self._known: dict[Hashable, dict[int, Any]] = {}
        self._start_ns = self._pace_ns = self._steady = self._ahead = 0

    def note_start(self, number: int, now_ns: int, time_ns: int) -> None:
        """Learn how far it pays to read ahead, and never read past the timeline.

        Frame `number` starts now, `time_ns` after the warm-up.
        """
        pace_ns, self._start_ns = now_ns - self._start_ns, now_ns
        self._steady = self._steady + 1 if pace_ns == self._pace_ns else 1
        self._pace_ns = pace_ns
        if self._steady < _STEADY:
            self._ahead = 1
            return
        left = (self._timeline.frames - number) // self._turns
        if self._timeline.end_ns is not None:
            left = min(left, (self._timeline.end_ns - time_ns) // pace_ns)
        self._ahead = max(min(self._steady, self._most, left - 2), 1)

    def fading(self, family: Fading, ends: Ends, time_ns: int) -> float:
        """The power of a link."""
        name = ends + family.branch
        known: dict[int, float] | None = self._known.get(name)
        if known and time_ns in known:
            return known[time_ns]
        if self._ahead <= 1:
            return family.once(ends, time_ns)
        return float(self.read(name, time_ns, lambda times: family.between(ends, times).tolist()))

    def read(self, name: Hashable, time_ns: int, at: Callable[[Ints], Sequence[T]]) -> T:
        """The value at a time of anything that `at` gives for many times."""
        known: dict[int, T] = self._known.setdefault(name, {})
        if time_ns not in known:
            if len(known) > _KEPT_READINGS * self._most:
                known.clear()
            times = time_ns + self._pace_ns * np.arange(max(self._ahead, 1))
            known.update(zip(times.tolist(), at(times), strict=True))
        return known[time_ns]

    def forget(self, name: Hashable) -> None:
        """Drop what was read under a name, as it no longer holds."""
        self._known.pop(name, None)


def by_seat(values: Floats) -> list[list[float]]:
    """[column][seat] from [seats, columns]."""
    return _listed(np.vstack([np.zeros(values.shape[1]), values]).T)


def _listed(table: Floats) -> list[list[float]]:
    rows: list[list[float]] = table.tolist()
    return rows
