"""The table `[users]`."""

from typing import Literal

from protocol_sim.scenario.model.fields import (
    Degrees,
    DropCount,
    Metres,
    Point,
    Rate,
    Section,
    UserNumber,
)


class Ring(Section):
    """Users dropped uniformly by area in a sector of the cell's outer ring."""

    count: UserNumber
    radius_m: Metres = 50
    width_m: Metres = 10
    sector_deg: Degrees = 30
    drops: DropCount = 200


class Users(Section):
    """Where the users are, what they need, and how they are numbered."""

    positions_m: tuple[Point, ...] | None = None
    distances_m: tuple[Metres, ...] | None = None
    spread_deg: Degrees = 0
    ring: Ring | None = None
    drops: DropCount | None = None
    target_rates: Rate | tuple[Rate, ...]
    order: Literal["given", "mean-gain", "random"] = "given"

    @property
    def count(self) -> int:
        """K, the number of users."""
        return self.ring.count if self.ring else len(self.positions_m or self.distances_m or ())
