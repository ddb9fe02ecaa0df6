"""Where a measured quantity passes zero as a scenario key changes."""

import math
import numbers
import sys
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from protocol_sim.scenario.edits import lookup
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.scenario import Scenario

_TOLERANCE = 0.05  # of the interval's width
_RESOLUTION = 1e-9  # of the key's size

Estimate = tuple[float, float, float]  # a difference and the two ends of its interval


def at_low_end(scenario: Scenario, key: str, low: float, high: float) -> tuple[Scenario, bool]:
    """The scenario at the start of a valid range, and whether the key takes whole numbers."""
    ends = low, high
    if not all(isinstance(end, numbers.Real) and math.isfinite(end) for end in ends) or low >= high:
        raise ScenarioError(f"{key}: the range needs finite numbers, low below high, not {ends!r}")
    lowest, _ = (scenario.replace({key: float(end)}) for end in ends)
    return lowest, any(type(lookup(each, key)) is int for each in (scenario, lowest))


class Curve:
    """A difference as a function of the key, measured where it is asked for."""

    def __init__(self, measure: Callable[[list[float]], list[Estimate]], whole: bool) -> None:
        self._measure, self.whole = measure, whole
        self.seen: dict[float, Estimate] = {}

    def visit(self, values: list[float]) -> list[Estimate]:
        values = [round(value) for value in values] if self.whole else values
        if new := sorted(set(values) - set(self.seen)):
            self.seen = dict(
                sorted([*self.seen.items(), *zip(new, self._measure(new), strict=True)])
            )
        return [self.seen[value] for value in values]

    def sign(self, value: float) -> int:
        """That of the difference, or 0 if its interval includes zero."""
        _, low, high = self.seen[value]
        return 1 if low > 0 else -1 if high < 0 else 0

    def crossing(self, start: float, stop: float) -> Estimate:
        """Where the difference and the ends of its interval pass zero, between opposite signs."""
        sign = self.sign(start)
        near, far = (1, 2) if sign > 0 else (2, 1)
        finest = 0.5 if self.whole else _RESOLUTION * max(abs(start), abs(stop))

        def lead(value: float, column: int) -> float:
            # A tie is past the lead's end, and short of its reversal.
            tie = sys.float_info.min if column == far else -sys.float_info.min
            return sign * self.visit([value])[0][column] or tie

        def bracket(column: int) -> tuple[float, float]:
            """Sampling makes the curve rough, so take the outermost change of sign."""
            steps = pairwise(value for value in self.seen if start <= value <= stop)
            changes = [(a, b) for a, b in steps if lead(a, column) > 0 > lead(b, column)]
            return changes[-1 if column == far else 0]

        def root(column: int) -> float:
            a, b = bracket(column)
            share = lead(a, column) / (lead(a, column) - lead(b, column))
            return b if self.whole else a + share * (b - a)

        while True:
            width = 0 if self.whole else bracket(far)[1] - bracket(near)[0]
            tolerance = max(_TOLERANCE * width, finest)
            gaps = {column: np.ptp(bracket(column)) for column in (0, near, far)}
            wide = [column for column, gap in gaps.items() if gap > tolerance + finest]
            if not wide:
                return root(0), root(near), root(far)
            brentq(lead, *bracket(wide[0]), args=(wide[0],), xtol=tolerance)
