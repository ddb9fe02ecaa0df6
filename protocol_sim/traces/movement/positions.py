"""Tables of positions, with a row for each node at each time: `time, id, x, y`."""

import numpy as np

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.clock import nanoseconds
from protocol_sim.traces.formats import read_table
from protocol_sim.traces.movement.track import LIMIT, Track, track_of
from protocol_sim.traces.named import usual_columns
from protocol_sim.traces.packing import Content
from protocol_sim.traces.table import Wanted, first

_UNITS = ("", "_s", "_sec", "_ms", "_us", "_ns")
_NODES = ("node", "user", "vehicle", "person", "ue", "device", "track")
_COLUMNS = {
    "time": [
        name + unit for name in ("time", "t", "timestamp", "timestep_time") for unit in _UNITS
    ],
    "id": ["id", *(name + end for name in _NODES for end in ("", "_id")), "name", ""],
    "x": ["x", "x_m", "pos_x", "vehicle_x", "person_x"],
    "y": ["y", "y_m", "pos_y", "vehicle_y", "person_y"],
}


def read_positions(content: Content) -> dict[str, Track]:
    """The nodes' tracks, as they appear. Without a column of ids, the file holds one node."""
    names = usual_columns(content, _COLUMNS)
    table = read_table(content, Wanted((names["x"], names["y"]), names["time"], names.get("id")))
    origin_ns, times_ns = nanoseconds(table, None)
    if table.times is not None and table.times.dtype.kind != "M" and origin_ns < LIMIT * 1e9:
        times_ns = times_ns + origin_ns  # Dates and Unix times count from the first row instead.
    x, y = table.values
    known = ~(np.isnan(x) & np.isnan(y))
    fits = (np.abs(x) <= LIMIT) & (np.abs(y) <= LIMIT) & np.isreal(x) & np.isreal(y)
    if (row := first(known & ~fits)) is not None:
        raise ScenarioError(f"{table.place(row)}: {x[row]:g}, {y[row]:g} is not a place in metres")
    waypoints = np.column_stack([times_ns / 1e9, x.real, y.real])
    numbers = np.arange(len(x)) + 1
    lines, noun = (numbers, "row") if table.lines is None else (table.lines, "line")
    tracks = {}
    for node, rows in (table.devices or {"1": numbers - 1}).items():
        if len(rows := rows[known[rows]]):
            if not node:
                raise ScenarioError(f"{table.place(rows[0])}: the id is missing")
            tracks[node] = track_of(node, waypoints[rows], lines[rows], noun)
    return tracks
