"""The best split for schemes in which user j always gets signal j: `bi`, `uni` and `noma`.

Let t_j be the power of signals j..K. Signal j's rate rises with t_j, falls with t_(j+1) and
depends on nothing else, so the rates form a chain.
"""

import math

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.radio.sinr import interference, sinr
from protocol_sim.theory.climb import SLACK, Point, best, climb
from protocol_sim.theory.links import Links
from protocol_sim.theory.rates import SignalRate


class Chain:
    """The search for one drop."""

    def __init__(self, links: Links, signal_rate: SignalRate) -> None:
        self._links, self._rate = links, signal_rate
        self._interferes = interference(np.eye(links.count), links.residual)

    def max_min(self) -> Point:
        """The split that makes all rates equal. There is only one, so a local search finds it."""
        links = self._links
        growth = np.log1p(links.direct.min()) / links.count
        start = np.exp(-growth * np.arange(links.count)) / np.minimum(links.direct, 1)
        start /= start.sum()
        return climb(self._slopes, start[None], 1e-30 * start, None)

    def max_sum(self, floor: float, fair: Point) -> Point:
        """The highest sum with every rate at least `floor`, which `fair` meets; `fair` on a tie.

        The sum is not concave. Dynamic programming finds the best split on a grid over the whole
        feasible set, and a local search finishes from there.
        """
        split = self._best_path(self._grid(floor))[None]
        on_grid = Point(split, self._slopes(split)[0])
        finished = climb(self._slopes, split, fair.shares / 10, floor)
        return best([fair, on_grid, finished], floor)

    def _slopes(self, shares: Floats) -> tuple[Floats, Floats]:
        power = shares[0]
        arguments = np.stack([power, self._interferes @ power], axis=1)  # [K, (p, I)]
        steps = 1e-6 * (arguments + 1 / (1 + self._links.direct.max()))
        nudged = arguments[:, :, None] + steps[:, :, None] * np.eye(3)[1:]
        rates = np.array([self._rate(j, *pair) for j, pair in enumerate(nudged)])
        own, others = ((rates[:, 1:] - rates[:, :1]) / steps).T
        return rates[:, 0], (np.diag(own) + others[:, None] * self._interferes)[:, None]

    def _between(self, signal: int, power: Floats, after: Floats) -> Floats:
        before = np.maximum(1 - power - after, 0)
        return self._rate(signal, power, after + self._links.residual * before)

    def _grid(self, floor: float) -> list[Floats]:
        """Rising candidates for t_2..t_K; the nth of t_j and of t_(j+1) put signal j on the floor.

        So a split is feasible just when its index never rises along the chain, and every corner
        and face of the feasible set is on the grid, however thin that set is.
        """
        links, last = self._links, self._links.count - 1
        most = np.ones(1)
        for signal in range(last):
            most = most - self._floor_power(signal, floor, most, from_top=True)
        least = self._floor_power(last, floor, np.zeros(1), from_top=False)

        # Evenly spaced in the rate that the last signal would have at the best mean SNR.
        snr, residual = links.direct.max(), links.residual
        ends = np.concatenate([least, np.maximum(least, most)])
        low, high = np.log1p(sinr(np.full(2, snr), ends, residual * (1 - ends)))
        ratio = np.expm1(np.linspace(low, high, 65 if last == 1 else 17))
        grid = [np.minimum(ratio * (residual + 1 / snr) / (1 + residual * ratio), 1)]
        grid[0][[0, -1]] = ends
        for signal in range(last - 1, 0, -1):
            grid.insert(0, grid[0] + self._floor_power(signal, floor, grid[0], from_top=False))
        return grid

    def _floor_power(self, signal: int, floor: float, tail: Floats, *, from_top: bool) -> Floats:
        """The power that puts a signal on the floor, given t_j (`from_top`) or else t_(j+1).

        It is found by false position (Anderson-Bjorck), on the logarithms of power and rate.
        """
        if floor == 0:
            return np.zeros_like(tail)

        def excess(log_power: Floats) -> Floats:
            power = np.exp(log_power)
            after = np.maximum(tail - power, 0) if from_top else tail
            return np.log(np.maximum(self._between(signal, power, after) / floor, 1e-300))

        new = np.log(np.maximum(tail if from_top else 1 - tail, 1e-300))
        old = np.minimum(new, math.log(floor / 2) - math.log(self._links.direct.sum()))
        at_old, at_new = excess(old), excess(new)
        for _ in range(100):
            unsettled = (at_old * at_new < 0) & (np.abs(at_new) > SLACK / 10)
            if not unsettled.any():
                break
            guess = new - unsettled * at_new * (new - old) / np.where(unsettled, at_new - at_old, 1)
            at_guess = excess(guess)
            crossed = at_guess * at_new < 0
            shrink = 1 - at_guess / np.where(unsettled, at_new, np.inf)
            at_old = np.where(crossed, at_new, at_old * np.where(shrink > 0, shrink, 0.5))
            old = np.where(crossed, new, old)
            new, at_new = guess, at_guess
        return np.minimum(np.exp(new), tail if from_top else 1 - tail)

    def _best_path(self, grid: list[Floats]) -> Floats:
        """The split with the highest sum among the paths whose index never rises."""
        size = len(grid[0])
        upper, lower = np.tril_indices(size)
        total = self._between(0, np.maximum(1 - grid[0], 0), grid[0])
        came_from = []
        for signal in range(1, len(grid)):
            after = grid[signal][lower]
            power = np.maximum(grid[signal - 1][upper] - after, 0)
            sums = np.full((size, size), -np.inf)
            sums[upper, lower] = total[upper] + self._between(signal, power, after)
            came_from.append(sums.argmax(axis=0))
            total = sums.max(axis=0)
        path = [int(np.argmax(total + self._between(len(grid), grid[-1], np.zeros(size))))]
        for choices in reversed(came_from):
            path.insert(0, choices[path[0]])
        tails = [1, *(candidates[n] for candidates, n in zip(grid, path, strict=True)), 0]
        split: Floats = np.maximum(-np.diff(tails), 0)
        return split / float(split.sum())
