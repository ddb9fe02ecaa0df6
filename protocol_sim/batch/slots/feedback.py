"""Seating the users by the SNRs that they feed back, and undoing that for the results."""

from typing import Any

import numpy as np

from protocol_sim.arrays import Array, Floats, pick
from protocol_sim.batch.links.block import Block
from protocol_sim.batch.slots.memory import Past
from protocol_sim.radio.sinr import quantise


def after_feedback(block: Block, past: Past) -> tuple[Block, Floats, dict[str, Any]]:
    """The users in the order of their reports, the weakest first; the reports; what they cost."""
    epochs = block.schedule.numbers(block.begin_ns, block.origin_ns)
    settings = block.schedule.earliest(epochs).scenario.feedback
    reporting, reports = block.channels.with_messages(epochs), block.measured()
    if settings.bits is not None:
        reports = quantise(reports, settings.bits, settings.range_db)
    if not reporting.all():
        reports = np.where(reporting, reports, -np.inf)
    reports, ranked = past.memory.hold("feedback", reports), block.with_messages
    order = np.argsort(reports if ranked.all() else np.where(ranked, reports, np.inf), 0, "stable")
    if not ranked.all():  # the others keep their seats
        seats = np.broadcast_to(np.argsort(~ranked, axis=0, kind="stable"), order.shape)
        np.put_along_axis(order, seats, order.copy(), axis=0)
    measured_ns = past.memory.hold("measured", block.begin_ns - round(settings.delay_ms * 1e6))
    due = True if past.memory.due is None else past.memory.due
    bits = reporting.sum(axis=0) * settings.report_bits * due
    counts = {"signalling_bits": bits, "csi_uses": 1, "csi_age_ns": block.start_ns - measured_ns}
    return block.reordered(order), pick(reports, order), counts


def back_to_users(order: Array, table: dict[str, Any]) -> Array:
    """Put the rows of a record's fields back from the places that feedback gave their users.

    Returns each user's place.
    """
    places = np.empty_like(order)
    np.put_along_axis(places, order, np.arange(len(order))[:, None], axis=0)
    cells = places * order.shape[1] + np.arange(order.shape[1])

    def back(values: Any) -> Any:
        if np.ndim(values) != 2:
            return values
        return values.take(places if values.shape[1] == 1 else cells)

    if (rescuer := table["rescuer"]).any():
        seats = np.vstack([np.zeros_like(order[0]), order + 1]).astype(np.uint8)
        table["rescuer"] = pick(seats, rescuer)
    if (copies := table["copies"]).any():
        table["copies"] = np.array([copies.take(cells + row * cells.size) for row in places])
    table |= {name: back(values) for name, values in table.items()}
    return places
