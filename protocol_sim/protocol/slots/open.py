"""The slot of protocols made of messages. It lasts until no node has anything more to do."""

from collections.abc import Callable

import simpy

from protocol_sim.frame.plan import Slot
from protocol_sim.protocol.frame import Frame
from protocol_sim.protocol.member import Member
from protocol_sim.protocol.slots.shared import SharedSlot
from protocol_sim.protocol.transmissions import Copy, Ours, Tone


class OpenSlot(SharedSlot):
    def __init__(self, frame: Frame, slot: Slot) -> None:
        super().__init__(frame, slot)
        self._over = simpy.Event(frame.world.env)
        self._occupied = 0  # the sends, waits and timed listens that are under way
        self._outcomes: dict[Member, simpy.Event] = {}  # of the sends that wait for a turn
        self._asked = self._answered = False
        self._copies_until_ns = 0
        self._collided: set[Copy] = set()

    def begin(self) -> simpy.Event:
        world = self.frame.world
        self.hold(world.env.timeout(self.slot.least_ns))
        world.last.timeout(self.slot.length_ns).callbacks.append(self._close)
        return self._over

    def end(self) -> None:
        super().end()
        self.frame.counts.silent_phases += self._asked and not self._answered
        for node in self.frame.nodes.values():
            node.unread.clear()
            node.stop_listening()

    def hold(self, until: simpy.Event) -> None:
        """A node is occupied until this event, so the slot stays open."""
        self._occupied += 1
        until.callbacks.append(self._release)

    def transmit(self, transmission: Ours, length_ns: int) -> simpy.Event:
        over = super().transmit(transmission, length_ns)
        self.hold(over)
        if transmission.sender.active:
            self._asked |= isinstance(transmission, Tone)
            if isinstance(transmission, Copy):
                self._count_copy(transmission, length_ns)
        return over

    def send_in_turn(
        self, node: Member, make: Callable[[int], Ours], length_ns: int
    ) -> simpy.Event:
        """Send by the access rule. The event gives whether the message got on the air."""
        outcome = self._outcomes[node] = simpy.Event(node.env)
        self.hold(outcome)
        self.contend(node, make, length_ns, length_ns)
        return outcome

    def take_turn(self, transmission: Ours, length_ns: int) -> None:
        outcome = self._outcomes.pop(transmission.sender)
        self.transmit(transmission, length_ns).callbacks.append(outcome.trigger)

    def give_up(self, node: Member, cause: str) -> None:
        super().give_up(node, cause)
        self._outcomes.pop(node).succeed(False)

    def _count_copy(self, copy: Copy, length_ns: int) -> None:
        """The time that copies take is cooperation, and those that overlap are one collision."""
        frame, start_ns = self.frame, copy.start_ns
        frame.counts.cooperation_ns += start_ns + length_ns - max(start_ns, self._copies_until_ns)
        self._answered, self._copies_until_ns = True, start_ns + length_ns
        if others := [other for other in copy.overlaps if isinstance(other, Copy)]:
            if self._collided.isdisjoint(others):
                frame.counts.collisions += 1
                frame.log(None, "collision")
            self._collided.update([copy, *others])

    def _release(self, _: simpy.Event) -> None:
        self._occupied -= 1
        if not self._occupied:  # but those who wake at this instant may yet find something to do
            self.frame.world.last.timeout(0).callbacks.append(self._close_if_quiet)

    def _close_if_quiet(self, now: simpy.Event) -> None:
        if not self._occupied:
            self._close(now)

    def _close(self, _: simpy.Event) -> None:
        if not self._over.triggered:
            self._over.succeed()
