"""Turns blocks of frames into a tally."""

from dataclasses import replace

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Ints
from protocol_sim.frame.layout import Layout
from protocol_sim.frame.record import Frames
from protocol_sim.metrics import distributions
from protocol_sim.metrics.bursts import Bursts
from protocol_sim.metrics.moments import Moments
from protocol_sim.metrics.ratios import Pieces, ratios
from protocol_sim.metrics.tally import Tally, accumulate

_NONE = np.empty(0, dtype=np.int64)


class Collector:
    """Takes the blocks of one chunk in order."""

    def __init__(self, layout: Layout, users: int, detail: bool = True) -> None:
        self._layout, self._users, self._detail = layout, users, detail
        self._tally = Tally()
        self._moments = Moments()
        self._bursts = Bursts(users)
        self._sinr, self._delays = distributions.Sinr(users), distributions.Delays()
        self._windows: dict[int, Collector] = {}
        self._next_frame: int | None = None
        self._weighted, self._last_weight = False, 1.0

    def add(self, block: Frames, window: int | None = None) -> None:
        """Count a block, which lies in one time window if there are windows."""
        follows = block.first == self._next_frame
        self._next_frame = block.first + block.count
        starts = self._layout.unit_starts(block.first, block.count)
        fresh = starts if self._layout.unit in ("drop", "replication") else _NONE
        if not follows:
            starts, fresh = _from_zero(starts), _from_zero(fresh)
        continues = not len(starts) or starts[0] > 0
        starts = _from_zero(starts)

        failed, self._weighted = block.failed, block.weight is not None
        pieces = Pieces(starts, block.count, block.weight)
        again, anew = self._steps(block, failed, fresh)
        self._moments.add(ratios(block, pieces, failed, again, anew), continues)
        self._tally.frames += block.count
        accumulate(self._tally.totals, self._totals(block))
        self._delays.add(block)
        if self._detail:
            self._sinr.add(block)
        if window is not None:
            if window not in self._windows:
                self._windows[window] = Collector(self._window_layout, self._users, detail=False)
                if block.positions is not None:
                    self._windows[window]._tally.totals["positions"] = block.positions
            self._windows[window].add(block)

    def finish(self) -> Tally:
        """The tally of all the blocks."""
        tally = self._tally
        tally.moments = self._moments.finish()
        tally.histograms["delay"] = self._delays.histogram()
        if self._detail:
            tally.histograms |= self._sinr.histograms()
            if not self._weighted:
                tally.histograms["bursts"] = self._bursts.histogram()
        tally.windows = {index: window.finish() for index, window in self._windows.items()}
        return tally

    @property
    def _window_layout(self) -> Layout:
        """A window is too short for groups or batches of frames."""
        unit = "replication" if self._layout.unit == "batch" else self._layout.unit
        return replace(self._layout, unit=unit, singly=True, coherent=0)

    def _steps(self, block: Frames, failed: Bools, fresh: Ints) -> tuple[Array, Array]:
        """The outages that follow an outage, and those that follow a success."""
        if block.weight is None:
            again, anew = self._bursts.add(failed, fresh)
            if not self._layout.coherent:
                return again, anew
            taper = self._layout.taper(block.first, block.count)
            return again * taper, anew * taper
        if self._layout.unit != "drop":  # a burst goes on with the probability of an outage
            return failed, block.delivered
        # That differs between drops, so count pairs of frames, each with the weights of both.
        again, anew = self._bursts.add(failed, fresh)
        before = np.append(self._last_weight, block.weight[:-1])
        self._last_weight = block.weight[-1]
        return again * before, anew * before

    def _totals(self, block: Frames) -> dict[str, Floats]:
        rescues = distributions.count_rows(block.rescuer, self._users + 1, block.weight)
        totals = {"copies": block.copies, "rescues": rescues.T}
        if packets := block.packets:
            totals["arrivals"] = packets.arrived.sum(axis=1) + packets.carried_in
            totals["delivered"] = packets.in_time.sum(axis=1) * 1.0
            totals["lost"] = packets.lost.sum(axis=(0, 2)) * 1.0
            totals["queued"] = packets.left_over
        return totals


def _from_zero(starts: Ints) -> Ints:
    return starts if len(starts) and starts[0] == 0 else np.append(0, starts)
