"""The difference between two schemes that ran on the same seeds, and its interval."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from scipy import special

from protocol_sim.arrays import Bools, Floats
from protocol_sim.metrics.estimates import COUNTS, OVER_USERS, Estimator
from protocol_sim.metrics.intervals import TAIL, UNKNOWN
from protocol_sim.metrics.means import Design
from protocol_sim.metrics.percentiles import percentile_name
from protocol_sim.metrics.tally import Tally
from protocol_sim.study.rows import Values

Key = tuple[str, str]  # user and metric

_ROUNDING = 1e-12  # relative to the values compared


def pooled(tallies: Iterable[Tally]) -> Tally:
    """The sum of some tallies."""
    total = Tally()
    for tally in tallies:
        total.merge(tally)
    return total


@dataclass(frozen=True)
class Seeded:
    """One scheme's metrics. An estimate is a value and the two ends of its interval."""

    keys: dict[Key, int]  # the row of each
    percentiles: Bools
    whole: Floats  # [rows, estimate], from all seeds together
    alone: Floats  # [rows, estimate, seed]
    without: Floats  # [rows, seed]: the value from all the other seeds

    @classmethod
    def of(cls, whole: Values, tallies: Sequence[Tally], design: Design) -> "Seeded":
        """`whole` comes from the pooled tallies. Counts are kept per seed."""

        def read(some: Iterable[Tally]) -> Floats:
            found = ({(u, m): e for u, m, e in Estimator(tally, design).rows()} for tally in some)
            table = [[each.get(key, UNKNOWN) for key in whole] for each in found]
            return np.moveaxis(np.array(table), 0, -1)

        counts, seeds = np.array([[metric in COUNTS] for _, metric in whole]), len(tallies)
        tails = set(map(percentile_name, design.percentiles))
        return cls(
            {key: row for row, key in enumerate(whole)},
            np.array([metric in tails for _, metric in whole]),
            np.array(list(whole.values())) / np.where(counts, seeds, 1),
            read(tallies),
            read(_all_but_one(tallies))[:, 0] / np.where(counts, seeds - 1, 1),
        )

    def only(self, keys: Sequence[Key]) -> "Seeded":
        rows = [self.keys[key] for key in keys]
        parts = self.percentiles[rows], self.whole[rows], self.alone[rows], self.without[rows]
        return Seeded({key: row for row, key in enumerate(keys)}, *parts)

    @property
    def reach(self) -> Floats:
        """How far the scheme's own interval reaches from its value."""
        return _reach(self.whole)

    @property
    def unseen(self) -> Floats:
        """What an event that no seed saw could add: a seed's own reach, shared among all."""
        shared = _reach(self.alone).mean(axis=1) / self.without.shape[1]
        return np.where(np.isfinite(shared) & ~self.percentiles, shared, self.reach)

    @property
    def lopsided(self) -> Floats:
        """How much further its interval reaches to one side than to the other."""
        value, low, high = self.whole.T
        return np.asarray(np.abs(high + low - 2 * value))


def difference(ours: Seeded, theirs: Seeded) -> tuple[list[Key], Floats]:
    """The metrics that both have, and [estimate, rows] for ours minus theirs.

    The value is that of the pooled tallies. Its interval is the jackknife's over the seeds, which
    for a plain mean is Student's on the differences seed by seed.
    """
    keys = [key for key in ours.keys if key in theirs.keys]
    a, b = ours.only(keys), theirs.only(keys)
    rounding = _ROUNDING * np.abs(a.whole[:, :1])

    def gap(first: Floats, second: Floats) -> Floats:
        return np.where(np.abs(first - second) <= rounding, 0, first - second)

    value, without = gap(a.whole[:, :1], b.whole[:, :1])[:, 0], gap(a.without, b.without)
    seeds = without.shape[1]
    half = special.stdtrit(seeds - 1, 1 - TAIL) * np.sqrt((seeds - 1) * without.var(axis=1))

    # Where most seeds agree exactly, what tells the schemes apart is too rare for their spread to
    # show. Each scheme's own interval allows for events that it did not see, and so must ours.
    alone = np.nan_to_num(gap(a.alone[:, 0], b.alone[:, 0]))
    gaps = np.where(a.percentiles[:, None], without, alone)
    spread = np.median(np.abs(gaps - np.median(gaps, axis=1, keepdims=True)), axis=1)
    half += np.where(spread <= rounding[:, 0], np.maximum(a.unseen, b.unseen), 0)
    # Picking the worst of many users picks bad luck too, which the jackknife does not see.
    picked = np.array([metric in OVER_USERS for _, metric in keys])
    half += np.where(picked, np.maximum(a.lopsided, b.lopsided), 0)
    low = np.where(np.isinf(b.whole[:, 2]), -np.inf, value - half)
    high = np.where(np.isinf(a.whole[:, 2]), np.inf, value + half)
    return keys, np.where(np.isnan(value), np.nan, [value, low, high])


def _reach(estimates: Floats) -> Floats:
    value, low, high = np.moveaxis(estimates, 1, 0)
    return np.asarray(np.maximum(high - value, value - low))


def _all_but_one(tallies: Sequence[Tally]) -> Iterator[Tally]:
    """For each tally, the sum of the others."""
    lean = [replace(tally, histograms={}) for tally in tallies]
    before, after = (
        list(accumulate(order[:-1], lambda a, b: pooled([a, b]), initial=Tally()))
        for order in (lean, lean[::-1])
    )
    return map(pooled, zip(before, reversed(after), strict=True))
