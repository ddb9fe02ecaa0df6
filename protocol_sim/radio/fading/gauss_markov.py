"""Gauss-Markov fading: a complex Ornstein-Uhlenbeck process."""

import math
from functools import lru_cache

import numpy as np

from protocol_sim.arrays import Array, Ints
from protocol_sim.radio.fading.marginal import GaussianFading
from protocol_sim.radio.fading.model import Link, noise_keys
from protocol_sim.radio.noise import complex_normal

_BATCH = 512  # times at once, so that [levels, times] stays in the cache


class GaussMarkov(GaussianFading):
    """A gain with autocorrelation `exp(-|t| / tau)`, `tau` being `correlation_ms`.

    Levy's midpoint construction: points at least 8 tau apart are independent, and each level
    below adds the random part of the midpoints, given their neighbours, down to a spacing of
    about 1 us or tau / 1024, whichever is less. The gain at a time is then a sum of one term
    per level, so any time is read without a recursion through the ones before it.
    """

    name = "gauss-markov"

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        assert link.settings.correlation_ms is not None
        tau_ns = link.settings.correlation_ms * 1e6
        self._rate = np.float32(1 / tau_ns)
        self._shift, self._offset, self._weight = _levels(tau_ns)
        self._keys = noise_keys(link, len(self._shift))

    def scatter(self, times_ns: Ints) -> Array:
        scatter = np.empty(len(times_ns), np.complex128)
        width = 1 << self._shift
        for start in range(0, len(times_ns), _BATCH):
            times = times_ns[start : start + _BATCH] + self._offset
            inside = times & (width - 1)
            to_edge = np.minimum(inside, width - inside).astype(np.float32)
            terms = complex_normal(self._keys, times >> self._shift)
            terms *= _sinh(to_edge * self._rate) * self._weight
            # Level by level: `terms.sum` would round differently for one time than for many.
            scatter[start : start + _BATCH] = sum(terms)
        return scatter


@lru_cache(maxsize=64)
def _levels(tau_ns: float) -> tuple[Ints, Ints, Array]:
    """For each level, as [levels, 1]: log2 of its tents' width in ns, their offset and weight.

    A tent of half-width h has the shape `sinh(distance to its edge / tau) / sinh(h / tau)`. A
    midpoint has variance `tanh(h / tau)` given its neighbours. The first two levels are the even
    and the odd independent points, whose tents overlap by half.
    """
    top = math.ceil(math.log2(8 * tau_ns))
    finest = int(math.log2(min(max(tau_ns / 1024, 1), 1024)))
    shift = np.array([top + 1, top + 1, *range(top, finest, -1)])[:, None]
    offset = np.zeros_like(shift)
    offset[0] = 1 << top
    half = 2.0 ** (shift - 1) / tau_ns
    return shift, offset, (np.sqrt(np.tanh(half)) / np.sinh(half)).astype(np.float32)


def _sinh(x: Array) -> Array:
    """For x >= 0; a third of the time of `np.sinh`, which few processors vectorise."""
    tanh = np.tanh(x)
    sinh: Array = np.exp(x) * tanh / (1 + tanh)
    return sinh
