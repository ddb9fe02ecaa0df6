"""The full-CSIT schemes, in which the BS orders the users by their feedback."""

from collections.abc import Sequence

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.batch.block import Block
from protocol_sim.batch.direct import every_sinr, own_sinr, superposed
from protocol_sim.batch.outcome import Outcome
from protocol_sim.batch.thresholds import Thresholds
from protocol_sim.radio.sinr import rescaled
from protocol_sim.theory.csit_power import split_from_reports

_BY_PLACE = ("sinr_before", "sinr_after", "delivered", "stage", "rescuer", "relayed", "usable")


def serve_by_rank(
    block: Block, thresholds: Thresholds, reports: Floats, phase_starts_ns: Sequence[int | Array]
) -> tuple[Outcome, Floats]:
    """The outcome and the power, both by user, when the split goes by place."""
    ranks = _Ranks(block, reports)
    snr, needed = ranks.by_place(block.snr), ranks.table(thresholds.whole_band)
    outcome = superposed(block, snr, block.power, needed)
    if phase_starts_ns:
        _cooperate(block, outcome, ranks.order, snr, needed, phase_starts_ns)
    return ranks.by_user(outcome, block.power)


def serve_by_need(block: Block, thresholds: Thresholds, reports: Floats) -> tuple[Outcome, Floats]:
    """The same when the BS sets the split from the reports, and leaves out whom it cannot serve."""
    ranks, scenario = _Ranks(block, reports), block.scenario
    targets = ranks.by_place(block.targets)
    power = split_from_reports(ranks.by_place(reports), targets, scenario.feedback)
    needed = np.where(power[:, None] > 0, ranks.table(thresholds.whole_band), 0)
    outcome = superposed(block, ranks.by_place(block.snr), power, needed)
    outcome.delivered &= power > 0
    return ranks.by_user(outcome, power)


class _Ranks:
    """Converts between rows by user and rows by place. The weakest report has the first place."""

    def __init__(self, block: Block, reports: Floats) -> None:
        self.order = np.argsort(reports, axis=0, kind="stable")  # [place, n] -> user
        self._places = np.empty_like(self.order)
        np.put_along_axis(self._places, self.order, np.arange(block.users)[:, None], axis=0)

    def by_place(self, values: Floats) -> Floats:
        return np.take_along_axis(values, self.order, axis=0)

    def table(self, needed: Floats) -> Floats:
        """[signal, listener, n], both by place."""
        if needed.strides[1] or not len(needed):  # the listeners differ, or the cell is empty
            needed = np.take_along_axis(needed, self.order[:, None], axis=0)
            return np.take_along_axis(needed, self.order[None], axis=1)
        by_signal = self.by_place(needed[:, 0])
        return np.broadcast_to(by_signal[:, None], (len(needed), *by_signal.shape))

    def by_user(self, outcome: Outcome, power: Floats) -> tuple[Outcome, Floats]:
        for name in _BY_PLACE:
            if (values := getattr(outcome, name)) is not None:
                setattr(outcome, name, np.take_along_axis(values, self._places, axis=0))
        return outcome, np.take_along_axis(power, self._places, axis=0)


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
    direct = every_sinr(snr, power, residual)
    arrived, counted = np.zeros((2, *direct.shape))  # [signal, listener, n]
    irrelevant = np.tril(np.ones((users, users), bool), -1)[:, :, None]
    decodes = (direct >= needed) | irrelevant
    wrong, silent = np.zeros((2, block.count), np.uint8)

    for phase, start_ns in enumerate(phase_starts_ns):
        top = users - 1 - phase
        lower = np.s_[:top, :top]
        sends = decodes[:top, top].all(axis=0)
        split = rescaled(power[:top]) if top > 1 else np.ones((1, 1))
        links, rivals = block.between(order[top], order[:top], start_ns), snr[:top]
        if disruptions := block.disruptions:
            able = np.take_along_axis(disruptions.sends_copy(start_ns), order[top][None], axis=0)[0]
            here = np.take_along_axis(disruptions.gets_copy(start_ns), order[:top], axis=0)
            sends, links, rivals = sends & able, links * (able & here), rivals * here
        copy = every_sinr(links, split, residual)
        combine(counted[lower], copy, out=counted[lower])
        combine(arrived[lower], copy * sends, out=arrived[lower])
        decodes[lower] |= combine(direct[lower], arrived[lower]) >= needed[lower]

        rescued = decodes[lower].all(axis=0) > outcome.delivered[:top]
        outcome.delivered[:top] |= rescued
        outcome.rescue(slice(top), rescued, phase, order[top].astype(np.uint8))
        outcome.relayed[top] = sends
        silent += ~sends
        wrong += sends & (snr[top] < rivals.max(axis=0))
        outcome.count_copies(block, order[top], order[:top], (links > 0) & sends)

    outcome.sinr_after = np.min(combine(direct, counted), 1, where=~irrelevant, initial=np.inf)
    if outcome.usable is not None:
        outcome.usable = own_sinr(combine(direct, arrived), needed)
    outcome.wrong_relays, outcome.silent_phases = wrong, silent
