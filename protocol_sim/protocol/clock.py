"""The simulation's clock, and the order of things that happen at the same instant."""

from collections.abc import Generator
from typing import Any, TypeVar

import simpy
from simpy.core import SimTime
from simpy.events import NORMAL, EventPriority

T = TypeVar("T")
Steps = Generator[simpy.Event, Any, T]
"""A SimPy process, or a part of one, that returns a T."""


class Shifted(simpy.Environment):
    """Shares the clock of `env`, but at any one instant its events take another turn.

    With negative `turns` they go before the ordinary events of that instant. With positive ones
    they go after them, and after all that those set off.
    """

    def __init__(self, env: simpy.Environment, turns: int) -> None:
        super().__init__()
        self._shared, self._turns = env, turns

    @property
    def now(self) -> SimTime:
        return self._shared.now

    def joinable_timeout(self, delay: SimTime) -> simpy.Timeout:
        """A timeout that takes its turn here, but joins ordinary events with `|` and `&`."""
        timeout = simpy.Timeout(self, delay)
        timeout.env = self._shared
        return timeout

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: SimTime = 0
    ) -> None:
        self._shared.schedule(event, EventPriority(priority + self._turns), delay)
