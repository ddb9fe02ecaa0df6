"""Puts packets into the frames of timelines side by side, and enters how they fared."""

from collections.abc import Sequence

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Ints, anywhere, everywhere
from protocol_sim.batch.links.event_schedule import EventSchedule
from protocol_sim.batch.queues.side_by_side import PACKET, Ledger, Queues
from protocol_sim.batch.setup import Setup
from protocol_sim.batch.slots.memory import Past
from protocol_sim.batch.timelines.step import Step
from protocol_sim.decoding.combining import across_attempts
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.record import LOSS_CAUSES, Packets, Record

_NONE = np.zeros(1, np.int64)


class _Load:
    """The packets of one step. Arrays are [seats, timelines]."""

    def __init__(self, step: Step, queues: Ints, passed_over: Bools) -> None:
        self.step, self.queues, self.passed_over = step, queues, passed_over
        self.carried, self.packets = np.zeros(queues.shape, bool), np.zeros(queues.shape, PACKET)
        self.open = step.counted  # the timelines whose queues still wait for it to close


class Dispatcher:
    """On a separate band, a frame may close only after the next one has started."""

    def __init__(
        self, setup: Setup, timelines: Sequence[Timeline], schedule: EventSchedule, logs: bool
    ) -> None:
        scenario = setup.scenario
        self.queues, self._scenario = Queues(scenario, timelines, schedule, logs), scenario
        self._carried_in = np.zeros((len(timelines), scenario.users.count))
        # With groups: what befell those who wait for a turn, by the timeline and the frame before
        # which it is entered. That is the first frame of a window, or the one after the last.
        self._unseated: dict[tuple[int, int], Array] = {}
        self._window_ns = setup.window_ns if scenario.groups else None
        self._windows = np.zeros(len(timelines), np.int64)
        self._before_first = np.arange(len(timelines)) * scenario.users.count - 1
        self._running = np.ones(len(timelines), bool)
        self._unclosed: _Load | None = None
        self._members: Ints | None = None  # for whom `_seated` has the queues

    def begin(self, step: Step, past: Past, origin_ns: Ints) -> Past:
        """Bring the queues up to the start of the step's frames, and offer them to the scheme."""
        queues, block, self._origin_ns = self.queues, step.block, origin_ns
        if earlier := self._unclosed:
            self._close(earlier, (earlier.step.close_ns <= block.start_ns) | ~step.counted)
        if self._window_ns and step.frame >= 0:
            before, self._windows = self._windows, (block.start_ns - origin_ns) // self._window_ns
            if step.frame and anywhere(begins := step.counted & (self._windows > before)):
                queues.follow_events(begins, block.start_ns, origin_ns)
                self._set_aside(begins, np.full(block.count, step.frame), block.start_ns)
        if block.members is not self._members:
            self._members = members = block.members
            self._seated = np.where(members > 0, self._before_first + members, queues.nobody)
        counted = self._advance(self._seated, step.counted, block.start_ns)
        lengths, combines = queues.waiting[counted], across_attempts(block.scenario)
        self._load = load = _Load(step, self._seated, (lengths > 0) & block.present)
        carried, packets, passed_over = load.carried, load.packets, load.passed_over

        def send(served: Bools) -> tuple[Bools, Floats | None]:  # `step` here would be a cycle
            offered = np.where(served, counted, queues.nobody).ravel()
            cells, taken = queues.send(offered)
            carried.put(cells, True)
            packets.put(cells, taken)
            np.greater(passed_over, served, out=passed_over)
            return carried, packets["kept"] if combines else None

        return past._replace(load=send, queue_lengths=lambda: lengths)

    def finish(self, step: Step, running: Bools, now_ns: Ints) -> None:
        """The step has been served, and only the timelines `running` go on from `now_ns`."""
        if earlier := self._unclosed:
            self._close(earlier, earlier.open)
        load, separate = self._load, self._scenario.sidelink.band == "separate"
        load.open, self._unclosed = step.counted, load if separate else None
        self._open_ledger(load)
        if anywhere(overran := load.carried > step.counted):
            self.queues.abandon(load.queues[overran], load.packets[overran])
        self._close(load, ~running if separate else load.open)
        if self._scenario.groups and anywhere(ended := self._running > running):
            self._set_aside(ended, step.frame + step.counted, now_ns)
        self._running = running

    def complete(self, record: Record, lane: int, frames: range, last: bool) -> None:
        """Give some frames of a timeline the totals at their ends, and delays their usual form."""
        assert record.packets
        packets, delays_ns = record.packets, record.stage
        packets.carried_in = self._carried_in[lane] * (frames.start == 0)
        packets.left_over = self.queues.lengths(self.queues.of(np.array([lane]))) * last
        packets.unseated = self._unseated.pop((lane, frames.stop), None)
        if packets.passed_over is not None and not packets.passed_over.any():
            packets.passed_over = None
        cells = np.flatnonzero(delays_ns)
        record.stage_ns = np.append(0, delays_ns.take(cells))
        record.stage = np.zeros_like(delays_ns)
        record.stage.put(cells, np.arange(1, len(cells) + 1))

    def _advance(self, seated: Ints, which: Bools, now_ns: Ints) -> Ints:
        """Take the seated users' queues in these timelines on to then, and return them."""
        self.queues.follow_events(which, now_ns, self._origin_ns)
        seated = seated if everywhere(which) else np.where(which, seated, self.queues.nobody)
        self.queues.advance(seated.ravel(), now_ns[None].repeat(len(seated), axis=0).ravel())
        return seated

    def _open_ledger(self, load: _Load) -> None:
        """Make the record one of packets. Its `stage` holds the delays themselves from here on."""
        record, carried = load.step.outcome.record, load.carried
        record.carried, record.delivered = carried, record.delivered & carried
        record.rescuer = record.rescuer * carried
        record.stage, record.stage_ns = record.stage_ns.take(record.stage) * carried, _NONE
        record.packets = Packets(
            in_time=np.zeros(carried.shape, bool),
            arrived=np.zeros(carried.shape, np.int32),
            lost=np.zeros((len(LOSS_CAUSES), *carried.shape), np.int32),
            waiting_ns=np.zeros(carried.shape, np.int64),
            fresh=load.packets["attempts"] == 1,
            carried_in=_NONE,
            left_over=_NONE,
            arrival_ns=load.packets["arrival_ns"] - self._origin_ns,
            passed_over=load.passed_over,
        )

    def _close(self, load: _Load, which: Bools) -> None:
        """Tell the queues of these timelines how their packets fared, and fill in the ledger."""
        if not anywhere(which := which & load.open):
            return
        queues, step, load.open = self.queues, load.step, load.open > which
        record, gains, block = step.outcome.record, step.outcome.gains, step.block
        assert record.packets
        seated = self._advance(load.queues, which, step.close_ns)

        sent = (load.carried & which).ravel().nonzero()[0]
        packets, sent_ns = load.packets.take(sent), block.start_ns.take(sent, mode="wrap")
        if gains is not None and (combine := across_attempts(block.scenario)):
            packets["kept"] = combine(packets["kept"], gains[0].take(sent))
        delay_ns = record.stage.take(sent)
        decoded_ns = (sent_ns + delay_ns) * (delay_ns > 0)
        in_time = queues.acknowledge(seated.take(sent), packets, sent_ns, decoded_ns)
        record.packets.in_time.put(sent, in_time)
        record.stage.put(sent, (decoded_ns - packets["arrival_ns"]) * in_time)

        ledger = queues.take_ledger(seated)
        record.packets.arrived += ledger.arrived
        record.packets.waiting_ns += ledger.waiting_ns
        record.packets.lost += ledger.lost
        if step.frame == -1:
            lanes = np.flatnonzero(which)
            if self._scenario.groups:
                self._take_all(lanes, step.close_ns)
            self._carried_in[lanes] = queues.lengths(queues.of(lanes)).reshape(len(lanes), -1)
            queues.forget(queues.of(lanes))

    def _set_aside(self, which: Bools, frames: Ints, now_ns: Ints) -> None:
        lanes = np.flatnonzero(which)
        ledgers = np.hsplit(np.vstack(self._take_all(lanes, now_ns)), len(lanes))
        for lane, ledger in zip(lanes.tolist(), ledgers, strict=True):
            key = lane, int(frames[lane])
            self._unseated[key] = ledger + self._unseated.get(key, 0)

    def _take_all(self, lanes: Ints, now_ns: Ints) -> Ledger:
        """The ledgers of all the users, seated or not, up to now."""
        queues, every = self.queues, self.queues.of(lanes)
        queues.advance(every, np.maximum(now_ns[lanes].repeat(queues.users), queues.now_ns[every]))
        return queues.take_ledger(every)
