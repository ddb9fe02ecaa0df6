"""One user's queue at the BS: arrivals, the buffer, deadlines and retries."""

import math
from bisect import insort_left
from collections import deque
from dataclasses import dataclass

import numpy as np

from protocol_sim.frame.record import LOSS_CAUSES
from protocol_sim.scenario.model.fields import per_user, to_ns
from protocol_sim.scenario.scenario import Scenario

LONGEST_QUEUE = 100_000
"""The buffer when none is given, so that an unstable queue cannot use up the memory."""


@dataclass(slots=True)
class Packet:
    arrival_ns: int
    attempts: int = 0
    credit: float = 0.0  # SINR that its user kept from earlier attempts


class Queue:
    """Arrivals are taken in, in time order, whenever the queue is looked at."""

    def __init__(self, user: int, scenario: Scenario, rng: np.random.Generator) -> None:
        self._user, self._rng = user, rng
        self._waiting: deque[Packet] = deque()
        self._in_flight = 0
        self._stranded = 0  # of those in flight, how many were sent before their user left
        self._gap_ns = self._next_ns = math.inf
        self._now_ns = self._area = self._arrived = 0
        self._lost = dict.fromkeys(LOSS_CAUSES, 0)
        self.configure(scenario, 0, present=True)

    def __len__(self) -> int:
        return len(self._waiting) + self._in_flight

    def configure(self, scenario: Scenario, now: int, present: bool) -> None:
        """Follow these settings from now on. A user who is away has no packets."""
        if now > self._now_ns:
            self.advance(now)
        self._traffic = traffic = scenario.traffic
        self._buffer = traffic.buffer or LONGEST_QUEUE
        self._direct_ns = to_ns(scenario.timing.direct_ms)
        self._deadline_ns = to_ns(traffic.deadline_ms) if traffic.deadline_ms else math.inf
        rate_hz = per_user(traffic.rate_hz or 0.0, scenario.users.count)[self._user - 1]
        gap_ns = 1e9 / rate_hz if rate_hz and present else math.inf
        if gap_ns != self._gap_ns:
            self._gap_ns = gap_ns
            periodic = traffic.model == "periodic"
            self._next_ns = now + ((1 - self._rng.random()) * gap_ns if periodic else self._gap())
        if not present:
            self._lost["departure"] += len(self._waiting)
            self._waiting.clear()
            self._stranded = self._in_flight

    def advance(self, now: int) -> None:
        """Take in the arrivals up to `now`, and drop what can no longer meet its deadline."""
        while self._next_ns <= now:
            self._pass_time(math.ceil(self._next_ns))
            self._admit()
            self._next_ns += self._gap()
        self._pass_time(now)

    def send(self, now: int) -> Packet | None:
        """The packet for a frame that starts now; None means padding."""
        self.advance(now)
        if self._traffic.model == "saturated" and not self._waiting and len(self) < self._buffer:
            self._admit()
        if not self._waiting:
            return None
        self._in_flight += 1
        packet = self._waiting.popleft()
        packet.attempts += 1
        return packet

    def acknowledge(self, packet: Packet, delivered_ns: int | None) -> bool:
        """Close the oldest attempt in flight. Returns whether the packet arrived in time."""
        stranded = self._stranded > 0
        self._stranded -= stranded
        self._in_flight -= 1
        if delivered_ns is not None:
            if delivered_ns - packet.arrival_ns <= self._deadline_ns:
                return True
            self._lost["deadline"] += 1
        elif stranded:
            self._lost["departure"] += 1
        elif packet.attempts > self._traffic.retries:
            self._lost["retries"] += 1
        else:  # to the head; on a separate band, an older failure may still wait there
            behind = min(len(self._waiting), 1)
            insort_left(self._waiting, packet, hi=behind, key=lambda each: each.arrival_ns)
        return False

    def take_ledger(self) -> tuple[int, ...]:
        """Since the last call: arrivals, length times time in ns, and losses by cause."""
        ledger = (self._arrived, self._area, *self._lost.values())
        self._arrived = self._area = 0
        self._lost = dict.fromkeys(LOSS_CAUSES, 0)
        return ledger

    def _gap(self) -> float:
        if self._traffic.model == "periodic":
            return self._gap_ns
        return self._gap_ns * self._rng.standard_exponential()

    def _admit(self) -> None:
        self._arrived += 1
        if len(self) < self._buffer:
            self._waiting.append(Packet(self._now_ns))
        else:
            self._lost["buffer"] += 1

    def _pass_time(self, now: int) -> None:
        waiting, patience = self._waiting, self._deadline_ns - self._direct_ns
        while waiting and (expiry := waiting[0].arrival_ns + patience) < now:
            waiting.popleft()
            self._lost["deadline"] += 1
            self._area += max(int(expiry) - self._now_ns, 0)
        self._area += len(self) * (now - self._now_ns)
        self._now_ns = now
