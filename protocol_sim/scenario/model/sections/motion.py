"""The keys of `[users]` that say how high the users' antennas are, and how the users move."""

from typing import Annotated

from pydantic import Field

from protocol_sim.scenario.model.fields import Point, Real, Section, Speed, Time, UserNumber, Whole
from protocol_sim.scenario.model.sections.cell import Height

_Component = Annotated[Real, Field(ge=-1e5, le=1e5)]
_Velocity = tuple[_Component, _Component]
_Pace = Annotated[Speed, Field(ge=1e-6)]


class Waypoint(Section):
    """Users who walk from one random point of a rectangle to the next."""

    count: UserNumber
    area_m: tuple[Point, Point]  # two opposite corners
    speed_mps: _Pace | tuple[_Pace, _Pace] = 1.4  # one speed, or the range of each leg's
    pause_ms: Time = 0


class Tracks(Section):
    """Users who follow the nodes of a movement file."""

    file: str
    ids: tuple[str | Whole, ...]
    bs_m: Point = (0, 0)  # where the BS stands on the file's map
    start_s: Real | None = None  # the file's time as the run begins


class MotionKeys(Section):
    """Antenna height and motion. `waypoint` and `tracks` also place the users."""

    height_m: Height = 1.5
    velocity_mps: _Velocity | tuple[_Velocity, ...] | None = None
    waypoint: Waypoint | None = None
    tracks: Tracks | None = None
