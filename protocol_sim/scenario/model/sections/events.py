"""The tables `[[events]]`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from protocol_sim.scenario.model.fields import (
    Node,
    Point,
    PositiveTime,
    Section,
    Speed,
    Time,
    UserNumber,
)


class Move(Section):
    """A user walks in a straight line; with no speed it is there at once."""

    user: UserNumber
    to_m: Point
    speed_mps: Annotated[Speed, Field(gt=0)] | None = None


class Event(Section):
    """One action at a set time. `for_ms` ends a `block` or a `refuse`."""

    at_ms: Time
    set: dict[str, Any] | None = None
    block: tuple[Node, Node] | None = None
    leave: UserNumber | None = None
    join: UserNumber | None = None
    move: Move | None = None
    refuse: UserNumber | None = None
    for_ms: PositiveTime | None = None

    def describe(self) -> str:
        """A few words for a log or a plot."""
        if self.set:
            return describe_set(self.set)
        if self.block:
            return "link {}-{} blocked".format(*self.block)
        if self.move:
            return "user {} moves to ({:g}, {:g})".format(self.move.user, *self.move.to_m)
        if self.refuse:
            return f"user {self.refuse} refuses to relay"
        return f"user {self.leave} leaves" if self.leave else f"user {self.join} joins"


def describe_set(changes: Mapping[str, Any]) -> str:
    """The words for a `set`."""
    return ", ".join([f"{key} = {value}" for key, value in changes.items()])
