"""The best split for the `csit` schemes, where it goes to ranks and the objective is on users."""

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.theory.climb import Point, best, climb
from protocol_sim.theory.links import Links
from protocol_sim.theory.sampled import RankedRates

_SCOUTS = 128  # splits tried before climbing


class Ranked:
    """The search for one drop.

    A user's rate mixes all ranks, and local optima differ in which ranks get any power at all.
    So it tries splits spread over the simplex and its faces, and climbs from the best of them
    that serve, or favour, different ranks.
    """

    def __init__(self, links: Links, seed: int) -> None:
        self._rates = RankedRates(links, seed)
        count, rng = links.count, stream(seed, Purpose.POWER_SAMPLE, 2)
        # Either tolerance is far below the sample's own error; many users make a climb costly.
        self._climbs, self._tolerance = (7, 1e-6) if count <= 8 else (1, 1e-5)
        span = np.log1p(links.direct.max())
        falling = np.exp(-span / count * np.arange(count))
        self._falling = falling[None] / falling.sum()

        spread = rng.random((_SCOUTS, 1)) ** 2 * span + 1
        scouts = np.exp(-spread * rng.standard_exponential((_SCOUTS, count)))
        scouts *= rng.random(scouts.shape) < rng.uniform(0.5, 1, (_SCOUTS, 1))
        scouts = np.vstack([np.eye(count)[::-1], scouts[np.count_nonzero(scouts, axis=1) > 1]])
        scouts /= scouts.sum(axis=1, keepdims=True)
        self._scouts = [Point(split[None], self._rates(split)) for split in scouts]

    def max_min(self) -> Point:
        """The split with the highest least rate; the rates need not be equal there."""
        starts = self._starts([scout.merit(None) for scout in self._scouts])
        return best([self._climb(start, None) for start in starts], None)

    def max_sum(self, floor: float, fair: Point) -> Point:
        """The highest sum with every rate at least `floor`, which `fair` meets; `fair` on a tie."""
        all_to_strongest = self._scouts[0]
        if all_to_strongest.merit(floor) >= 0:  # no split beats the strongest user's capacity
            return best([fair, all_to_strongest], floor)
        promise = [s.rates.sum() * min(1, s.rates.min() / floor) for s in self._scouts]
        starts = [fair.shares, *self._starts(promise)]
        return best([fair, *(self._climb(start, floor) for start in starts)], floor)

    def _starts(self, promise: list[float]) -> list[Floats]:
        kinds: dict[tuple[bytes, int], Floats] = {}
        for index in np.argsort(promise, kind="stable")[::-1]:
            split = self._scouts[index].shares
            kinds.setdefault(((split > 0).tobytes(), int(split.argmax())), split)
        return [
            self._falling,
            *list(kinds.values())[: self._climbs],
        ]

    def _climb(self, start: Floats, floor: float | None) -> Point:
        return climb(self._slopes, start, self._falling / 10, floor, self._tolerance)

    def _slopes(self, shares: Floats) -> tuple[Floats, Floats]:
        rates, slope = self._rates.slopes(shares[0])
        return rates, slope[:, None]
