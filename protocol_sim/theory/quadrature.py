"""Trapezoid rules on logarithmic axes, as (nodes, weights).

Fading integrands change at scales many decades apart, and are analytic in the logarithm of the
SNR. There the trapezoid rule converges exponentially in 1 / step, and with positive weights it
loses no digits at any SNR.
"""

import math

import numpy as np

from protocol_sim.arrays import Floats

Rule = tuple[Floats, Floats]


def half_line(smallest: float, largest: float, step: float) -> Rule:
    """For an integral over (0, inf) of a function flat below `smallest` and 0 above `largest`."""
    t = np.arange(-3, math.log(largest / smallest) + step, step)
    nodes = smallest * np.exp(t - np.exp(-t))
    return nodes, step * nodes * (1 + np.exp(-t))


def unit_interval(step: float, reach: float, *, sparse_ends: bool = False) -> tuple[Floats, Rule]:
    """For an integral over (0, 1), to within exp(-reach) of each end: (1 - nodes, rule).

    With `sparse_ends` it is the tanh-sinh rule, which needs far fewer nodes but resolves a
    feature less well the closer it lies to an end.
    """
    last = math.ceil((math.asinh(reach / math.pi) if sparse_ends else reach) / step)
    t = step * np.arange(-last, last + 1)
    logit, slope = (math.pi * np.sinh(t), math.pi * np.cosh(t)) if sparse_ends else (t, 1.0)
    nodes = 1 / (1 + np.exp(-logit))
    return nodes[::-1], (nodes, step * slope * nodes * nodes[::-1])


def rayleigh_gains() -> Rule:
    """For the mean of a slowly growing function, such as log(1 + snr X), of X ~ Exp(1)."""
    nodes = np.exp(np.arange(-24, 4, 0.35))
    return nodes, 0.35 * nodes * np.exp(-nodes)
