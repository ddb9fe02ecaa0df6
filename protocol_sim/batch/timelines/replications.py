"""Runs timelines side by side, and hands each one's frames on in blocks of its own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from protocol_sim.arrays import Array, Ints
from protocol_sim.batch import columns
from protocol_sim.batch.setup import Setup, Sink
from protocol_sim.batch.timelines.lockstep import Lockstep
from protocol_sim.batch.timelines.start_up import StartUp
from protocol_sim.batch.timelines.step import Step
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.record import Record
from protocol_sim.frame.traffic import NEVER, history_table
from protocol_sim.scenario.model.settings import has_trace, seats

_KEPT_ENTRIES = 2**22  # of the K x K tables of all the steps that wait to be handed on
_FEWEST_STEPS, _MOST_STEPS = 16, 2048


def run_side_by_side(
    setup: Setup, timelines: Sequence[Timeline], sinks: Sequence[Sink], logs_packets: bool = False
) -> list[tuple[int, str]]:
    """Simulate the timelines, each for its sink. Returns what the timed events did in the first."""
    lockstep = Lockstep(setup, timelines, logs_packets)
    entries = max(seats(setup.scenario) ** 2, setup.scenario.users.count // 2, 16)
    most = min(max(_KEPT_ENTRIES // (entries * len(timelines)), _FEWEST_STEPS), _MOST_STEPS)
    steps: list[Step] = []
    full = max(len(timelines) - 1, 1)  # the last timeline may be a short one
    start_up = StartUp(full, timelines[full - 1].frames) if _steady(setup, timelines) else None
    while lockstep.running.any():
        step = lockstep.step()
        if steps and step.counted.any() and (len(steps) == most or not _alike(steps[0], step)):
            _hand_on(setup, lockstep, steps, sinks, step.counted)
            steps = []
        if step.frame >= 0 and step.counted.any():
            step.outcome.media.clear()
            steps.append(step)
            if start_up:
                start_up.add(step.frame, step.outcome.record.delivered[:, :full])
    if start_up and start_up.shows:
        sinks = [partial(_with_finding, sinks[0]), *sinks[1:]]
    _hand_on(setup, lockstep, steps, sinks, lockstep.running)
    end_ns = max(lockstep.now_ns[0], lockstep.closed_ns[0]) - lockstep.origin_ns[0]
    return lockstep.channels.schedule.actions(end_ns)


def _steady(setup: Setup, timelines: Sequence[Timeline]) -> bool:
    """Whether a scheme with memory is meant to be in a steady state."""
    scenario = setup.scenario
    routed = has_trace(scenario) or scenario.users.velocity_mps or scenario.users.tracks
    return setup.scheme.memory and not (setup.window_ns or timelines[0].end_ns or routed)


def _with_finding(sink: Sink, record: Record, window: int | None) -> None:
    sink(replace(record, findings={"start-up": ""}), window)


def _alike(first: Step, second: Step) -> bool:
    """Whether two steps agree in what a record holds only once."""
    a, b = first.outcome.record, second.outcome.record
    same = "worth_ns", "phase_ns", "copy_air_ns", "power_mw"
    return all(getattr(a, name) == getattr(b, name) for name in same)


def _hand_on(
    setup: Setup, lockstep: Lockstep, steps: list[Step], sinks: Sequence[Sink], going_on: Array
) -> None:
    """Turn the steps into blocks by timeline and window. Those not `going_on` have ended."""
    lanes, queues, window_ns = (
        len(sinks),
        lockstep.queues and lockstep.queues.queues,
        setup.window_ns,
    )
    table = columns.joined([step.outcome.record for step in steps], partial(_by_timeline, lanes))
    counts = np.sum([step.counted for step in steps], axis=0)
    history = None
    if queues and queues.log is not None:
        history = queues.take_history(queues.of(np.flatnonzero(~going_on & (counts > 0))))
    for lane in np.flatnonzero(counts).tolist():
        whole, origin_ns = columns.mapped(table, itemgetter(lane)), int(lockstep.origin_ns[lane])
        timeline = lockstep.channels.timelines[lane]
        windows = whole.start_ns[: counts[lane]] // (window_ns or NEVER)
        edges = [0, *(np.flatnonzero(np.diff(windows)) + 1).tolist(), int(counts[lane])]
        for start, stop in pairwise(edges):
            record = columns.cut(whole, start, stop)
            record.first = timeline.first + steps[start].frame
            if setup.scenario.groups and setup.scenario.events:
                record.away = _away(lockstep, int(steps[stop - 1].close_ns[lane]) - origin_ns)
            if window_ns and timeline.first == 0:
                cell = lockstep.channels.cells[0]
                record.positions = cell.positions(int(steps[start].close_ns[0]), origin_ns)
            if queues:
                ends = stop == counts[lane]
                _add_totals(
                    record, lockstep, lane, steps[start].frame == 0, ends and not going_on[lane]
                )
                if history is not None and ends and record.packets:
                    rows = history[1:, history[0] == lane]
                    record.packets.history = partial(history_table, rows, origin_ns)
            sinks[lane](record, int(windows[start]) if window_ns else None)


def _add_totals(record: Record, lockstep: Lockstep, lane: int, first: bool, last: bool) -> None:
    """What the queues held at the ends of a timeline; and the delays as `Record` has them."""
    packets, queues, delays_ns = record.packets, lockstep.queues.queues, record.stage
    assert packets
    assert queues
    record.packets = packets = columns.mapped(packets, lambda values: values)
    packets.carried_in = lockstep.queues.carried_in[lane] * first
    packets.left_over = queues.lengths(queues.of(np.array([lane]))) * last
    if last and (ledger := lockstep.queues.unseated.get(lane)):
        packets.unseated = np.vstack(ledger)
    if packets.passed_over is not None and not packets.passed_over.any():
        packets.passed_over = None
    cells = np.flatnonzero(delays_ns)
    record.stage_ns, record.stage = np.append(0, delays_ns.take(cells)), np.zeros_like(delays_ns)
    record.stage.put(cells, np.arange(1, len(cells) + 1))


def _away(lockstep: Lockstep, time_ns: int) -> Ints:
    schedule = lockstep.channels.schedule
    return np.flatnonzero(schedule.joined[schedule.at(time_ns), 1:] == NEVER) + 1


def _by_timeline(lanes: int, values: list[Any]) -> Array:
    """[timelines, rows, steps] from each step's [rows, timelines]."""
    rows = max(
        (np.shape(value)[:-1] for value in values if isinstance(value, np.ndarray)), default=()
    )
    kinds = {value.dtype if isinstance(value, np.ndarray) else type(value) for value in values}
    table = np.empty((len(values), *rows, lanes), np.result_type(*kinds))
    for step, value in enumerate(values):
        table[step] = value
    return np.ascontiguousarray(table.swapaxes(0, -1))
