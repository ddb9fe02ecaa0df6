"""The tables `[users]` and `[groups]`."""

from typing import Annotated, Literal

from pydantic import Field

from protocol_sim.scenario.model.fields import (
    MAX_USERS,
    Decibels,
    Degrees,
    DropCount,
    Metres,
    Point,
    PositiveTime,
    Rate,
    Section,
    UserNumber,
    Whole,
)
from protocol_sim.scenario.model.sections.motion import MotionKeys

PLACEMENTS = ("positions_m", "distances_m", "gains_db", "ring", "waypoint", "tracks")


class Ring(Section):
    """Users dropped uniformly by area in a sector of the cell's outer ring."""

    count: UserNumber
    radius_m: Metres = 50
    width_m: Metres = 10
    sector_deg: Degrees = 30
    drops: DropCount = 200


class Users(MotionKeys):
    """Where the users are, what they need, and how they are numbered."""

    positions_m: tuple[Point, ...] | None = None
    distances_m: tuple[Metres, ...] | None = None
    gains_db: tuple[Decibels, ...] | None = None
    spread_deg: Degrees = 0
    ring: Ring | None = None
    drops: DropCount | None = None
    target_rates: Rate | tuple[Rate, ...]
    order: Literal["given", "mean-gain", "random", "instant"] = "given"
    pick: tuple[UserNumber, ...] | None = None

    @property
    def placed(self) -> int:
        """The number of users who stand in the cell."""
        if counted := self.ring or self.waypoint:
            return counted.count
        if self.tracks:
            return len(self.tracks.ids)
        return len(self.positions_m or self.distances_m or self.gains_db or ())

    @property
    def count(self) -> int:
        """K, the number of users who are served, and who have results."""
        return len(self.pick) if self.pick else self.placed


class Groups(Section):
    """A large cell, divided into groups that take turns."""

    size: Annotated[Whole, Field(ge=1, le=MAX_USERS)]
    rule: str = "near-far"
    period_ms: PositiveTime | None = None
