"""One frame in flight, and what every kind of slot in it has in common."""

from typing import Any

import simpy

from protocol_sim.frame.plan import Schedule, Slot
from protocol_sim.protocol.downlink import Downlink
from protocol_sim.protocol.queue import Packet
from protocol_sim.protocol.turn import Sidelinks, Turn
from protocol_sim.protocol.world import World


class Frame:
    """From the start of a direct phase until the last slot after it has passed.

    It keeps the settings that it started with. Lists go by user number; entry 0 is the BS's.
    """

    # The sidelink.
    nodes: dict[int, Any]  # the BS and the users of its group, by number
    users: list[Any]  # those who are present, in decoding order
    sidelink_ns: int  # when its slots began
    slot_began_ns: int
    passed = 0  # the slots that are over
    requested = False  # somebody has asked for help

    # For the metrics.
    cycle_ns = feedback_ns = exchange_ns = cooperation_ns = 0
    measured_ns: int | None = None  # when the CSI that its elections use was measured
    csi_age_ns = csi_uses = 0
    signalling_bits = collisions = wrong_relays = silent_phases = 0
    exchanges = reports_done_ns = report_pairs = reports_missed = 0

    def __init__(self, world: World, turn: Turn, downlink: Downlink, schedule: Schedule) -> None:
        self.world, self.number, self.turn = world, turn.number, turn
        self.scenario, self.lengths, self.revision = world.scenario, world.lengths, world.revision
        self.downlink, self.schedule = downlink, schedule
        self.start_ns = world.now_ns
        self.snr = turn.start()
        self.needed = turn.thresholds(*downlink.code) or downlink.needed  # [user][signal]
        self.packets: dict[int, Packet] | None = None  # with queues; a user with none gets padding
        self.slots: list[LiveSlot] = []
        self.closed = simpy.Event(world.env)
        self.next = simpy.Event(world.env)  # the end of its users' next direct phase

        self.arrivals: list[int] = []  # of copies: sender and listener, in turn
        self.rated: list[float] = []  # the copies that count for `rate`: signal, listener and SINR
        self.hearing: list[int] = []  # sender, listener, whether it sensed and whether it heard

    def log(
        self,
        node: int | None,
        event: str,
        signal: int | None = None,
        since_ns: int | None = None,
        **more: Any,
    ) -> None:
        """Enter an event in the log, if there is one. It happens now, or began at `since_ns`."""
        if log := self.world.log:
            time_ns = self.world.now_ns if since_ns is None else since_ns
            log(time_ns, self.number, node, event, signal, **more)


class LiveSlot:
    """A slot of one frame: what the users have booked in it, and how it begins and ends."""

    links: Sidelinks | None = None  # as they were at its start; None until then
    awaited: simpy.Event | None = None  # its start, if somebody waits for that
    called_off = False

    def __init__(self, frame: Frame, slot: Slot) -> None:
        self.frame, self.slot = frame, slot

    def begin(self) -> simpy.Event | None:
        """Start what was booked. Returns the event that ends the slot, unless its length does."""
        return None

    def end(self) -> None:
        """Finish what is on the air."""

    def hold(self, until: simpy.Event) -> None:
        """A node is occupied until this event. Only an open slot waits for that."""
