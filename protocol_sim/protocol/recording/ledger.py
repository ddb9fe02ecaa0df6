"""Ideal acknowledgements, and the account of what became of the queues' packets."""

import numpy as np

from protocol_sim.arrays import Array, Bools, Ints
from protocol_sim.frame.record import LOSS_CAUSES, Packets
from protocol_sim.protocol.cell.cell import Cell
from protocol_sim.protocol.cell.frame import Frame
from protocol_sim.protocol.cell.queue import history

_NO_PACKET = (0, 0, 0, 0, 0)
_PASSED_OVER = (0, 0, 0, 0, 1)
_NO_QUEUE = (0,) * (2 + len(LOSS_CAUSES))


class Ledger:
    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._entries: list[int] = []
        self._unseated: list[Array] = []  # of the windows that have ended, until they are handed on
        self._carried_in = np.zeros(len(cell.queues))  # by user, until it has been handed on
        self._queued = np.zeros(len(cell.queues))  # by user, as of the frames handed on

    def end_window(self) -> None:
        """With groups: a window's last block gets what has befallen those who wait for a turn."""
        self._unseated.append(self._take_all(up_to_now=True))

    def close(self, frame: Frame) -> None:
        """Tell each queue how its packet fared, and note that with all since its last turn."""
        cell, packets = self._cell, frame.packets or {}
        for number in range(1, len(frame.seats.members)):
            if (queue := frame.seats.queue(number)) is None:
                self._entries += _NO_PACKET + _NO_QUEUE
                continue
            queue.advance(cell.clock.now_ns)
            if packet := packets.get(number):
                receiver = frame.radios[number].receiver
                if not receiver.delay_ns and (combine := frame.rules.across_attempts):
                    packet.credit = combine(packet.credit, receiver.usable_sinr())
                delivered_ns = frame.start_ns + receiver.delay_ns if receiver.delay_ns else None
                in_time = queue.acknowledge(packet, delivered_ns)
                waited_ns = frame.start_ns - packet.arrival_ns
                self._entries += True, in_time, packet.attempts == 1, waited_ns, False
            else:
                self._entries += _PASSED_OVER if number in frame.passed_over else _NO_PACKET
            self._entries += queue.take_ledger()
        if frame.number == -1:
            self._end_warm_up()

    def take(
        self, start_ns: Ints, members: Ints | None, last: bool, ends_window: bool
    ) -> tuple[Bools, Packets, Ints]:
        """For a block: which frames carried a packet, the account, and how long each had waited."""
        fields = len(_NO_PACKET + _NO_QUEUE)
        table = np.array(self._entries, np.int64).reshape(len(start_ns), -1, fields).T.copy()
        carried, in_time, fresh, waited_ns, passed_over, arrived, waiting_ns = table[:7]
        self._entries, lost, unseated = [], table[7:], None
        growth = arrived - in_time - lost.sum(axis=0)
        if members is None:
            self._queued += growth.sum(axis=1)
        else:
            unseated = self._unseated.pop(0) if ends_window else self._take_all(up_to_now=last)
            unseated += sum(self._unseated) if last else 0
            self._queued += np.bincount(members.ravel(), growth.ravel(), len(self._queued) + 1)[1:]
            self._queued += unseated[0] - unseated[2:].sum(axis=0)
        carried_in, self._carried_in = self._carried_in, np.zeros(len(self._queued))
        packets = Packets(
            in_time > 0,
            arrived,
            lost,
            waiting_ns,
            fresh,
            carried_in,
            left_over=self._queued * last,
            arrival_ns=start_ns - waited_ns,
            unseated=unseated,
            passed_over=passed_over > 0 if passed_over.any() else None,
            history=history(self._cell.queues.values(), self._cell.origin_ns or 0, last),
        )
        return carried > 0, packets, waited_ns

    def _end_warm_up(self) -> None:
        self._take_all(up_to_now=self._cell.grouped)
        history(self._cell.queues.values(), 0, ends=False)
        self._entries = []
        self._carried_in[:] = self._queued[:] = list(map(len, self._cell.queues.values()))

    def _take_all(self, up_to_now: bool) -> Array:
        """[entry, user]: what the queues have noted since their users' last turns."""
        queues = self._cell.queues.values()
        for queue in queues if up_to_now else ():
            queue.advance(self._cell.clock.now_ns)
        return np.array([queue.take_ledger() for queue in queues]).T
