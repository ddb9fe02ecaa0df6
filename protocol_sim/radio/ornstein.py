"""The complex Ornstein-Uhlenbeck process, read at any time without generating what lies before."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Ints
from protocol_sim.radio.noise import complex_normal, random_bits

_BATCH = 4096  # readings at once, so that [levels, readings] stays in the cache
_AHEAD = 64  # grid points beyond those asked for, which the next readings may need
_POOL_BITS = 14


class OrnsteinUhlenbeck:
    """Independent processes of unit power, one a key, with autocorrelation `exp(-|t| / tau)`.

    Time is in whole ticks. On a grid of about `tau`, the process is white noise through an
    exponential filter. Between two grid points it follows Levy's midpoint construction: each
    level adds a tent with the random part of a midpoint, given its two neighbours. The levels
    go down to 1,024 ticks or `tau / 1024`, whichever is less.
    """

    def __init__(self, keys: Array, tau: float) -> None:
        self._keys, self._shape = keys, _shape(tau)
        self._first, self._grid = 0, np.empty((0, len(keys)), np.complex64)

    def at(self, which: Ints, ticks: Ints) -> Array:
        """[rows, n]: the processes `which`, [rows, n] or [rows, 1], at the times [n]."""
        values = np.empty((len(which), len(ticks)), np.complex128)
        if not values.size:
            return values
        shape, keys = self._shape, self._keys[which]
        width = 1 << shape.grid_shift
        inside = ticks & (width - 1)
        left, right = self._grid_points(which, ticks >> shape.grid_shift)
        from_left, from_right = shape.sinh(np.array([width - inside, inside])) * shape.grid_weight
        np.add(left * from_left, right * from_right, out=values)
        step = max(_BATCH // len(which), 1)
        for start in range(0, len(ticks), step):
            part = slice(start, start + step)
            values[:, part] += self._tents(
                keys[:, part] if keys.shape[1] > 1 else keys, ticks[part]
            )
        return values

    def _grid_points(self, which: Ints, cells: Ints) -> tuple[Array, Array]:
        """The values at both ends of each cell."""
        taps, count = len(self._shape.filter), len(self._keys)
        low, high = int(cells.min()), int(cells.max()) + 1
        if (high - low) * count > taps * len(which) * len(cells):  # far apart: each on its own
            around = cells + np.arange(1 - taps, 2)[:, None, None]
            left, right = self._filtered(complex_normal(self._keys[which], around))
            return left, right
        if not self._first <= low < high < self._first + len(self._grid):
            points = np.arange(low + 1 - taps, high + _AHEAD)[:, None]
            self._first, self._grid = low, self._filtered(complex_normal(self._keys, points))
        places = (cells - self._first) * count + which
        return self._grid.take(places), self._grid[1:].take(places)

    def _filtered(self, noise: Array) -> Array:
        weights, parts = self._shape.filter, noise.view(np.float32)
        length = len(noise) + 1 - len(weights)
        total = parts[:length] * weights[0]
        for tap in range(1, len(weights)):
            total += parts[tap : tap + length] * weights[tap]
        filtered: Array = total.view(np.complex64)
        return filtered

    def _tents(self, keys: Array, ticks: Ints) -> Array:
        """What the levels add. All processes share a tent's hash, and each scrambles it anew."""
        shape = self._shape
        inside = ticks & (shape.width - 1)
        heights = shape.sinh(np.minimum(inside, shape.width - inside)) * shape.weight
        picks = random_bits(shape.salt, ticks >> shape.shift)[:, None] * (keys | 1)
        picks >>= 64 - _POOL_BITS
        terms = _pool().take(picks.view(np.int64))
        terms *= heights.astype(np.complex64)[:, None]
        # As pairs of reals the levels are added in order, for one time just as for many.
        total: Array = np.add.reduce(terms.view(np.float32)).view(np.complex64)
        return total


class _Shape(NamedTuple):
    """What follows from `tau`. The last four have a row for each level."""

    per_tick: np.float32  # 1 / tau
    grid_shift: int  # log2 of the grid's spacing
    grid_weight: np.float32
    filter: Array  # the oldest tap first
    shift: Ints  # log2 of a tent's width
    width: Ints
    weight: Array
    salt: Array

    def sinh(self, ticks: Ints) -> Array:
        """Of `ticks / tau`, which is at most 1; by its series, which is quicker than `np.sinh`."""
        x = ticks.astype(np.float32) * self.per_tick
        xx = x * x
        sinh: Array = x + x * xx * (1 / 6 + xx * (1 / 120 + xx * (1 / 5040)))
        return sinh


@lru_cache(maxsize=64)
def _shape(tau: float) -> _Shape:
    """A tent of half-width h has the shape `sinh(distance to its edge / tau) / sinh(h / tau)`.

    Its height is the random part of its midpoint, which has the variance `tanh(h / tau)`.
    """
    top, finest = int(math.log2(tau)), int(math.log2(min(max(tau / 1024, 1), 1024)))
    spacing = 2**top / tau
    taps = np.exp(-spacing * np.arange(math.ceil(8 / spacing)))[::-1]
    shift = np.arange(top, finest, -1)[:, None]
    half = 2.0 ** (shift - 1) / tau
    return _Shape(
        per_tick=np.float32(1 / tau),
        grid_shift=top,
        grid_weight=np.float32(1 / math.sinh(spacing)),
        filter=(taps / np.linalg.norm(taps)).astype(np.float32),
        shift=shift,
        width=1 << shift,
        weight=(np.sqrt(np.tanh(half)) / np.sinh(half)).astype(np.float32),
        salt=random_bits(np.uint64(0), shift + 1),
    )


@cache
def _pool() -> Array:
    """Evenly spread quantiles of the circular Gaussian: looking one up is quicker than a draw."""
    number = np.arange(2**_POOL_BITS)
    power = -np.log((number + 0.5) / len(number))
    golden_angle = np.pi * (3 - math.sqrt(5))
    pool: Array = np.sqrt(power / power.mean()) * np.exp(1j * golden_angle * number)
    return pool.astype(np.complex64)
