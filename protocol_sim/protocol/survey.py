"""What is fixed within a drop: positions, mean SNRs and the power that the BS gives each user."""

from dataclasses import dataclass

import numpy as np

from protocol_sim.radio.arrays import Floats, Ints, stacked
from protocol_sim.radio.geometry import Drops, MeanSnr, mean_snr, place
from protocol_sim.radio.layout import Layout
from protocol_sim.scenario.schema import Scenario
from protocol_sim.theory.power import allocate


@dataclass(frozen=True)
class Ground:
    """Consecutive drops, along the last axis. The allocation has one column if all share it."""

    drops: Drops
    mean: MeanSnr
    power: Floats
    band: Floats  # each user's share: all ones unless the band is divided
    infeasible: Floats  # [1, drops]: 1 where the rate floor cannot be met
    best_min_rate: Floats


class Survey:
    """Finds the ground under consecutive blocks of frames, solving each drop only once."""

    def __init__(self, scenario: Scenario, scheme: str, orthogonal: bool, layout: Layout) -> None:
        self._scenario, self._layout = scenario, layout
        self.orthogonal, self._scheme = orthogonal, "oma" if orthogonal else scheme
        self._span: tuple[int, int] | None = None
        self._solved: dict[int, Floats] = {}

    def under(self, first: int, count: int) -> tuple[Ground, Ints | None]:
        """The drops of `count` frames, and each frame's column there (None: a single drop)."""
        low, high = self._layout.drop_of(np.array([first, first + count - 1])).tolist()
        if self._span != (low, high):
            drops = place(self._scenario, low, high - low + 1)
            self._span, self._ground = (low, high), self.settle(self._scenario, drops, low)
        if low == high:
            return self._ground, None
        return self._ground, self._layout.drop_of(first + np.arange(count)) - low

    def anew(self) -> "Survey":
        """A survey that has solved nothing yet, for settings that have changed."""
        return Survey(self._scenario, self._scheme, self.orthogonal, self._layout)

    def settle(self, scenario: Scenario, drops: Drops, first_drop: int = 0) -> Ground:
        """The mean SNRs and the allocation for these drops."""
        mean = mean_snr(scenario, drops)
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
        return Ground(drops, mean, *np.split(table, [users, 2 * users, 2 * users + 1]))

    def _solve(self, scenario: Scenario, mean: MeanSnr) -> Floats:
        found = allocate(scenario, self._scheme, mean)
        band = np.ones_like(found.split) if found.share is None else found.share
        return stacked(found.split, band, ~found.feasible[None], found.best_floor[None])
