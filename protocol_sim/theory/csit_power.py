"""The power split of `csit-power`, which the BS sets in each frame from the users' reports."""

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.radio.sinr import from_db, threshold
from protocol_sim.scenario.model.sections.protocol import Reports


def split_from_reports(reports: Floats, targets: Floats, feedback: Reports) -> Floats:
    """The shares of the power, with the users along axis 0, weakest first.

    A report is an SNR `r`, or with `feedback.bits` a level, which counts as its lower edge. User j
    needs `q_j = (2^target_j - 1) (sum of q after j + 1 / r_j)`. The weakest are left out, with a
    share of 0, until the needs fit in the budget, and the others' are scaled up to fill it.
    """
    if feedback.bits is not None:
        low, high = feedback.range_db
        reports = from_db(low + (high - low) * reports / 2**feedback.bits)
    needs, total = np.zeros(reports.shape), np.zeros(reports.shape[1:])
    fits = np.ones(total.shape, bool)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for place in reversed(range(len(reports))):
            need = threshold(targets[place]) * (total + 1 / np.maximum(reports[place], 0))
            fits &= total + need <= 1
            needs[place] = np.where(fits, need, 0)
            total += needs[place]
    return np.divide(needs, np.where(total > 0, total, 1))
