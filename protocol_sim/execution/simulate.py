"""Simulating a chunk of a job: all at once, or a long timeline in spans that can be saved."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from protocol_sim.arrays import Array
from protocol_sim.batch.engine import run_batch
from protocol_sim.batch.rare.drops import drop_bias
from protocol_sim.execution.jobs import Job
from protocol_sim.frame.groups.drops import drops_for
from protocol_sim.frame.layout import CHUNK_FRAMES, Timeline
from protocol_sim.frame.record import Frames
from protocol_sim.metrics.collector import Collector
from protocol_sim.metrics.records import records as frame_records
from protocol_sim.metrics.tally import Tally
from protocol_sim.protocol.engine import run_events

State = dict[str, Array]
Rows = Callable[[dict[str, Array]], None]

_SPAN_SECONDS = 0.5
_SPAN_SET_UPS = 20  # A span also lasts this many times as long as it takes to start one.


@dataclass(frozen=True)
class Midway:
    """A long timeline after `frames` frames. `stride` is a good length for the next span."""

    frames: int
    stride: int
    engine: State
    collector: State


def simulate(
    job: Job, chunk: int, records: Rows | None = None, packets: Rows | None = None
) -> Tally:
    """The tally of one chunk. `records` and `packets` get their rows, block by block."""
    run = _Run(job, records, packets)
    actions = []
    for timeline in job.layout.chunk(chunk).timelines:
        if job.engine == "batch":
            run.batch(timeline)
        else:
            actions += run.events(timeline)
    tally = run.collector.finish()
    tally.actions = actions
    return tally


def in_spans(job: Job) -> bool:
    """Whether each chunk is one timeline that is worth cutting, and that can be cut."""
    return False


def simulate_span(
    job: Job,
    chunk: int,
    start: Midway | None,
    records: Rows | None = None,
    packets: Rows | None = None,
) -> Tally | Midway:
    """Go on from `start` for a while. Wherever the cuts fall, the tally has the same bits."""
    began = time.perf_counter()
    run = _Run(job, records, packets)
    if start is not None:
        run.collector.restore(start.collector)
    done, stride = (start.frames, start.stride) if start else (0, CHUNK_FRAMES)
    (timeline,) = job.layout.chunk(chunk).timelines
    state = run.batch(timeline, start.engine if start else None, done + stride)
    if state is None:
        return run.collector.finish()
    set_up, rest = run.first_block_at - began, time.perf_counter() - run.first_block_at
    # With records every span is a file, so the spans must not depend on the machine's speed.
    longer = not records and rest < max(_SPAN_SECONDS, _SPAN_SET_UPS * set_up) / 2
    return Midway(done + stride, stride * (2 if longer else 1), state, run.collector.state())


class _Run:
    """Either engine, wired to a collector and to whoever wants rows."""

    def __init__(self, job: Job, records: Rows | None, packets: Rows | None) -> None:
        self._job, self._records, self._packets = job, records, packets
        orthogonal, bias = job.protocol.scheme.orthogonal, drop_bias(job.scenario, job.scheme)
        self._drops = drops_for(job.scenario, job.scheme, orthogonal, job.layout, bias=bias)
        self.collector = Collector(job.layout, job.scenario.users.count)
        self.first_block_at = 0.0

    def events(self, timeline: Timeline) -> list[tuple[int, str]]:
        job = self._job
        return run_events(
            job.scenario, job.protocol, self._drops, timeline, self._sink, job.window_ns
        )

    def batch(
        self, timeline: Timeline, state: State | None = None, stop: int | None = None
    ) -> State | None:
        job, protocol = self._job, self._job.protocol
        setting = job.scenario, protocol.outline, protocol.models, job.timetable, self._drops
        return run_batch(*setting, timeline, self._sink)

    def _sink(self, block: Frames, window: int | None = None) -> None:
        self.first_block_at = self.first_block_at or time.perf_counter()
        self.collector.add(block, window)
        if self._records:
            self._records(frame_records(block, self._job.layout))
