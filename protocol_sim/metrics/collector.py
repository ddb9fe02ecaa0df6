"""Turns blocks of frames into a tally."""

from dataclasses import replace

import numpy as np

from protocol_sim.metrics import distributions
from protocol_sim.metrics.frames import Frames
from protocol_sim.metrics.ratios import Pieces, Ratios, ratios
from protocol_sim.metrics.tally import Histogram, Tally, accumulate
from protocol_sim.radio.arrays import Array, Floats, Ints
from protocol_sim.radio.layout import Layout

_NONE = np.empty(0, dtype=np.int64)
_START = np.zeros(1, dtype=np.int64)


class Moments:
    """Sums of x, y, xx, xy and yy over units, for units that may span several blocks."""

    def __init__(self) -> None:
        self.sums: dict[str, Floats] = {}
        self._open: dict[str, Floats] = {}  # [x or y, rows]: the unit that is not complete yet

    def add(self, pieces: Ratios, continues: bool) -> None:
        """Take a block's pieces, each a unit; the first one `continues` the open unit or not."""
        if not continues:
            self.close()
        rows = np.cumsum([0, *(len(x) for x, _ in pieces.values())]).tolist()
        spans = {name: slice(a, b) for name, a, b in zip(pieces, rows, rows[1:], strict=False)}
        table = np.empty((2, rows[-1], next(iter(pieces.values()))[0].shape[1]))
        for name, (x, y) in pieces.items():
            table[0, spans[name]], table[1, spans[name]] = x, y
        accumulate(self._open, {name: table[:, span, 0] for name, span in spans.items()})
        if table.shape[2] > 1:
            self.close()
            whole = _moments(table[:, :, 1:-1])
            accumulate(self.sums, {name: whole[:, span] for name, span in spans.items()})
            self._open = {name: table[:, span, -1] for name, span in spans.items()}

    def close(self) -> None:
        """End the open unit."""
        if self._open:
            unit = _moments(np.concatenate(list(self._open.values()), axis=1)[:, :, None])
            row = 0
            for name, part in self._open.items():
                accumulate(self.sums, {name: unit[:, row : row + part.shape[1]]})
                row += part.shape[1]
            self._open = {}


def _moments(table: Floats) -> Floats:
    x, y = table
    terms = (x, y, x * x, x * y, y * y, (x != 0) | (y != 0))
    return np.array([term.sum(axis=1) for term in terms])


class Collector:
    """Takes the blocks of one chunk in order."""

    def __init__(self, layout: Layout, users: int, detail: bool = True) -> None:
        self._layout, self._users, self._detail = layout, users, detail
        self._tally = Tally()
        self._moments = Moments()
        self._bursts = distributions.Bursts(users)
        self._sinr: dict[str, Array] = {}
        self._windows: dict[int, Collector] = {}
        self._next_frame: int | None = None

    def add(self, block: Frames, window: int | None = None) -> None:
        """Count a block, which lies in one time window if there are windows."""
        follows = block.first == self._next_frame
        self._next_frame = block.first + block.count
        starts = self._layout.unit_starts(block.first, block.count)
        fresh = starts if self._layout.unit in ("drop", "replication") else _NONE
        if not follows:
            starts, fresh = np.union1d(starts, _START), np.union1d(fresh, _START)
        continues = not len(starts) or starts[0] > 0
        if continues:
            starts = np.concatenate([_START, starts])

        failed = block.failed
        pieces = Pieces(starts, block.count, block.weight)
        again, anew = self._bursts.steps(failed, fresh)
        self._moments.add(ratios(block, pieces, failed, again, anew), continues)
        self._tally.frames += block.count
        accumulate(self._tally.totals, self._totals(block))
        accumulate(self._tally.histograms, {"delay": distributions.delays(block)})
        if self._detail:
            self._distributions(block, failed, fresh)
        if window is not None:
            if window not in self._windows:
                self._windows[window] = Collector(self._window_layout, self._users, detail=False)
            self._windows[window].add(block)

    def finish(self) -> Tally:
        """The tally of all the blocks."""
        self._moments.close()
        tally = self._tally
        tally.moments = self._moments.sums
        for name, counts in self._sinr.items():
            tally.histograms[name] = Histogram.of(distributions.SINR_BINS, counts)
        tally.windows = {index: window.finish() for index, window in self._windows.items()}
        return tally

    @property
    def _window_layout(self) -> Layout:
        """A window is too short for groups or batches of frames."""
        unit = "replication" if self._layout.unit == "batch" else self._layout.unit
        return replace(self._layout, unit=unit, singly=True)

    def _totals(self, block: Frames) -> dict[str, Floats]:
        rescues = distributions.count_rows(block.rescuer, self._users + 1, block.weight)
        totals = {"copies": block.copies, "rescues": rescues[:, 1:].T.astype(float)}
        if packets := block.packets:
            totals["arrivals"] = packets.arrived.sum(axis=1) + packets.carried_in
            totals["delivered"] = packets.in_time.sum(axis=1) * 1.0
            totals["lost"] = packets.lost.sum(axis=(0, 2)) * 1.0
            totals["queued"] = packets.left_over
        return totals

    def _distributions(self, block: Frames, failed: Array, fresh: Ints) -> None:
        weight = block.weight if block.present is None else block.present
        before = after = distributions.sinr_counts(block.sinr_before, weight)
        if block.sinr_after is not block.sinr_before:
            after = distributions.sinr_counts(block.sinr_after, weight)
        accumulate(self._sinr, {"sinr_before": before, "sinr_after": after})
        if block.weight is None:
            accumulate(self._tally.histograms, {"bursts": self._bursts.lengths(failed, fresh)})
