"""Runs timelines side by side, and hands each one's frames on in blocks of its own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from protocol_sim.arrays import Array, Ints, anywhere
from protocol_sim.batch import columns
from protocol_sim.batch.setup import Setup, Sink
from protocol_sim.batch.timelines.lockstep import Lockstep
from protocol_sim.batch.timelines.start_up import StartUp
from protocol_sim.batch.timelines.tape import Tape
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.record import Record
from protocol_sim.frame.traffic import NEVER, history_table
from protocol_sim.scenario.model.settings import has_trace, seats

_KEPT_ENTRIES = 2**23  # of the K x K tables of all the steps that wait to be handed on
_FEWEST_STEPS, _MOST_STEPS = 16, 2560


def run_side_by_side(
    setup: Setup, timelines: Sequence[Timeline], sinks: Sequence[Sink], logs_packets: bool = False
) -> list[tuple[int, str]]:
    """Simulate the timelines, each for its sink. Returns what the timed events did in the first."""
    lockstep = Lockstep(setup, timelines, logs_packets)
    entries = max(seats(setup.scenario) ** 2, setup.scenario.users.count // 2, 16)
    most = min(max(_KEPT_ENTRIES // (entries * len(timelines)), _FEWEST_STEPS), _MOST_STEPS)
    tape: Tape | None = None
    full = max(len(timelines) - 1, 1)  # the last timeline may be a short one
    start_up = StartUp(full, timelines[full - 1].frames) if _steady(setup, timelines) else None
    while anywhere(lockstep.running):
        step = lockstep.step()
        if step.frame < 0 or not anywhere(step.counted):
            continue
        if tape and len(tape.close_ns) < most and tape.fits(step):
            tape.add(step)
        else:
            if tape:
                _hand_on(setup, lockstep, tape, sinks, step.counted)
            tape = Tape(step)
        if start_up:
            start_up.add(step.frame, step.outcome.record.delivered[:, :full])
    if start_up and start_up.shows:
        sinks = [partial(_with_finding, sinks[0]), *sinks[1:]]
    assert tape
    _hand_on(setup, lockstep, tape, sinks, lockstep.running)
    end_ns = max(lockstep.now_ns[0], lockstep.closed_ns[0]) - lockstep.origin_ns[0]
    return lockstep.channels.schedule.actions(end_ns)


def _steady(setup: Setup, timelines: Sequence[Timeline]) -> bool:
    """Whether a scheme with memory is meant to be in a steady state."""
    scenario = setup.scenario
    routed = has_trace(scenario) or scenario.users.velocity_mps or scenario.users.tracks
    return setup.scheme.memory and not (setup.window_ns or timelines[0].end_ns or routed)


def _with_finding(sink: Sink, record: Record, window: int | None) -> None:
    sink(replace(record, findings={"start-up": ""}), window)


def _hand_on(
    setup: Setup, lockstep: Lockstep, tape: Tape, sinks: Sequence[Sink], going_on: Array
) -> None:
    """Cut the tape into blocks by timeline and window. Those not `going_on` have ended."""
    dispatcher, window_ns, counts, history = lockstep.dispatcher, setup.window_ns, tape.counts, None
    if dispatcher and (queues := dispatcher.queues).log is not None:
        history = queues.take_history(queues.of(np.flatnonzero(~going_on & (counts > 0))))
    for lane, whole in enumerate(tape.records()):
        if not counts[lane]:
            continue
        timeline, origin_ns = lockstep.channels.timelines[lane], int(lockstep.origin_ns[lane])
        windows = whole.start_ns[: counts[lane]] // (window_ns or NEVER)
        edges = [0, *(np.flatnonzero(np.diff(windows)) + 1).tolist(), int(counts[lane])]
        for start, stop in pairwise(edges):
            record, ends = columns.cut(whole, start, stop), stop == counts[lane]
            record.first = timeline.first + tape.first + start
            if setup.scenario.groups and setup.scenario.events:
                # As on the event engine, a block is handed on when the frame after it closes.
                close_ns = tape.close_ns[stop] if stop < len(tape.close_ns) else lockstep.closed_ns
                record.away = _away(lockstep, int(close_ns[lane]) - origin_ns)
            if window_ns and timeline.first == 0:
                cell = lockstep.channels.cells[0]
                record.positions = cell.positions(int(tape.close_ns[start][0]), origin_ns)
            if dispatcher:
                frames = range(tape.first + start, tape.first + stop)
                dispatcher.complete(record, lane, frames, last=ends and not going_on[lane])
            if history is not None and ends and record.packets:
                rows = history[1:, history[0] == lane]
                record.packets.history = partial(history_table, rows, origin_ns)
            sinks[lane](record, int(windows[start]) if window_ns else None)


def _away(lockstep: Lockstep, time_ns: int) -> Ints:
    schedule = lockstep.channels.schedule
    return np.flatnonzero(schedule.joined[schedule.at(time_ns), 1:] == NEVER) + 1
