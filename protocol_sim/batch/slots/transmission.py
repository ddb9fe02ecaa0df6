"""What is sent in a slot, and what its listeners get."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Bools, Lengths, Mask, Number, Rows, both, either, rows_of
from protocol_sim.decoding.decoder import Layer
from protocol_sim.decoding.superposition import Arrival, received

Node = int | Array
"""A node's number, or one for each frame. As a row, the BS comes after the seats."""

Order = tuple[int, ...] | str


@dataclass
class Transmission:
    """What one node sends in a slot. Signals are rows, and count from 0."""

    node: Node
    powers: dict[int, Number]
    sent: dict[int, Mask]
    where: Mask
    antenna: Node | None = None
    amplify: Number | None = None
    noise: Number = 0.0  # that an amplifying node forwards, or a jammer sends
    jams: Mask = False
    unordered: bool = False  # it forwards slots that wrote their signals in different orders
    reaches: Bools | None = None  # [seats, n], if it is lost to some whatever its SNR
    flags: Bools | None = None  # [nodes, n]: the node's, if it goes by frame
    on_air: Mask = False  # once the medium has cut it to what is really sent


class Hearing(NamedTuple):
    """What listeners with the same order get of a slot."""

    rows: Rows
    listening: Mask
    arrivals: list[Arrival]
    noise: Number
    layers: list[Layer]


@dataclass
class Slot:
    """A slot that has taken place."""

    start_ns: Lengths
    length_ns: Lengths
    where: Mask
    transmissions: list[Transmission]
    hearings: list[Hearing] = field(default_factory=list)


def amplify(each: Transmission, slots: Sequence[Slot], seats: int) -> None:
    """The signals and the noise that the node last received, scaled to its own power."""
    levels: dict[int, Any] = {}
    floor: Any = 1.0
    numbers = node_numbers(seats)
    for slot in slots:
        for rows, listening, arrivals, noise, _ in slot.hearings:
            others = (both(x.on_air, x.node != each.node) for x in slot.transmissions)
            own = (numbers[rows] == each.node) & both(listening, reduce(either, others))
            if not (heard := own.any(axis=0)).any():
                continue
            got, against = received(arrivals, noise)
            got = {signal: np.where(own, level, 0).sum(axis=0) for signal, level in got.items()}
            written = iter(got)  # these take their order from the later slot
            order = [next(written) if s in got else s for s in levels | got]
            moved = order != list(levels | got)
            each.unordered |= moved and bool(np.any(~heard & (sum(levels.values()) > 0)))
            levels = {s: np.where(heard, got.get(s, 0), levels.get(s, 0)) for s in order}
            floor = np.where(heard, np.where(own, against, 0).sum(axis=0), floor)
    scale = each.amplify / (sum(levels.values()) + floor)
    each.powers = {signal: level * scale for signal, level in levels.items()}
    each.sent = {signal: np.asarray(power > 0) for signal, power in each.powers.items()}
    each.noise = floor * scale


def seats_of(nodes: Sequence[int]) -> Rows:
    """The rows of these nodes in an array that goes by seat."""
    return rows_of([node - 1 for node in nodes])


@cache
def node_numbers(seats: int) -> Array:
    """[nodes, 1]: the node in each row."""
    return np.array([*range(1, seats + 1), 0], np.uint8)[:, None]


def node_flags(node: Array, seats: int) -> Bools:
    """[nodes, n]: true in the row of each frame's node."""
    return np.asarray(node == node_numbers(seats))
