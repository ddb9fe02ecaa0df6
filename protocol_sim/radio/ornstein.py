"""The complex Ornstein-Uhlenbeck process, read at any time without generating what lies before."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from protocol_sim.arrays import Array, Ints, extremes
from protocol_sim.radio.noise import complex_normal, random_bits

_BATCH = 4096  # readings at once, so that [levels, readings] stays in the cache
_AHEAD = 64  # grid points beyond those asked for, which the next readings may need
_CURVED = 4  # levels; the tents below them are straight to 2e-4
_POOL_BITS = 14
_SERIES = tuple(np.array(1 / math.factorial(n), np.float32) for n in (3, 5, 7))


class OrnsteinUhlenbeck:
    """Independent processes of unit power, one a key, with autocorrelation `exp(-|t| / tau)`.

    Time is in whole ticks. On a grid of about `tau`, the process is white noise through an
    exponential filter. Between two grid points it follows Levy's midpoint construction: each
    level adds a tent with the random part of a midpoint, given its two neighbours. The levels
    go down to 1,024 ticks or `tau / 1024`, whichever is less.
    """

    def __init__(self, keys: Array, tau: float, steady: bool = False) -> None:
        """`steady` says that time moves on little by little, so that a grid is used many times."""
        self._steady = steady
        self._keys, self._odd_keys, self._shape = keys, keys | 1, _shape(tau)
        self._first, self._grid = 0, np.empty((0, len(keys)), np.complex64)

    def at(self, which: Ints, ticks: Ints) -> Array:
        """[rows, n]: the processes `which`, [rows, n] or [rows, 1], at the times [n]."""
        if not (len(which) and len(ticks)):
            return np.empty((len(which), len(ticks)), np.complex64)
        shape, keys = self._shape, self._odd_keys[which]
        left, right = self._grid_points(which, ticks >> shape.grid_shift)
        step, each = max(_BATCH // len(which), 1), keys.shape[1] > 1
        if len(ticks) <= step:
            return _between(left, right, *shape.at(ticks), keys)
        for part in (np.s_[..., start : start + step] for start in range(0, len(ticks), step)):
            own = keys[part] if each else keys
            left[part] = _between(left[part], right[part], *shape.at(ticks[part]), own)
        return left

    def once(self, tick: int) -> np.complex64:
        """The first process at one time. All processes share the work on a recent time."""
        cell = tick >> self._shape.grid_shift
        self._cover(cell, cell + 1)
        grid, row, (weights, hashes) = self._grid, cell - self._first, _instant(self._shape, tick)
        value = grid[row, 0] * weights[0, 0, 0] + grid[row + 1, 0] * weights[1, 0, 0]
        return value + _summed(hashes, weights[2:], self._odd_keys[0])[0, 0]  # type: ignore[no-any-return]

    def _grid_points(self, which: Ints, cells: Ints) -> tuple[Array, Array]:
        """The values at both ends of each cell."""
        taps, count = len(self._shape.filter), len(self._keys)
        low, last = extremes(cells)
        high = last + 1
        reused = self._steady and high - low < _AHEAD
        if not reused and (high - low) * count > taps * len(which) * len(cells):  # each on its own
            around = cells + np.arange(1 - taps, 2)[:, None, None]
            left, right = self._filtered(complex_normal(self._keys[which], around))
            return left, right
        self._cover(low, high)
        places = (cells - self._first) * count + which
        return self._grid.take(places), self._grid[1:].take(places)

    def _cover(self, low: int, high: int) -> None:
        """Have the grid from one point to another at hand."""
        if not self._first <= low < high < self._first + len(self._grid):
            points = np.arange(low + 1 - len(self._shape.filter), high + _AHEAD)[:, None]
            self._first, self._grid = low, self._filtered(complex_normal(self._keys, points))

    def _filtered(self, noise: Array) -> Array:
        weights, parts = self._shape.filter, noise.view(np.float32)
        length = len(noise) + 1 - len(weights)
        total = parts[:length] * weights[0]
        for tap in range(1, len(weights)):
            total += parts[tap : tap + length] * weights[tap]
        filtered: Array = total.view(np.complex64)
        return filtered


def _between(left: Array, right: Array, weights: Array, hashes: Array, odd_keys: Array) -> Array:
    """The values between two grid points, from what `_Shape.at` gives."""
    values: Array = left * weights[0] + right * weights[1]
    values += _summed(hashes, weights[2:], odd_keys)
    return values


def _summed(hashes: Array, heights: Array, odd_keys: Array) -> Array:
    """What the levels add. All processes share a tent's hash, and each scrambles it anew."""
    picks = hashes * odd_keys
    picks >>= 64 - _POOL_BITS
    terms = _pool().take(picks.view(np.int64), mode="wrap")
    terms *= heights
    # As pairs of reals the levels are added in order, for one time just as for many.
    total: Array = np.add.reduce(terms.view(np.float32)).view(np.complex64)
    return total


@dataclass(frozen=True, eq=False)
class _Shape:
    """What follows from `tau`."""

    per_tick: np.float32  # 1 / tau
    grid_shift: int  # log2 of the grid's spacing
    filter: Array  # the oldest tap first
    width: Ints  # a row for each of the two grid points, and then for each level's tent
    mask: Ints  # one less
    weight: Array  # by the same rows
    shift: Ints  # by level: log2 of the width
    salt: Array

    def at(self, ticks: Ints) -> tuple[Array, Array]:
        """[2 + levels, 1, n]: the weights of the grid points before and after each time, and the
        heights of the tents over it. Then [levels, 1, n]: the hashes of those tents."""
        inside = ticks & self.mask
        ahead = self.width - inside
        np.minimum(inside[2:], ahead[2:], out=ahead[2:])
        ahead[1] = inside[1]
        x = ahead.astype(np.float32)
        x *= self.per_tick
        _to_sinh(x[: 2 + _CURVED])
        x *= self.weight
        return x.astype(np.complex64)[:, None], random_bits(self.salt, ticks >> self.shift)[:, None]


def _to_sinh(x: Array) -> None:
    """In place for x up to 1, by its series, which is quicker than `np.sinh`."""
    xx = x * x
    x += x * xx * (_SERIES[0] + xx * (_SERIES[1] + xx * _SERIES[2]))


@lru_cache(maxsize=8)
def _instant(shape: _Shape, tick: int) -> tuple[Array, Array]:
    return shape.at(np.array([tick]))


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
    weight = np.sqrt(np.tanh(half)) / np.sinh(half)
    return _Shape(
        per_tick=np.float32(1 / tau),
        grid_shift=top,
        filter=(taps / np.linalg.norm(taps)).astype(np.float32),
        width=(width := 1 << np.vstack([top, top, shift])),
        mask=width - 1,
        weight=np.vstack([np.full((2, 1), 1 / math.sinh(spacing)), weight]).astype(np.float32),
        shift=shift,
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
