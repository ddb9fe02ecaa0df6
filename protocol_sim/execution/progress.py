"""One job's way through its chunks. They are merged in order, so the sums never vary."""

import copy
import json
import time
from pathlib import Path

from protocol_sim.execution.cases import Entry
from protocol_sim.execution.checkpoint import Checkpoint, Mark
from protocol_sim.execution.precision import precise_enough
from protocol_sim.execution.store import Store
from protocol_sim.execution.worker import Outcome, Piece, Recording
from protocol_sim.metrics.tally import Tally
from protocol_sim.results.files import WriteError
from protocol_sim.theory.exact import Values

_SAVE_SECONDS = 0.5


class Progress:
    """Hands out a job's chunks, merges what comes back, and knows when to stop."""

    def __init__(self, entry: Entry, store: Store | None, recording: Recording | None) -> None:
        self.entry = entry
        self.tally: Tally | None = None
        self.theory: Values | None = None
        self.error: BaseException | None = None
        self.early: dict[int, Outcome] = {}
        self._store = store
        self.recording = recording
        self._labels = None if recording is None else json.dumps(recording.labels)
        self._mark = Mark()
        self._before_last: list[tuple[Mark, Tally]] = []
        self._merging = False
        if store is not None:
            self._resume(store)
        self._complete = self._is_complete()
        self._first = self._sent = self._saved = self._mark.chunks
        self._saved_at = time.monotonic()

    @property
    def over(self) -> bool:
        """Whether the job is complete or has failed."""
        return self._complete or self.error is not None

    @property
    def unsent(self) -> int:
        """The chunks not yet handed out."""
        return self.entry.job.layout.chunks - self._sent

    @property
    def ahead(self) -> int:
        """The chunks handed out and not yet merged."""
        return self._sent - self._mark.chunks

    @property
    def wanted(self) -> int:
        """The chunks worth handing out now: with a precision, those far ahead may be wasted."""
        if self.entry.job.scenario.precision is None:
            return self.unsent
        return min(self.unsent, max(0, 1 + self._mark.chunks // 4 - self.ahead))

    def take(self, count: int) -> Piece:
        """Hand out the next chunks."""
        job, chunks = self.entry.job, range(self._sent, self._sent + count)
        self._sent = chunks.stop
        first = chunks.start == self._first
        number = self.entry.number
        return Piece(number, job.scenario, job.scheme, job.engine, chunks, first, self.recording)

    def receive(self, piece: Piece, outcome: Outcome) -> None:
        """Merge a piece, and any that waited for it. Nothing after the job's end counts."""
        if isinstance(outcome.error, WriteError):
            raise outcome.error
        self.early[piece.chunks.start] = outcome
        while not self.over and self._mark.chunks in self.early:
            outcome = self.early.pop(self._mark.chunks)
            if outcome.theory is not None:
                self.theory = outcome.theory
            for tally, records in outcome.chunks:
                self._merge(tally, records)
                if self._complete:
                    break
            else:
                self.error = outcome.error
        if self.over or time.monotonic() - self._saved_at >= _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        """Checkpoint what has been merged, unless Ctrl-C fell in the middle of a merge."""
        if not self._store or not self.tally or self._merging or self._saved == self._mark.chunks:
            return
        layout, precision = self.entry.job.layout, self.entry.job.scenario.precision
        stages = [*self._before_last, (self._mark, self.tally)]
        checkpoint = Checkpoint(layout.frames, layout.parts, precision, self._labels, stages)
        self._store.save(self.entry, checkpoint)
        self._saved, self._saved_at = self._mark.chunks, time.monotonic()

    def _merge(self, tally: Tally, records: bytes | Path | None) -> None:
        layout, index = self.entry.job.layout, self._mark.chunks
        crc = 0
        if self._store and records:
            crc = self._store.save_records(self.entry, self._mark, records)
        self._merging = True
        if self.tally is None:
            self.tally = tally
        else:
            if self._store and index == layout.chunks - 1:
                self._before_last = [(self._mark, copy.deepcopy(self.tally))]
            self.tally.merge(tally)
        self._mark = self._mark.after(layout.chunk(index).key, crc)
        self._merging = False
        self._complete = self._is_complete()

    def _is_complete(self) -> bool:
        job = self.entry.job
        if self.tally is None:
            return False
        if self._mark.chunks == job.layout.chunks:
            return True
        return job.scenario.precision is not None and precise_enough(job, self.tally)

    def _resume(self, store: Store) -> None:
        job, saved = self.entry.job, store.load(self.entry)
        recording = self.recording is not None
        if (
            saved is not None
            and saved.judged_for(job.scenario.precision)
            and (not recording or saved.labels == self._labels)
        ):
            for mark, tally in reversed(saved.stages):
                if mark.lies_in(job) and (not recording or store.has_records(self.entry, mark)):
                    self._mark, self.tally = mark, tally
                    break
        store.trim_records(self.entry, self._mark.chunks)
