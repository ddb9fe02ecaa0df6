"""The links as the event engine reads them: one number at a time, prepared in blocks."""

from operator import mul

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.frame.drops import Drop, Drops
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.links import Fading, Links
from protocol_sim.protocol.frame import Allocation, Frame, Site

_BLOCK = 1024
_LOOKAHEAD = 512
_REMEMBERED = 20_000


class Sampler:
    """Reads moving links. While the cycle is steady, it reads the coming frames along."""

    def __init__(self, fading: Fading) -> None:
        self._fading = fading
        self._known: dict[int, dict[int, float]] = {}

    def at(self, link: int, time_ns: int, cycle_ns: int, frames: int) -> float:
        known = self._known.setdefault(link, {})
        if time_ns not in known:
            if len(known) > _REMEMBERED:
                known.clear()
            times = time_ns + cycle_ns * np.arange(frames)
            known.update(zip(times.tolist(), self._fading.at(link, times).tolist(), strict=True))
        return known[time_ns]


class Channels:
    """The drop and the fading that each frame of a timeline meets."""

    def __init__(self, links: Links, drops: Drops, timeline: Timeline) -> None:
        self._links, self._drops, self._timeline = links, drops, timeline
        self._direct, self._side = Sampler(links.direct), Sampler(links.side)
        self.moving = not (links.direct.per_frame and links.side.per_frame)
        self._block = range(0)
        self._luck: Floats | None = None
        self._cycle_ns = self._steady = self._ahead = 1
        self.drop, _ = drops.under(timeline.first, 1)
        self.first_site = sites(self.drop)[0]

    def enter(self, number: int) -> Site:
        """Move on to a frame, and return its drop."""
        if number not in self._block:
            self._prepare(number)
        self._row = row = number - self._block.start
        return self._sites[row]

    def direct_snr(self, site: Site, time_ns: int) -> list[float]:
        """The users' SNRs, by user number, at a time in or before the current frame."""
        if self._direct_rows:
            fading = self._direct_rows[self._row]
        else:
            read, users = self._direct.at, range(len(site.direct) - 1)
            fading = [0.0, *(read(link, time_ns, self._cycle_ns, self._ahead) for link in users)]
        return list(map(mul, site.direct, fading))

    def fill(self, frame: Frame) -> None:
        """Give the current frame its share of the draws."""
        frame.snr = self.direct_snr(frame.site, frame.start_ns)
        frame.side_fading = self._side_rows[self._row] if self._side_rows else None
        if frame.format.loss:
            if self._luck is None:
                self._luck = self._links.report_luck(self._block.start, len(self._block))
            frame.luck = self._luck[:, :, self._row].tolist()

    def side_fading(self, link: int, time_ns: int) -> float:
        """A moving sidelink's power."""
        return self._side.at(link, time_ns, self._cycle_ns, self._ahead)

    def note_cycle(self, number: int, cycle_ns: int) -> None:
        """Learn how far it pays to read ahead, and never read past the timeline."""
        self._steady = self._steady + 1 if cycle_ns == self._cycle_ns else 1
        self._cycle_ns = cycle_ns
        self._ahead = max(min(self._steady, _LOOKAHEAD, self._timeline.frames - number - 2), 1)

    def _prepare(self, number: int) -> None:
        end = min((number // _BLOCK + 1) * _BLOCK, self._timeline.frames)
        self._block, count, links = range(number, end), end - number, self._links
        drop, columns = self._drops.under(
            self._timeline.first + max(number, 0), 1 if number < 0 else count
        )
        if drop is self.drop:
            self._sites = [self.first_site] * count
        else:
            found = sites(drop)
            self._sites = found * count if columns is None else [found[c] for c in columns]
        self._direct_rows: list[list[float]] = []
        self._side_rows: list[list[float]] = []
        self._luck = None
        if links.direct.per_frame:
            self._direct_rows = _by_user(links.direct.by_frame.take(number, count))
        if links.side.per_frame:
            self._side_rows = links.side.by_frame.take(number, count).T.tolist()


def sites(drop: Drop) -> list[Site]:
    """One site per drop."""
    direct, side = _by_user(drop.mean.direct), drop.mean.side.T.tolist()
    columns = zip(
        map(tuple, drop.power.T.tolist()),
        map(tuple, drop.band.T.tolist()),
        drop.infeasible[0].tolist(),
        np.nan_to_num(drop.best_min_rate[0]).tolist(),
        strict=True,
    )
    allocations = [Allocation(*column) for column in columns]
    allocations *= len(direct) // len(allocations)
    return [Site(*parts) for parts in zip(direct, side, allocations, strict=True)]


def _by_user(values: Floats) -> list[list[float]]:
    rows: list[list[float]] = np.pad(values, ((1, 0), (0, 0))).T.tolist()
    return rows
