"""ns-2 movement files, as BonnMotion, SUMO and ns-2's setdest write them. No Tcl is run.

$node_(0) set X_ 12.5
$ns_ at 3.0 "$node_(0) setdest 40.0 25.0 1.4"
"""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.movement.track import Track, number
from protocol_sim.traces.table import quote

_TIMED = re.compile(r'\$ns_?\s+at\s+(\S+)\s+"\s*(.*?)\s*"')
_COMMAND = re.compile(r"\\?\$node_\((\d{1,9})\)\s+(.*)")
_IGNORED = re.compile(r"\$god_\s|set\s+god_\s|\\?\$node_\(\d+\)\s+(random-motion\s+0|set\s+Z_\s)")
_AXES = {"X_": 0, "Y_": 1}
_JUMP_S = 1e-6  # A track has no gaps, so a node that is set elsewhere takes this long.


class _Order(NamedTuple):
    """Go towards `target` at `speed`. With no speed, jump along the axes that have a number."""

    time: float
    line: int
    target: tuple[float, float]
    speed: float | None


def read_ns2(text: str) -> dict[str, Track]:
    """The nodes' tracks, in the order of their numbers."""
    orders: dict[int, list[_Order]] = defaultdict(list)
    for line, whole in enumerate(text.split("\n"), 1):
        if not (statement := whole.partition("#")[0].strip().rstrip("; \t")):
            continue
        timed = _TIMED.fullmatch(statement)
        command = timed[2] if timed else statement
        if _IGNORED.match(command):
            continue
        time = number(timed[1], "the time", line, least=0) if timed else -1.0
        node = _COMMAND.fullmatch(command)
        if not node or not (order := _order(node[2].split(), time, line)):
            raise ScenarioError(
                f"line {line}: {quote(statement)} is neither `$node_(N) set X_ x` nor "
                '`$ns_ at t "$node_(N) setdest x y speed"`'
            )
        orders[int(node[1])].append(order)
    return {str(node): _follow(node, sorted(orders[node])) for node in sorted(orders)}


def _order(words: list[str], time: float, line: int) -> _Order | None:
    match words:
        case ["set", axis, value] if axis in _AXES:
            where = number(value, axis, line)
            return _Order(time, line, (math.nan, where) if _AXES[axis] else (where, math.nan), None)
        case ["setdest", x, y, speed]:
            target = number(x, "x", line), number(y, "y", line)
            return _Order(max(time, 0), line, target, number(speed, "the speed", line, least=0))
    return None


def _follow(node: int, orders: list[_Order]) -> Track:
    """A node heads for its destination until it arrives or gets another order."""
    way = [(0.0, math.nan, math.nan)]
    for order in orders:
        time = max(order.time, 0)
        here = _cut(way, time)
        if order.speed is None:
            x, y = (h if math.isnan(t) else t for h, t in zip(here, order.target, strict=True))
            if math.isnan(sum(here)):  # It has no place yet, so this is where it starts.
                way = [(0.0, x, y)]
                continue
            if len(way) > 1 and way[-2][0] < time - _JUMP_S:
                _cut(way, time - _JUMP_S)
            else:
                way.pop()
            way.append((time, x, y))
        elif math.isnan(sum(here)):
            break
        elif order.speed:
            arrival = time + math.dist(here, order.target) / order.speed
            if time < arrival < math.inf:
                way.append((arrival, *order.target))
    if math.isnan(sum(way[0])):
        raise ScenarioError(
            f"line {orders[0].line}: node {node} has no starting point; "
            f"give `$node_({node}) set X_ x` and `$node_({node}) set Y_ y`"
        )
    return Track(*np.array(way).T.copy())


def _cut(way: list[tuple[float, float, float]], time: float) -> tuple[float, float]:
    """End a way at a time within or after its last leg, and return where the node is then."""
    end, x, y = way[-1]
    if end > time:
        way.pop()
        start, x0, y0 = way[-1]
        share = (time - start) / (end - start)
        x, y = x0 + share * (x - x0), y0 + share * (y - y0)
    if way[-1][0] < time:
        way.append((time, x, y))
    return x, y
