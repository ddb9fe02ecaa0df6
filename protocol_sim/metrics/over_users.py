"""Figures that sum up all the users: their mean, the worst, a percentile, and fairness."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from protocol_sim.metrics.intervals import TAIL, UNKNOWN, Estimate, Ratio, Z
from protocol_sim.metrics.means import ALL, Means


def mean_outage(means: Means, rows: Sequence[int]) -> Estimate:
    """The plain mean of these users' outages, however many messages each had.

    Users fail together, and only the pooled outage has that in its error. The mean weighs them
    differently, which adds at most each user's error times the change in its weight.
    """
    if not rows:
        return UNKNOWN
    pooled, each = means.ratio("outage", ALL), [means.ratio("outage", row) for row in rows]
    value = math.fsum(user.value for user in each) / len(each)
    added = sum(abs(1 / len(each) - user.base / pooled.base) * user.error for user in each)
    error = min(pooled.error + added, sum(user.error for user in each) / len(each))
    messages = len(each) ** 2 / sum(1 / user.base for user in each)  # if shared evenly
    independent = means.independent(messages / min(means.design.seats, len(each)))
    ratio = pooled._replace(value=value, error=error)
    return means.share(ratio, independent, messages)


def ranked(
    estimate: Callable[[int, float], Estimate], rows: Sequence[int], level: float
) -> Estimate:
    """The least value that this share of the users keep to: at level 1, the largest.

    `estimate` takes a row, and the chance that its interval may miss at either end. The r-th of K
    upper ends can be too low only if r of them are, and Markov's inequality bounds that chance
    however the users depend on each other. For the largest this is Bonferroni's rule.
    """
    if not rows:
        return UNKNOWN
    count = len(rows)
    rank = max(math.ceil(level * count - 1e-9), 1)
    below, above = (
        np.array([estimate(row, TAIL * misses / count) for row in rows])
        for misses in (count - rank + 1, rank)
    )
    ends = below[:, 0], below[:, 1], above[:, 2]
    return Estimate(*(math.nan if np.isnan(x).any() else np.sort(x)[rank - 1] for x in ends))


def jain_index(amounts: Sequence[Ratio]) -> Estimate:
    """Jain's index: `1 / (1 + K d^2)`, where the users' shares lie at distance d from equal."""
    total, users = sum(amount.value for amount in amounts), len(amounts)
    if not total > 0:
        return UNKNOWN
    distance = math.hypot(*(amount.value / total - 1 / users for amount in amounts))
    slack = Z * math.hypot(*(amount.error / total for amount in amounts))
    distances = np.array([distance, distance + slack, np.maximum(distance - slack, 0)])
    return Estimate(*np.maximum(1 / (1 + users * distances**2), 1 / users).tolist())
