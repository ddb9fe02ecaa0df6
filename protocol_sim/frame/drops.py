"""What is fixed within a drop: positions, mean SNRs and the power that the BS gives each user."""

from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Floats, Ints, stacked
from protocol_sim.frame.layout import Layout
from protocol_sim.radio.geometry import MeanSnr, Placement, mean_snr, place
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.theory.power import allocate


@dataclass(frozen=True)
class Drop:
    """Consecutive drops, along the last axis. The allocation has one column if all share it."""

    placement: Placement
    mean: MeanSnr
    power: Floats
    band: Floats  # each user's share: all ones unless the band is divided
    infeasible: Floats  # [1, drops]: 1 where the rate floor cannot be met
    best_min_rate: Floats


class Drops:
    """Finds the drops under consecutive blocks of frames, solving each drop only once."""

    def __init__(self, scenario: Scenario, scheme: str, orthogonal: bool, layout: Layout) -> None:
        self._scenario, self._layout = scenario, layout
        self.orthogonal, self._scheme = orthogonal, "oma" if orthogonal else scheme
        self._span: tuple[int, int] | None = None
        self._solved: dict[int, Floats] = {}

    def under(self, first: int, count: int) -> tuple[Drop, Ints | None]:
        """The drops of `count` frames, and each frame's column there (None: a single drop)."""
        low, high = self._layout.drop_of(np.array([first, first + count - 1])).tolist()
        if self._span != (low, high):
            placement = place(self._scenario, low, high - low + 1)
            self._span, self._drop = (low, high), self.settle(self._scenario, placement, low)
        if low == high:
            return self._drop, None
        return self._drop, self._layout.drop_of(first + np.arange(count)) - low

    def anew(self) -> "Drops":
        """A copy that has solved nothing yet, for settings that have changed."""
        return Drops(self._scenario, self._scheme, self.orthogonal, self._layout)

    def settle(self, scenario: Scenario, placement: Placement, first_drop: int = 0) -> Drop:
        """The mean SNRs and the allocation for these drops."""
        mean = mean_snr(scenario, placement)
        if scenario.power.objective is None:
            table = self._solve(scenario, mean)
        else:
            numbers = range(first_drop, first_drop + mean.direct.shape[1])
            solved = {n: self._solved[n] for n in numbers if n in self._solved}
            if new := [n - first_drop for n in numbers if n not in solved]:
                found = self._solve(scenario, MeanSnr(mean.direct[:, new], mean.side[:, new]))
                found = np.broadcast_to(found, (len(found), len(new)))
                solved |= {first_drop + n: found[:, i] for i, n in enumerate(new)}
            self._solved = solved
            table = np.stack([solved[n] for n in numbers], axis=1)
        users = scenario.users.count
        return Drop(placement, mean, *np.split(table, [users, 2 * users, 2 * users + 1]))

    def _solve(self, scenario: Scenario, mean: MeanSnr) -> Floats:
        found = allocate(scenario, self._scheme, mean)
        band = np.ones_like(found.split) if found.share is None else found.share
        return stacked(found.split, band, ~found.feasible[None], found.best_floor[None])
