"""95% intervals for ratios of sums over independent units."""

import functools
import math
from typing import NamedTuple

from scipy import special

from protocol_sim.arrays import Floats

TAIL = 0.025
Z = float(special.ndtri(1 - TAIL))
_ROUNDING = 1e-13  # a smaller relative variance is what rounding leaves of a constant
_SMALLEST = 1e-140  # the variance of a smaller mean underflows
_MANY = 1e7  # from this many events on, the normal limit is exact to the digits that matter


class Estimate(NamedTuple):
    """A value with its interval; NaN where either is unknown."""

    value: float
    low: float
    high: float

    def shifted(self, by: float) -> "Estimate":
        return Estimate(self.value + by, self.low + by, self.high + by)


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


class Ratio(NamedTuple):
    """sum(x) / sum(y), with its standard error widened by Student's t for the units seen."""

    value: float
    error: float
    base: float  # sum(y)
    units: float = 0
    jump: float = 0  # how far one more of the units that skew the estimate would move it
    tail: float = TAIL  # the chance that its interval misses, at either end

    @classmethod
    def of(cls, moments: Floats, tail: float = TAIL) -> "Ratio":
        x, y, xx, xy, yy, *cubes, units = moments.tolist()
        if not y > 0:
            return cls(math.nan, math.nan, 0)
        value = x / y
        if units < 2 or 0 < abs(value) < _SMALLEST:
            return cls(value, math.nan, y, units)
        residual = xx - 2 * value * xy + value * value * yy
        if residual <= _ROUNDING * xx:
            return cls(value, 0.0, y, units, 0, tail)
        widening = _student(units - 1, tail) / _normal(tail)
        error = math.sqrt(residual * units / (units - 1)) / y * widening
        jump = 0.0
        if cubes:
            xxx, xxy, xyy, yyy = cubes
            third = xxx - value * (3 * xxy - value * (3 * xyy - value * yyy))
            jump = third / residual / y if abs(third) > 10 * _ROUNDING * abs(xxx) else 0
        return cls(value, error, y, units, jump, tail)

    @property
    def carriers(self) -> float:
        """How many units of equal size would give this error and this skew."""
        return (self.error / self.jump) ** 2 if self.jump else math.inf


def symmetric(ratio: Ratio) -> Estimate:
    """Student's interval."""
    reach = _normal(ratio.tail) * ratio.error
    return Estimate(ratio.value, ratio.value - reach, ratio.value + reach)


def clopper_pearson(share: float, trials: float, tail: float = TAIL) -> Estimate:
    """The exact binomial interval; `trials` need not be whole."""
    hits, misses = share * trials, (1 - share) * trials
    low = special.betaincinv(hits, misses + 1, tail) if hits > 0 else 0.0
    high = special.betaincinv(hits + 1, misses, 1 - tail) if misses > 0 else 1.0
    return Estimate(share, min(float(low), share), max(float(high), share))


def proportion(ratio: Ratio, independent: float, at_most: float = math.inf) -> Estimate:
    """For a mean within 0..1: Clopper-Pearson at the sample size that gives its variance.

    That size is `at_most` so large. At 0 and 1 there is no variance to go by, and `independent`,
    the number of trials known to be independent, stands in.
    """
    share = min(ratio.value, 1.0)
    if math.isnan(ratio.error):
        return Estimate(share, math.nan, math.nan)
    if share in (0, 1):
        return clopper_pearson(share, independent, ratio.tail)
    trials = min(share * (1 - share) / ratio.error**2 if ratio.error else math.inf, at_most)
    if trials * min(share, 1 - share) > _MANY:
        return symmetric(ratio._replace(value=share, error=math.sqrt(share * (1 - share) / trials)))
    if trials > _MANY and share < 1e-4:  # the Poisson limit, where the beta function is unsteady
        return non_negative(ratio._replace(error=math.sqrt(share / trials)))
    return clopper_pearson(share, trials, ratio.tail)


def non_negative(ratio: Ratio, independent: float = 1, step: float = 0) -> Estimate:
    """For a mean of rare or common non-negative terms: the Poisson interval at its variance.

    If every term was 0, the bound is that of terms of size `step` in `independent` trials.
    """
    if ratio.value == 0 and ratio.error == 0:
        return Estimate(0.0, 0.0, step * clopper_pearson(0, independent, ratio.tail).high)
    if not ratio.error > 0 or (events := (ratio.value / ratio.error) ** 2) > _MANY:
        return symmetric(ratio)
    low, high = special.gammaincinv([events, events + 1], [ratio.tail, 1 - ratio.tail]) / events
    return Estimate(ratio.value, float(low * ratio.value), float(high * ratio.value))


def widened(found: Estimate, ratio: Ratio, jump: float, limit: float = math.inf) -> Estimate:
    """The interval, stretched to allow for unseen events that each move the value by `jump`.

    That end is the Poisson bound for as many such events as would give the measured variance. It
    stays within 0..`limit`.
    """
    if not (jump and ratio.error >= 0) or (events := (ratio.error / jump) ** 2) > _MANY:
        return found
    end = found.value + jump * (float(special.gammaincinv(events + 1, 1 - ratio.tail)) - events)
    end = min(max(end, 0), limit)
    return Estimate(found.value, min(found.low, end), max(found.high, end))


@functools.lru_cache(maxsize=256)
def _student(freedom: float, tail: float) -> float:
    return float(special.stdtrit(freedom, 1 - tail))


@functools.lru_cache(maxsize=256)
def _normal(tail: float) -> float:
    return float(special.ndtri(1 - tail))
