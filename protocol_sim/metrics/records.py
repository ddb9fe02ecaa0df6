"""Flat rows, one per frame and user."""

import numpy as np

from protocol_sim.arrays import Array
from protocol_sim.frame.layout import Layout
from protocol_sim.frame.record import Frames
from protocol_sim.radio.sinr import to_db

_OUTCOMES = np.array(["outage", "direct", "relayed", "late", "padding", "absent"], dtype=object)


def records(block: Frames, layout: Layout) -> dict[str, Array]:
    """The columns for a block. `relay` is the user whose copy completed the message, or 0."""
    users = len(block.delivered)
    outcome = block.delivered.astype(np.uint8) + (block.rescuer > 0)
    if block.packets:
        outcome[block.delivered & ~block.packets.in_time] = 3
    if block.carried is not None:
        outcome[~block.carried] = 4
    if block.present is not None:
        outcome[~block.present] = 5
    delay_ms = np.where(block.stage > 0, block.stage_ns[block.stage] / 1e6, np.nan)
    numbers = block.first + np.arange(block.count)
    columns: dict[str, Array] = {
        "replication": layout.part_of(numbers)
        if layout.drops or not layout.joined
        else 0 * numbers,
        "frame": numbers,
        "user": np.arange(1, users + 1, dtype=np.int8)[:, None],
        "time_ms": block.start_ns / 1e6,
        "snr_db": to_db(block.snr),
        "sinr_db": to_db(block.sinr_after),
        "relay": block.rescuer.astype(np.int8),
        "outcome": _OUTCOMES[outcome],
        "delay_ms": delay_ms,
    }
    if block.weight is not None:
        columns["weight"] = block.weight
    return {name: np.broadcast_to(v, outcome.shape).T.ravel() for name, v in columns.items()}
