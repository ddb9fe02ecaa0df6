"""Groups of neighbours."""

from collections.abc import Iterable

import numpy as np

from protocol_sim.arrays import Floats, Ints
from protocol_sim.frame.groups.matching import cheapest_pairs
from protocol_sim.frame.groups.rule import Crowd, GroupRule

_MOST_STARTS = 16
_STARTS_TIMES_USERS = 1600


class Nearest(GroupRule):
    """The least sum of the distances between all members of each group, the leftovers' included.

    Pairs are exact. For larger groups the problem is NP-hard, so this is a heuristic: it gathers
    groups from the edge of the crowd inward, swaps users while that helps, and keeps the best of
    several such tries.
    """

    name = "nearest"

    def divide(self, crowd: Crowd) -> Iterable[Iterable[int]]:
        distance, count = crowd.distances_m, len(crowd.users)
        if crowd.size == 1:
            return ()
        if crowd.size == 2:
            return crowd.users[cheapest_pairs(distance, np.zeros(count))]
        starts = min(max(_STARTS_TIMES_USERS // count, 1), _MOST_STARTS)
        outermost = np.argsort(-distance.sum(axis=1), kind="stable")
        full, spare = divmod(count, crowd.size)
        sizes = np.array([crowd.size] * full + [spare] * bool(spare))
        tries = (
            _swapped(distance, _gathered(distance, np.roll(sizes, n), outermost[n % count]))
            for n in range(starts)
        )
        best = min(tries, key=lambda group: distance[group[:, None] == group].sum())
        return [crowd.users[best == number] for number in range(len(sizes))]


def _gathered(distance: Floats, sizes: Ints, first: int) -> Ints:
    """Each user's group. `first`, and then the outermost who is left, takes its nearest."""
    group, free = np.empty(len(distance), np.int64), np.arange(len(distance))
    remoteness = distance.sum(axis=1)
    for number, size in enumerate(sizes):
        centre = free[remoteness[free].argmax()] if number else first
        taken = free[np.argsort(distance[centre, free], kind="stable")[:size]]
        group[taken], free = number, np.setdiff1d(free, taken)
        remoteness -= distance[taken].sum(axis=0)
    return group


def _swapped(distance: Floats, group: Ints) -> Ints:
    """The groups, changed until no two users can trade places to lower the sum."""
    users, least = np.arange(len(group)), 1e-9 * distance.max()
    to_group = np.zeros((group.max() + 1, len(group)))  # the summed distance to its members
    np.add.at(to_group, group, distance)
    improved = True
    while improved:
        improved = False
        for user in users:
            own = group[user]
            before = to_group[own, user] + to_group[group, users]
            after = to_group[group, user] + to_group[own] - 2 * distance[user]
            gain = np.where(group == own, 0, before - after)
            other = gain.argmax()
            if gain[other] > least:
                to_group[own] += distance[other] - distance[user]
                to_group[group[other]] += distance[user] - distance[other]
                group[user], group[other], improved = group[other], own, True
    return group
