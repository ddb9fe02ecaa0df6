"""The built-in rules for groups."""

from collections.abc import Iterable

import numpy as np

from protocol_sim.frame.groups.best import Best
from protocol_sim.frame.groups.nearest import Nearest
from protocol_sim.frame.groups.rule import Crowd, GroupRule


class NearFar(GroupRule):
    """The weakest mean with the strongest, and so on inward. Those in the middle are left over.

    For larger groups, the users are cut into `size` tiers by their mean SNR. Each group gets one
    of each tier, dealt from the weak end and from the strong end in turn.
    """

    name = "near-far"

    def divide(self, crowd: Crowd) -> Iterable[Iterable[int]]:
        level = np.round(np.log10(crowd.snr), 12)  # so that equal distances tie at any angle
        ranked = crowd.users[np.argsort(level, kind="stable")]
        count, spare = divmod(len(ranked), crowd.size)
        middle = (len(ranked) - spare) // 2
        tiers = np.delete(ranked, np.s_[middle : middle + spare]).reshape(crowd.size, count)
        tiers[1::2] = tiers[1::2, ::-1].copy()
        return tiers.T


class Random(GroupRule):
    """Every division is equally likely."""

    name = "random"

    def divide(self, crowd: Crowd) -> Iterable[Iterable[int]]:
        count = len(crowd.users) // crowd.size
        return crowd.rng.permutation(crowd.users)[: count * crowd.size].reshape(count, crowd.size)


RULES: dict[str, type[GroupRule]] = {rule.name: rule for rule in (NearFar, Nearest, Random, Best)}
