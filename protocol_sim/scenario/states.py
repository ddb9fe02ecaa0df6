"""The settings and the users that a scenario's timed events bring about."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from protocol_sim.scenario.events import apply_set, starting_absent
from protocol_sim.scenario.scenario import Scenario


class State(NamedTuple):
    """What is in force for a while."""

    scenario: Scenario
    present: tuple[int, ...]


def states(scenario: Scenario) -> Iterator[State]:
    """The state at time 0, and after each later time at which events act."""
    events = sorted(scenario.events, key=attrgetter("at_ms"))
    users = range(1, scenario.users.count + 1)
    here: dict[int | None, bool] = dict.fromkeys(starting_absent(scenario), False)

    def state() -> State:
        return State(scenario, tuple(user for user in users if here.get(user, True)))

    if not events or events[0].at_ms > 0:
        yield state()
    for _, together in groupby(events, attrgetter("at_ms")):
        for event in together:
            if event.set:
                scenario = apply_set(scenario, event.set)
            elif event.join or event.leave:
                here[event.join or event.leave] = bool(event.join)
        yield state()
