"""The rates that a power split allows however high the SNR is."""

from collections.abc import Iterable

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.radio.sinr import interference
from protocol_sim.scenario.model.fields import per_user
from protocol_sim.scenario.scenario import Scenario


def highest_rates(scenario: Scenario, split: Floats) -> Floats:
    """For each signal along axis 0: `log2(1 + p / I)`, where distortion counts as interference."""
    others = interference(split, scenario.receiver.sic_residual) + scenario.channel.impairment**2
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(split > 0, np.log2(1 + split / others), 0)


def count_uncarried(scenario: Scenario, splits: Iterable[Floats], ranked: bool) -> Floats:
    """The number of splits, given as [K, drops], and of those that cannot carry the targets.

    Where the BS ranks the users, any target may come to any place.
    """
    counts = np.zeros(2)
    for split in splits:
        targets = np.array(per_user(scenario.users.target_rates, len(split)))[:, None]
        needed = targets.max() if ranked or len(targets) != len(split) else targets
        counts += split.shape[1], (needed >= highest_rates(scenario, split)).any(axis=0).sum()
    return counts
