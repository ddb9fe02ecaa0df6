"""Cutting and joining records along their frames."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from protocol_sim.arrays import Array
from protocol_sim.frame.record import Packets, Record

Join = Callable[[list[Any]], Array]
Table = TypeVar("Table", Record, Packets)

_NOT_BY_FRAME = ("stage_ns", "away", "positions", "carried_in", "left_over", "unseated")
_FEW_STAGES = 64


def mapped(table: Table, change: Callable[[Array], Array]) -> Table:
    """The table with this change to each array that goes by frame."""
    found: dict[str, Any] = {}
    for name, value in vars(table).items():
        if isinstance(value, np.ndarray) and name not in _NOT_BY_FRAME:
            found[name] = change(value)
        elif isinstance(value, Packets):
            found[name] = mapped(value, change)
        elif name == "recorded":
            found[name] = {key: change(each) for key, each in value.items()}
    return replace(table, **found)


def cut(record: Record, start: int, stop: int) -> Record:
    """Some consecutive frames."""
    if (start, stop) != (0, record.count):
        record = mapped(record, lambda x: x if x.shape[-1] == 1 else x[..., start:stop].copy())
    if len(record.stage_ns) > _FEW_STAGES and record.packets is None:
        delays_ns = record.stage_ns.take(record.stage)
        stage_ns, stage = np.unique(np.append(0, delays_ns), return_inverse=True)
        record = replace(record, stage_ns=stage_ns, stage=stage[1:].reshape(delays_ns.shape))
    return record


def joined(records: Sequence[Record], join: Join) -> Record:
    """One record from several. `join` gets the values of each field that differs among them."""
    direct_ns, offset, alike = min(record.direct_ns for record in records), 0, []
    same_stages = len({record.stage_ns.tobytes() for record in records}) == 1
    with_energy = any(record.energy_uj is not None for record in records)
    for record in records:
        changes: dict[str, Any] = {}
        if not same_stages:
            changes["stage"] = (record.stage + np.int64(offset)) * (record.stage > 0)
            offset += len(record.stage_ns)
        if longer_ns := record.direct_ns - direct_ns:
            changes |= {"direct_ns": direct_ns, "cooperation_ns": record.cooperation_ns + longer_ns}
        if with_energy and record.energy_uj is None:
            air_ns = record.relayed * float(record.copy_air_ns) + record.signalling_air_ns
            changes["energy_uj"] = air_ns / 1e6 * record.power_mw
        alike.append(replace(record, **changes) if changes else record)
    found = _joined(alike, join)
    if not same_stages:
        found.stage_ns = np.concatenate([record.stage_ns for record in records])
    return found


def joined_values(values: list[Any], join: Join) -> Any:
    """One number if it is the same in all, or else what `join` makes of them."""
    if np.ndarray in map(type, values) or values.count(values[0]) < len(values):
        return join([True if value is None else value for value in values])  # None: everybody
    return values[0]


def _joined(tables: Sequence[Table], join: Join) -> Table:
    found: dict[str, Any] = {}
    for name in vars(tables[0]):
        values = list(map(attrgetter(name), tables))
        if isinstance(values[0], Packets):
            found[name] = _joined(values, join)
        elif isinstance(values[0], dict):
            keys = dict.fromkeys(key for each in values for key in each)
            found[name] = {key: join([each.get(key, 0.0) for each in values]) for key in keys}
        elif name not in _NOT_BY_FRAME:
            found[name] = joined_values(values, join)
    return replace(tables[0], **found)
