"""What passed between each two users: copies, rescues, and who heard whom."""

import numpy as np

from protocol_sim.arrays import Array
from protocol_sim.frame.layout import Layout
from protocol_sim.frame.record import Record
from protocol_sim.metrics.distributions import count_rows
from protocol_sim.metrics.histogram import Histogram

HEARING = ("sent", "sensed", "heard")
_FOLDS = 16


def pair_counts(block: Record, users: int, layout: Layout) -> dict[str, Histogram]:
    """By name, a histogram whose rows are senders and whose values are listeners, both from 0.

    With groups only the first drop counts, since every drop has other groups.
    """
    tables = {"copies": block.copies}
    if block.hearing is not None:
        tables |= zip(HEARING, block.hearing, strict=True)
    if block.members is None:
        tables["copies"] = _over_frames(block.copies, block.weight)
        tables["rescues"] = count_rows(block.rescuer, users + 1, block.weight)[:, 1:].T
        return {name: Histogram.of_table(table) for name, table in tables.items()}

    count = np.count_nonzero(layout.drop_of(block.first + np.arange(block.count)) == 0)
    member = block.members[:, :count].astype(np.int64) - 1

    def by_user(sender: Array, listener: Array, frame: Array, amounts: Array | None) -> Histogram:
        return Histogram.of(users, member[sender, frame], member[listener, frame], amounts)

    listener, frame = np.nonzero(block.rescuer[:, :count])
    found = {"rescues": by_user(block.rescuer[listener, frame] - 1, listener, frame, None)}
    seated = member >= 0
    for name, table in tables.items():
        sender, listener, frame = np.nonzero((table[..., :count] != 0) & seated[:, None] & seated)
        amounts = table[sender, listener, frame].astype(float)
        found[name] = by_user(sender, listener, frame, None if (amounts == 1).all() else amounts)
    return found


def _over_frames(table: Array, weight: Array | None) -> Array:
    """[sender, listener], from a table that may go by frame."""
    if table.ndim == 2:
        return table
    if weight is not None and table.any():
        return np.asarray(table @ weight)
    if table.dtype.itemsize == 1 and not table.shape[2] % _FOLDS and table.max() < 256 // _FOLDS:
        folded = table.view(np.uint8).reshape(*table.shape[:2], _FOLDS, -1)
        table = folded.sum(axis=2, dtype=np.uint8)  # which is far quicker than widening them all
    return np.asarray(table.sum(axis=2, dtype=np.uint32 if table.itemsize == 1 else None), float)
