"""The full-CSIT schemes, in which the BS orders the users by their feedback."""

from collections.abc import Sequence

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.batch.block import Block
from protocol_sim.batch.direct import superposed
from protocol_sim.batch.outcome import Outcome
from protocol_sim.radio.sinr import interference, rescaled, sinr


def serve_by_rank(
    block: Block, needed: Floats, reports: Floats, phase_starts_ns: Sequence[int | Array]
) -> tuple[Outcome, Floats]:
    """The outcome and the power, both by user. The weakest report gets the first place."""
    order = np.argsort(reports, axis=0, kind="stable")  # [place, n] -> user
    places = np.empty_like(order)
    np.put_along_axis(places, order, np.arange(block.users)[:, None], axis=0)
    snr, needed = np.take_along_axis(block.snr, order, axis=0), needed[:, 0][order]
    outcome = superposed(snr, block.power, needed, block.scenario.receiver.sic_residual)
    if phase_starts_ns:
        _cooperate(block, outcome, order, snr, needed, phase_starts_ns)
    for name in ("sinr_before", "sinr_after", "delivered", "stage", "rescuer", "relayed"):
        setattr(outcome, name, np.take_along_axis(getattr(outcome, name), places, axis=0))
    return outcome, np.take_along_axis(block.power, places, axis=0)


def _cooperate(
    block: Block,
    outcome: Outcome,
    order: Ints,
    snr: Floats,
    needed: Floats,
    phase_starts_ns: Sequence[int | Array],
) -> None:
    """From the top rank down, each sends all lower signals superposed. Rows are places."""
    users, power, residual = block.users, block.power, block.scenario.receiver.sic_residual
    combine = np.add if block.scenario.sidelink.combining == "mrc" else np.maximum
    direct = sinr(snr[None], power[:, None], interference(power, residual)[:, None])
    arrived, counted = np.zeros((2, *direct.shape))  # [signal, listener, n]
    irrelevant = np.tril(np.ones((users, users), bool), -1)[:, :, None]
    decodes = (direct >= needed[:, None]) | irrelevant
    wrong, silent = np.zeros((2, block.count), np.uint8)

    for phase, start_ns in enumerate(phase_starts_ns):
        top = users - 1 - phase
        lower = np.s_[:top, :top]
        sends = decodes[:top, top].all(axis=0)
        split = rescaled(power[:top]) if top > 1 else np.ones((1, 1))
        links = block.between(order[top], order[:top], start_ns)
        copy = sinr(links[None], split[:, None], interference(split, residual)[:, None])
        combine(counted[lower], copy, out=counted[lower])
        combine(arrived[lower], copy * sends, out=arrived[lower])
        decodes[lower] |= combine(direct[lower], arrived[lower]) >= needed[:top, None]

        rescued = decodes[lower].all(axis=0) > outcome.delivered[:top]
        outcome.delivered[:top] |= rescued
        outcome.rescue(slice(top), rescued, phase, order[top].astype(np.uint8))
        outcome.relayed[top] = sends
        silent += ~sends
        wrong += sends & (snr[top] < snr[:top].max(axis=0))
        reached = ((links > 0) & sends) * (1.0 if block.weight is None else block.weight)
        pairs = (order[top] * users + order[:top]).ravel()
        outcome.copies += np.bincount(pairs, reached.ravel(), users**2).reshape(users, users)

    outcome.sinr_after = np.min(combine(direct, counted), 1, where=~irrelevant, initial=np.inf)
    outcome.wrong_relays, outcome.silent_phases = wrong, silent
