"""The observer: notes how each frame ended, and hands the notes on in blocks."""

from collections.abc import Callable

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.frame.record import Record
from protocol_sim.protocol.cell.cell import Cell
from protocol_sim.protocol.cell.frame import Frame
from protocol_sim.protocol.recording.ledger import Ledger
from protocol_sim.protocol.recording.notes import Notes
from protocol_sim.protocol.recording.own_metrics import OwnMetrics

Sink = Callable[[Record, int | None], None]

BLOCK = 2048


class Recorder:
    """A block ends when it is full, at the edge of a time window, or when its lengths change."""

    def __init__(
        self,
        cell: Cell,
        window_ns: int | None,
        sink: Sink,
        block: int,
        on_frame: Callable[[], None] | None,
    ) -> None:
        self._block, self._on_frame = block, on_frame
        self._cell, self._window_ns, self._sink = cell, window_ns, sink
        self.own_metrics = OwnMetrics()
        cell.record = self.own_metrics.record
        self._ledger = Ledger(cell) if cell.queues else None
        self._notes: Notes | None = None
        self._window: int | None = None  # of the notes
        self._started: int | None = None  # that of the latest frame, which may still be open
        self._positions: Floats | None = None

    def open(self, frame: Frame) -> None:
        """Note that a frame starts."""
        if self._ledger and self._cell.grouped and frame.number >= 0:
            window, self._started = self._started, self._window_of(frame)
            if frame.number and window != self._started:
                self._ledger.end_window()

    def close(self, frame: Frame) -> None:
        """Note a frame that has just closed. Those of the warm-up only move the queues."""
        if frame.number >= 0:
            notes = self._notes_for(frame)
            self.own_metrics.close(notes.count)
            notes.add(frame)
            if self._on_frame:
                self._on_frame()
        if self._ledger:
            self._ledger.close(frame)

    def flush(self, last: bool = False, ends_window: bool = False) -> None:
        """Hand on the frames noted so far."""
        notes, self._notes, cell = self._notes, None, self._cell
        if notes is None:
            return
        block, delay_ns = notes.block(cell)
        if self._ledger:
            block.carried, block.packets, waited_ns = self._ledger.take(
                block.start_ns, block.members, last, ends_window
            )
            block.delivered &= block.carried
            block.rescuer *= block.carried
            delay_ns = (delay_ns + waited_ns) * block.packets.in_time
        block.stage_ns, stage = np.unique(np.append(0, delay_ns), return_inverse=True)
        block.stage = stage[1:].reshape(delay_ns.shape)
        block.positions, block.recorded = self._positions, self.own_metrics.take(notes.count)
        if last:
            block.findings = cell.conduct.findings()
        self._sink(block, self._window)

    def _window_of(self, frame: Frame) -> int | None:
        return self._window_ns and (frame.start_ns - (self._cell.origin_ns or 0)) // self._window_ns

    def _notes_for(self, frame: Frame) -> Notes:
        cell, notes, window = self._cell, self._notes, self._window_of(frame)
        if (
            notes is None
            or notes.count == self._block
            or window != self._window
            or not notes.admits(frame)
        ):
            self.flush(ends_window=window != self._window)
            self._notes, self._window = (notes := Notes(frame)), window
            if window is not None and cell.timeline.first == 0:
                self._positions = cell.groups.positions(cell.clock.now_ns)
        return notes
