"""The best split for the `csit` schemes, where it goes to ranks and the objective is on users."""

import numpy as np

from protocol_sim.radio.arrays import Floats
from protocol_sim.theory.climb import STEP, Point, best, climb
from protocol_sim.theory.links import Links
from protocol_sim.theory.sampled import RankedRates


class Ranked:
    """The search for one drop. A user's rate mixes all ranks, so it climbs from several starts."""

    def __init__(self, links: Links, seed: int) -> None:
        self._links, self._rates = links, RankedRates(links, seed)
        ranks = np.arange(links.count)
        falling = np.exp(-np.log1p(links.direct.max()) / links.count * ranks)
        starts = [falling, np.ones(links.count), 0.1 / links.count + (ranks == ranks[-1])]
        self._starts = [start[None] / start.sum() for start in starts]
        self._knee = self._starts[0] / 10
        all_to_strongest = np.eye(links.count)[-1:]
        self._greedy = Point(all_to_strongest, self._rates(all_to_strongest)[0])

    def max_min(self) -> Point:
        """The split with the highest least rate; the rates need not be equal there."""
        tops = [climb(self._slopes, start, self._knee, None) for start in self._starts]
        return best([self._greedy, *tops], None)

    def max_sum(self, floor: float, fair: Point) -> Point:
        """The highest sum with every rate at least `floor`, which `fair` meets; `fair` on a tie."""
        if self._greedy.merit(floor) >= 0:  # no split beats the strongest user's capacity
            return best([fair, self._greedy], floor)
        starts = [fair.shares, *self._starts[::2]]
        return best([fair, *(climb(self._slopes, s, self._knee, floor) for s in starts)], floor)

    def _slopes(self, shares: Floats) -> tuple[Floats, Floats]:
        steps = STEP * (shares[0] + self._links.faint_power)
        rates = self._rates(np.vstack([shares, shares + np.diag(steps)]))
        return rates[0], ((rates[1:] - rates[0]).T / steps)[:, None]
