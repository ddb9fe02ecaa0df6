"""The power split that a scheme uses in each drop."""

from dataclasses import dataclass

import numpy as np

from protocol_sim.radio.arrays import Bools, Floats
from protocol_sim.radio.geometry import MeanSnr
from protocol_sim.scenario.schema import Scenario, given_split


@dataclass(frozen=True)
class Allocation:
    """How the BS divides its power. The last axis runs over drops, or has length 1 for all."""

    split: Floats  # [K, drops]; for oma, its power
    share: Floats | None  # [K, drops]; oma's share of the band
    feasible: Bools  # [drops]; False where the rate floor cannot be met
    best_floor: Floats  # [drops]; the max-min rate, nan without an objective


def allocate(scenario: Scenario, scheme: str, mean: MeanSnr) -> Allocation:
    """The given split, or the one that meets the scenario's objective from mean SNRs alone."""
    if scenario.power.objective:
        raise NotImplementedError("power.objective")
    equal = (1 / scenario.users.count,) * scenario.users.count
    split, share = np.array(given_split(scenario))[:, None], None
    if scheme == "oma":
        split = np.array(scenario.oma.power or equal)[:, None]
        share = np.array(scenario.oma.share or equal)[:, None]
    return Allocation(split, share, np.array([True]), np.array([np.nan]))
