"""The distribution of a link's power at one instant: Rayleigh, Rician or Nakagami."""

import math
from abc import abstractmethod

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.radio.fading.model import ChannelModel
from protocol_sim.scenario.model.sections.channel import Channel


def draw_power(settings: Channel, rng: np.random.Generator, out: Floats) -> None:
    """Fill the contiguous 1-D `out` with independent powers of unit mean.

    Drawing n values and then m gives the same as drawing n + m.
    """
    if settings.rician_k:
        scatter = rng.standard_normal(2 * len(out)) * math.sqrt(0.5)
        out[:] = rician_power(scatter.view(np.complex128), settings.rician_k)
    elif settings.nakagami_m and settings.nakagami_m != 1:
        rng.standard_gamma(settings.nakagami_m, out=out)
        out /= settings.nakagami_m
    else:
        rng.standard_exponential(out=out)


def rician_power(scatter: Array, k: float | None) -> Floats:
    """`|sqrt(k) + scatter|^2 / (k + 1)`: scatter of unit power plus a fixed line of sight."""
    real, imag = scatter.real, scatter.imag
    if k:
        real = real + math.sqrt(k)
    power: Floats = real * real + imag * imag
    return power / (k + 1) if k else power


class GaussianFading(ChannelModel):
    """Rayleigh or Rician fading; a subclass says how the scattered part moves in time."""

    @abstractmethod
    def scatter(self, times_ns: Ints) -> Array:
        """A circular complex Gaussian process of unit power, at each time."""

    def power(self, times_ns: Ints) -> Floats:
        return rician_power(self.scatter(times_ns), self.link.settings.rician_k)
