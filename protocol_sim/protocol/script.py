"""The handle that a script gets on the running simulation."""

import math
from collections.abc import Generator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import simpy

from protocol_sim.protocol.interface import Steps
from protocol_sim.protocol.log import EVENTS, Log, LogEntry
from protocol_sim.protocol.user import Record, UserNode
from protocol_sim.protocol.world import Prompt, World
from protocol_sim.radio.sinr import to_db
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.scenario.errors import closest
from protocol_sim.scenario.events import checked_event
from protocol_sim.scenario.fields import to_ns
from protocol_sim.scenario.schema import Scenario


class Simulation:
    """A script is a generator function of this. It runs once per scheme and replication.

    Yield `wait(...)`, `next(...)`, or several of them joined with `|` and `&`.
    """

    def __init__(
        self, world: World, users: dict[int, UserNode], scheme: str, log: Log, record: Record
    ) -> None:
        self._world, self._users, self._scheme, self._record = world, users, scheme, record
        self._watch = Watch(world.env)
        log.listeners.append(self._watch.notify)

    def wait(self, ms: float) -> simpy.Event:
        """Yield this to let time pass. It ends before anything else at that instant."""
        if not 0 <= ms < math.inf:
            raise ValueError(f"wait: the time must be finite and not negative, got {ms}")
        return Prompt(self._world.env).fire(delay_ns=to_ns(ms))

    def next(self, event: str, node: int | None = None) -> simpy.Event:
        """Yield this to wait for a protocol event, such as "outage"; it gives the `LogEntry`."""
        if event not in EVENTS:
            close = closest(event, EVENTS) or ", ".join(EVENTS)
            raise ValueError(f"next: unknown event {event!r}; try {close}")
        return self._watch.next(event, self._user(node).number if node else node)

    def start(self, steps: Steps[Any]) -> simpy.Process:
        """Run another generator alongside."""
        return self._world.env.process(steps)

    @property
    def now_ms(self) -> float:
        """The time since the replication began, its warm-up left out."""
        return self._world.time_ns / 1e6

    @property
    def frame(self) -> int:
        """The number of the latest frame, from 0."""
        return self._world.frame

    @property
    def scheme(self) -> str:
        """The name of the scheme that is running."""
        return self._scheme

    @property
    def scenario(self) -> Scenario:
        """The settings in force; `scenario.params` holds values for your own code."""
        return self._world.scenario

    @property
    def present(self) -> tuple[int, ...]:
        """The users in the cell."""
        return self._world.present

    @cached_property
    def rng(self) -> np.random.Generator:
        """A seeded generator, the same for every scheme."""
        return stream(self.scenario.seed, Purpose.USER_CODE, self._world.stretch.number, 0)

    def position_m(self, user: int) -> tuple[float, float]:
        """Where a user is."""
        x, y = self._world.position(self._user(user).number).tolist()
        return x, y

    def snr_db(self, user: int) -> float:
        """What a user measured in the latest direct phase; NaN before the first."""
        return float(to_db(self._user(user).snr))

    def queue_length(self, user: int) -> int:
        """The user's packets at the BS, the one in flight included; 0 without queues."""
        queue = self._world.queues.get(self._user(user).number)
        if queue is None:
            return 0
        queue.advance(self._world.now_ns)
        return len(queue)

    def energy_uj(self, user: int) -> float:
        """What a user has spent on the sidelink so far."""
        return self._user(user).energy_uj

    def set(self, changes: Mapping[str, Any]) -> None:
        """Change scenario keys, such as `{"cell.snr_db": 5}`."""
        self._act(set=dict(changes))

    def block(self, a: int, b: int, for_ms: float | None = None) -> None:
        """Block the link between two nodes (0 is the BS), for a time or until `unblock`."""
        self._act(block=(a, b), for_ms=for_ms)

    def unblock(self, a: int, b: int) -> None:
        """End a block."""
        self._world.unblock((min(a, b), max(a, b)))

    def refuse(self, user: int, for_ms: float | None = None) -> None:
        """Make a user refuse to relay, for a time or until `allow`."""
        self._act(refuse=user, for_ms=for_ms)

    def allow(self, user: int) -> None:
        """End a refusal."""
        self._world.allow(self._user(user).number)

    def leave(self, user: int) -> None:
        """Take a user out of the cell."""
        self._act(leave=user)

    def join(self, user: int) -> None:
        """Bring a user back; it is served from the next frame."""
        self._act(join=user)

    def move(self, user: int, to_m: tuple[float, float], speed_mps: float | None = None) -> None:
        """Send a user towards a point; with no speed it is there at once."""
        self._act(move={"user": user, "to_m": to_m, "speed_mps": speed_mps})

    def record(self, metric: str, value: float, user: int | None = None) -> None:
        """Add a sample to a metric of your own; the result gives the samples' mean."""
        self._record(metric, value, user if user is None else self._user(user).number)

    def _act(self, **action: Any) -> None:
        given = {key: value for key, value in action.items() if value is not None}
        self._world.apply(checked_event(self.scenario, at_ms=0, **given))

    def _user(self, number: int) -> UserNode:
        if number not in self._users:
            raise ValueError(f"there is no user {number!r}; the users are 1..{len(self._users)}")
        return self._users[number]


class Watch:
    """Wakes scripts at protocol events. One that loops misses none of the same instant."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env, self._instant = env, env.now
        self._recent: list[LogEntry] = []  # of this instant
        self._waiting: list[tuple[str, int | None, Prompt, simpy.Process | None]] = []
        self._seen: dict[tuple[simpy.Process | None, str, int | None], int] = {}

    def next(self, event: str, node: int | None) -> simpy.Event:
        self._keep_up()
        prompt, process = Prompt(self._env), self._env.active_process
        unseen = self._seen.get((process, event, node), len(self._recent))
        for index, entry in enumerate(self._recent[unseen:], unseen + 1):
            if entry.event == event and node in (None, entry.node):
                self._seen[process, event, node] = index
                return prompt.fire(entry)
        self._waiting.append((event, node, prompt, process))
        return prompt

    def notify(self, entry: LogEntry) -> None:
        self._keep_up()
        self._recent.append(entry)
        for waiter in list(self._waiting):
            event, node, prompt, process = waiter
            if entry.event == event and node in (None, entry.node):
                self._waiting.remove(waiter)
                self._seen[process, event, node] = len(self._recent)
                prompt.fire(entry)

    def _keep_up(self) -> None:
        if self._instant != self._env.now:
            self._instant, self._recent, self._seen = self._env.now, [], {}
            # A wait that lost a race against a timeout has no callbacks left: cancel it.
            self._waiting = [waiter for waiter in self._waiting if waiter[2].callbacks]


def perform(script: Any, simulation: Simulation) -> Steps[None]:
    """The script as a process; a plain function is just called."""
    steps = script(simulation)
    if isinstance(steps, Generator):
        yield from steps
