"""One node's way."""

import math
from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Array, Floats
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.table import first, quote

LIMIT = 1e9  # of a coordinate in metres, and of a time in seconds


@dataclass(frozen=True, eq=False)
class Track:
    """Waypoints joined by straight lines. Before the first and after the last, the node stands."""

    times_s: Floats  # rising, on the file's clock
    x_m: Floats
    y_m: Floats


def track_of(node: str, waypoints: Array, lines: Array, noun: str = "line") -> Track:
    """A track from rows of time, x and y. A row that repeats the one before it is dropped."""
    steps = np.diff(waypoints, axis=0)
    faults = {
        "goes back in time": steps[:, 0] < 0,
        "is in two places at once": (steps[:, 0] == 0) & steps[:, 1:].any(axis=1),
    }
    for cause, rows in faults.items():
        if (row := first(rows)) is not None:
            when = f"at {waypoints[row + 1, 0]:g} s"
            raise ScenarioError(f"{noun} {lines[row + 1]:.0f}: node {quote(node)} {cause}, {when}")
    return Track(*waypoints[np.append(True, steps[:, 0] > 0)].T.copy())


def number(text: str, what: str, line: int, least: float = -LIMIT) -> float:
    """A coordinate, time or speed from a file."""
    try:
        value = math.nan if "_" in text else float(text)
    except ValueError:
        value = math.nan
    if not least <= value <= LIMIT:
        cause = f"must be a number from {least:g} to {LIMIT:g}"
        raise ScenarioError(f"line {line}: {what} is {quote(text)}, and {cause}")
    return value
