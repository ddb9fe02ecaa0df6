"""The path-loss models of 3GPP TR 38.901 (tables 7.4.1-1, 7.4.2-1) and TR 37.885 (section 6.2).

Distances and heights are in metres, and losses in dB.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Floats

_CAR_HEIGHT_M = 1.6


@dataclass(frozen=True)
class Span:
    """Links between two antennas, of which `high_m` is the BS's if there is one."""

    ground_m: Floats
    length_m: Floats
    high_m: float
    low_m: float
    carrier_ghz: float

    def loss(self, constant: float, per_decade: float, per_carrier_decade: float = 20) -> Floats:
        """The form that all the formulas share: a line in log length and log carrier."""
        constant += per_carrier_decade * math.log10(self.carrier_ghz)
        return constant + per_decade * np.log10(self.length_m)

    def two_slopes(self, constant: float, per_decade: float) -> Floats:
        """A `loss` that turns to 40 dB a decade where the ground's reflection sets in."""
        above_clutter = max(self.high_m - 1, 0) * max(self.low_m - 1, 0)
        breakpoint_m = 4 * above_clutter * self.carrier_ghz / 0.3
        bend_m = max(math.hypot(breakpoint_m, self.high_m - self.low_m), 1)
        beyond = np.log10(np.maximum(self.length_m / bend_m, 1))
        return self.loss(constant, per_decade) + (40 - per_decade) * beyond


Formula = Callable[[Span], Floats]
Range = tuple[float, float]


@dataclass(frozen=True)
class State:
    """A link with a line of sight, or one without."""

    loss_db: Formula
    shadowing_db: float
    shadowing_distance_m: float  # over which the shadowing's correlation falls to 1 / e


@dataclass(frozen=True)
class Standard:
    """One environment, with the ranges over which its formulas hold."""

    los: State
    nlos: State | None  # behind buildings or walls
    los_probability: Formula
    distance_m: Range
    bs_height_m: Range | None = None  # None between vehicles
    usual_bs_height_m: float = 0
    user_height_m: Range = (0.75, 3)
    carrier_ghz: Range = (0.5, 100)
    indoors: bool = False  # `distance_m` is then the length, not the distance on the ground
    nlosv: State | None = None  # behind a vehicle, whose `blockage_db` comes on top


def blockage_db(span: Span, normal: Floats) -> Floats:
    """The loss behind a passenger car, from a standard normal draw."""
    if span.low_m > _CAR_HEIGHT_M:
        return np.zeros_like(normal)
    mean, spread = (9, 4.5) if span.high_m < _CAR_HEIGHT_M else (5, 4)
    far = np.maximum(15 * np.log10(span.length_m) - 41, 0)
    loss_db: Floats = np.fmax(mean + far + spread * normal, 0)
    return loss_db


def _uma_los(span: Span) -> Floats:
    return span.two_slopes(28, 22)


def _uma_nlos(span: Span) -> Floats:
    return np.fmax(_uma_los(span), span.loss(13.54 - 0.6 * (span.low_m - 1.5), 39.08))


def _umi_los(span: Span) -> Floats:
    return span.two_slopes(32.4, 21)


def _umi_nlos(span: Span) -> Floats:
    return np.fmax(_umi_los(span), span.loss(22.4 - 0.3 * (span.low_m - 1.5), 35.3, 21.3))


def _inh_los(span: Span) -> Floats:
    return span.loss(32.4, 17.3)


def _inh_nlos(span: Span) -> Floats:
    return np.fmax(_inh_los(span), span.loss(17.3, 38.3, 24.9))


def _street_los(span: Span) -> Floats:
    return span.loss(38.77, 16.7, 18.2)


def _street_nlos(span: Span) -> Floats:
    return span.loss(36.85, 30, 18.9)


def _highway_los(span: Span) -> Floats:
    return span.loss(32.4, 20)


def _town_sight(decay_m: float) -> Formula:
    def probability(span: Span) -> Floats:
        near = 18 / np.maximum(span.ground_m, 18)
        return near + (1 - near) * np.exp(-span.ground_m / decay_m)

    return probability


def _open_office_sight(span: Span) -> Floats:
    d = np.maximum(span.ground_m, 5)
    probability: Floats = np.where(d <= 49, np.exp((5 - d) / 70.8), 0.54 * np.exp((49 - d) / 211.7))
    return probability


def _street_sight(span: Span) -> Floats:
    probability: Floats = np.fmin(1.05 * np.exp(-0.0114 * span.ground_m), 1)
    return probability


def _highway_sight(span: Span) -> Floats:
    d = span.ground_m
    near, far = 2.1013e-6 * d * d - 0.002 * d + 1.0193, 0.54 - 0.001 * (d - 475)
    return np.where(d <= 475, near, far).clip(0, 1)


STANDARDS = {
    "uma": Standard(
        los=State(_uma_los, 4, 37),
        nlos=State(_uma_nlos, 6, 50),
        los_probability=_town_sight(63),
        distance_m=(10, 5000),
        bs_height_m=(25, 25),
        usual_bs_height_m=25,
        user_height_m=(1.5, 13),  # above that the standard adds terms that are left out here
    ),
    "umi": Standard(
        los=State(_umi_los, 4, 10),
        nlos=State(_umi_nlos, 7.82, 13),
        los_probability=_town_sight(36),
        distance_m=(10, 5000),
        bs_height_m=(10, 10),
        usual_bs_height_m=10,
        user_height_m=(1.5, 22.5),
    ),
    "inh": Standard(
        los=State(_inh_los, 3, 10),
        nlos=State(_inh_nlos, 8.03, 6),
        los_probability=_open_office_sight,
        distance_m=(1, 150),
        bs_height_m=(1, 3),
        usual_bs_height_m=3,
        user_height_m=(1, 2.5),
        indoors=True,
    ),
    "v2v-urban": Standard(
        los=State(_street_los, 3, 10),
        nlos=State(_street_nlos, 4, 13),
        nlosv=State(_street_los, 3, 13),
        los_probability=_street_sight,
        distance_m=(0, math.inf),
    ),
    "v2v-highway": Standard(
        los=State(_highway_los, 3, 25),
        nlos=None,
        nlosv=State(_highway_los, 3, 25),
        los_probability=_highway_sight,
        distance_m=(0, math.inf),
    ),
}
