"""The circumstances of a replication, and the actions that change them while it runs."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import simpy
from simpy.core import SimTime
from simpy.events import NORMAL, EventPriority

from protocol_sim.arrays import Floats
from protocol_sim.frame.drops import Drops
from protocol_sim.frame.layout import Timeline
from protocol_sim.protocol.channels import Channels, sites
from protocol_sim.protocol.log import Log
from protocol_sim.protocol.queue import Queue
from protocol_sim.radio.geometry import mean_snr, pair_index
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.events import apply_set
from protocol_sim.scenario.model.durations import durations
from protocol_sim.scenario.model.fields import to_ns
from protocol_sim.scenario.model.sections.events import Event, Move
from protocol_sim.scenario.model.settings import has_queues
from protocol_sim.scenario.scenario import Scenario

MOST_ACTIONS = 1000  # that the result lists


class Ahead(simpy.Environment):
    """Shares the clock of `env`. At any one instant, its events go before those of `env`."""

    def __init__(self, env: simpy.Environment) -> None:
        super().__init__()
        self._env = env

    @property
    def now(self) -> SimTime:
        return self._env.now

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: SimTime = 0
    ) -> None:
        self._env.schedule(event, EventPriority(priority - NORMAL - 1), delay)


class World:
    """Who is here, where they are, which links are blocked, and the settings in force."""

    def __init__(
        self,
        scenario: Scenario,
        timeline: Timeline,
        channels: Channels,
        drops: Drops,
        log: Log | None,
    ) -> None:
        self.env = simpy.Environment()
        self.ahead = Ahead(self.env)  # for timed events and scripts
        self.scenario, self.lengths = scenario, durations(scenario)
        self.timeline, self.channels, self.log = timeline, channels, log
        self.origin_ns: int | None = None  # when the warm-up ended
        self.frame = 0
        self.actions: list[tuple[int, str]] = []
        self.on_begin: Callable[[], object] = lambda: None
        self.on_leave: Callable[[int], None] = lambda user: None
        self._drops, self._placement = drops, channels.drop.placement

        users = range(1, scenario.users.count + 1)
        self.present = tuple(user for user in users if not _joins_first(scenario, user))
        self.joined_ns = {user: 0 if user in self.present else math.inf for user in users}
        self.blocked: dict[tuple[int, int], float] = {}  # until when
        self.refusing: dict[int, float] = {}
        self.walks: dict[int, tuple[int, Floats, Floats, float]] = {}  # since, from, to, takes
        self._walked_ns = -1
        self.queues: dict[int, Queue] = {}
        if has_queues(scenario):
            for user in users:
                rng = stream(scenario.seed, Purpose.ARRIVALS, timeline.number, user)
                self.queues[user] = Queue(user, scenario, rng)
            self._configure_queues()

    @property
    def now_ns(self) -> int:
        return int(self.env.now)

    @property
    def time_ns(self) -> int:
        """The time that users see: 0 until the warm-up has ended."""
        return 0 if self.origin_ns is None else self.now_ns - self.origin_ns

    def begin(self) -> None:
        """End the warm-up, and set the scenario's events going."""
        self.origin_ns = self.now_ns
        if self.log:
            self.log.origin_ns = self.now_ns
        for event in self.scenario.events:
            self._after(event.at_ms, partial(self.apply, event))
        self.on_begin()

    def apply(self, event: Event) -> None:
        """Carry out an event's action now."""
        if event.join in self.present or (event.leave and event.leave not in self.present):
            return
        self._announce(event.describe())
        if event.set:
            self._change(event.set)
        elif event.block:
            ends = min(event.block), max(event.block)
            self._suspend(self.blocked, ends, event.for_ms, self.unblock)
            self._update_means()
        elif event.refuse:
            self._suspend(self.refusing, event.refuse, event.for_ms, self.allow)
        elif event.move:
            self._set_out(event.move)
        elif event.join:
            self._set_joined(event.join, self.now_ns)
        elif event.leave:
            self._set_joined(event.leave, math.inf)
            self.on_leave(event.leave)

    def unblock(self, ends: tuple[int, int]) -> None:
        if self.blocked.pop(ends, None) is not None:
            self._announce("link {}-{} clear".format(*ends))
            self._update_means()

    def allow(self, user: int) -> None:
        if self.refusing.pop(user, None) is not None:
            self._announce(f"user {user} relays again")

    def position(self, user: int) -> Floats:
        self.walk()
        return self._placement.positions[user - 1, :, 0]

    def walk(self) -> None:
        """Bring the walking users, and the mean SNRs, up to the present."""
        if not self.walks or self._walked_ns == self.now_ns:
            return
        self._walked_ns = self.now_ns
        positions = self._placement.positions.copy()
        for user, (since_ns, start, goal, takes_ns) in list(self.walks.items()):
            done = min((self.now_ns - since_ns) / takes_ns, 1) if takes_ns else 1
            positions[user - 1, :, 0] = start + done * (goal - start)
            if done == 1:
                del self.walks[user]
        self._placement = replace(self._placement, positions=positions)
        self._update_means()

    def _set_joined(self, user: int, time_ns: float) -> None:
        self.joined_ns[user] = time_ns
        self.present = tuple(user for user, since in self.joined_ns.items() if since < math.inf)
        self._configure_queues()

    def _set_out(self, move: Move) -> None:
        start, goal = self.position(move.user), np.array(move.to_m)
        takes_ns = 1e9 * math.dist(start, goal) / (move.speed_mps or math.inf)
        self.walks[move.user] = (self.now_ns, start, goal, takes_ns)
        self._walked_ns = -1

    def _change(self, changes: dict[str, Any]) -> None:
        before, self.scenario = self.scenario, apply_set(self.scenario, changes)
        if self.scenario.traffic.queued and not self.queues:
            raise ScenarioError(
                "traffic: a script cannot start queues in mid-run; give the scenario a traffic "
                "model, retries or a deadline, which the script may then change"
            )
        self.lengths = durations(self.scenario)
        table = "oma" if self._drops.orthogonal else "power"
        if getattr(before, table) != getattr(self.scenario, table):
            drop = self._drops.anew().settle(self.scenario, self._placement)
            self.channels.first_site.allocation = sites(drop)[0].allocation
        self._update_means()
        self._configure_queues()

    def _update_means(self) -> None:
        mean, site = mean_snr(self.scenario, self._placement), self.channels.first_site
        site.direct, site.side = [0.0, *mean.direct[:, 0].tolist()], mean.side[:, 0].tolist()
        for low, high in self.blocked:
            if low:
                site.side[pair_index(self.scenario.users.count)[low - 1, high - 1]] = 0.0
            else:
                site.direct[high] = 0.0

    def _configure_queues(self) -> None:
        for user, queue in self.queues.items():
            queue.configure(self.scenario, self.now_ns, user in self.present)

    def _suspend(
        self, table: dict[Any, float], key: Any, for_ms: float | None, end: Callable[[Any], None]
    ) -> None:
        """Enter `key` in `table`; where periods overlap, the one that ends last counts."""
        until = math.inf if for_ms is None else self.now_ns + to_ns(for_ms)
        table[key] = max(table.get(key, 0), until)
        if for_ms is not None:
            self._after(for_ms, lambda: end(key) if table.get(key) == until else None)

    def _after(self, delay_ms: float, action: Callable[[], None]) -> None:
        self.ahead.timeout(to_ns(delay_ms)).callbacks.append(lambda _: action())

    def _announce(self, text: str) -> None:
        if self.timeline.first == 0 and len(self.actions) < MOST_ACTIONS:
            self.actions.append((self.time_ns, text))
        if self.log:
            self.log(self.now_ns, self.frame, None, "action", note=text)


def _joins_first(scenario: Scenario, user: int) -> bool:
    changes = [event for event in scenario.events if user in (event.join, event.leave)]
    return bool(changes) and min(changes, key=lambda event: event.at_ms).join == user
