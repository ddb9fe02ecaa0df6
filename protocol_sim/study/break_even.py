"""The value of a scenario key at which two schemes do equally well."""

import math
import numbers
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from protocol_sim.protocol.plugins import Plugins
from protocol_sim.scenario.edits import lookup
from protocol_sim.scenario.errors import ScenarioError, SimulationWarning
from protocol_sim.scenario.keys import spelt
from protocol_sim.scenario.reading import as_scenario
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.study.compare import ESTIMATE, differences

_SCAN = 5  # values tried evenly across the range before the search narrows
_TOLERANCE = 0.05  # of the interval's width
_RESOLUTION = 1e-9  # of the key's size

Estimate = tuple[float, float, float]  # a difference and the two ends of its interval


@dataclass(frozen=True, eq=False, repr=False)
class BreakEven:
    """What `break_even` found. It prints as a sentence.

    Attributes:
        verdict: "crossing"; "none" if one scheme clearly leads at every value tried; "unclear"
            if there is no clear crossing, but a tie at some value.
        value, ci_low, ci_high: The crossing and its 95% interval; NaN without a crossing.
        message: The finding in words.
        differences: The first scheme minus the second at every value tried: the key, then
            `value, ci_low, ci_high`.
    """

    verdict: Literal["crossing", "none", "unclear"]
    value: float
    ci_low: float
    ci_high: float
    message: str
    differences: pd.DataFrame

    def __repr__(self) -> str:
        return self.message


def break_even(
    scenario: Scenario | str | Path,
    key: str,
    low: float,
    high: float,
    *,
    schemes: Sequence[str],
    metric: str = "goodput",
    user: int | str = "all",
    seeds: int = 20,
    jobs: int | None = None,
    plugins: Iterable[type] = (),
    script: Callable[..., Any] | None = None,
) -> BreakEven:
    """The value of `key` between `low` and `high` at which two schemes' metrics are equal.

    Each value tried, about 15 in all, costs one `compare`, always on the same seeds. The interval
    spans the values at which the paired 95% interval includes zero. Five even steps across the
    range come first, and the lowest crossing that they show is the one refined; a pair of
    crossings between two steps is missed.

    For a whole-number key, the answer is the first whole number at which the order no longer
    holds. A key in `params` counts as one if the scenario gives it an integer.

    Args:
        scenario: As for `compare`. Nothing but `key` may be swept.
        key: Any numeric key, such as "timing.exchange_slot_ms" or "users.distances_m.2".
        low, high: The range to search.
        schemes: The two schemes.
        metric, user: The row of the summary to compare.
        seeds, jobs, plugins, script: As for `compare`.
    """
    scenario = as_scenario(scenario)
    key = spelt(key)
    if isinstance(schemes, str) or len(set(schemes)) != 2:
        raise ScenarioError(f"schemes: give two different schemes, not {schemes!r}")
    ends = low, high
    if not all(isinstance(end, numbers.Real) and math.isfinite(end) for end in ends) or low >= high:
        raise ScenarioError(f"{key}: the range needs finite numbers, low below high, not {ends!r}")
    lowest, _ = (scenario.replace({key: float(end), "schemes": list(schemes)}) for end in ends)
    if lowest.sweep:
        raise ScenarioError(f"sweep: only {key} may vary; set the other swept keys to one value")
    whole = any(type(lookup(each, key)) is int for each in (scenario, lowest))
    own = Plugins.of(plugins, script)
    notes: list[list[str]] = []

    def measure(values: list[float]) -> list[Estimate]:
        table, raised = differences(lowest.replace({f"sweep.{key}": values}), seeds, jobs, own)
        notes.append(raised)
        return _estimates(table, key, lowest.schemes[0], str(user), metric)

    curve = _Curve(measure, whole)
    curve.visit(np.linspace(low, high, _SCAN).tolist())
    what = metric if user == "all" else f"{metric} of user {user}"
    found = _conclude(curve, key, lowest.schemes, what)
    for text in next(filter(None, notes), []):  # later steps would repeat them with other numbers
        warnings.warn(text, SimulationWarning, stacklevel=2)
    return found


def _estimates(
    table: pd.DataFrame, key: str, scheme: str, user: str, metric: str
) -> list[Estimate]:
    """One row of the comparison at each value of the key."""
    ours = table[(table["scheme"] == scheme) & (table["user"] == user)]
    if ours.empty:
        raise ScenarioError(f"user = {user}: choose from {', '.join(table['user'].unique())}")
    if metric not in (known := ours["metric"].unique()):
        raise ScenarioError(
            f"metric = {metric!r}: for user {user}, both schemes have {', '.join(known)}"
        )
    rows = ours[ours["metric"] == metric].set_index(key)[ESTIMATE].reindex(table[key].unique())
    if len(empty := rows.index[rows.isna().any(axis=1)]):
        raise ScenarioError(
            f"at {key} = {empty[0]:g}, {metric} has no value or no interval at some seed; "
            "narrow the range, or raise frames"
        )
    return [(value, low, high) for value, low, high in rows.to_numpy().tolist()]


class _Curve:
    """The difference as a function of the key, measured where it is asked for."""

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


def _conclude(curve: _Curve, key: str, schemes: Sequence[str], what: str) -> BreakEven:
    scan = list(curve.seen)
    clear = [value for value in scan if curve.sign(value)]
    changes = [(a, b) for a, b in pairwise(clear) if curve.sign(a) != curve.sign(b)]
    higher, lower = schemes[::-1] if clear and curve.sign(clear[0]) < 0 else schemes
    order = f"{higher} has a higher {what} than {lower}"
    estimate = math.nan, math.nan, math.nan
    verdict: Literal["crossing", "none", "unclear"]
    if changes:
        verdict, estimate = "crossing", curve.crossing(*changes[0])
        value, low, high = estimate
        message = f"{order} below {key} = {value:.6g} (95% interval {low:.6g} to {high:.6g})"
        if changes[1:]:
            message += "; they cross again between {:g} and {:g}".format(*changes[1])
    elif clear == scan:
        verdict = "none"
        message = f"no crossing: {order} at each {key} tried from {scan[0]:g} to {scan[-1]:g}"
    else:
        ties = ", ".join(f"{value:g}" for value in scan if value not in clear)
        verdict = "unclear"
        message = (
            f"no clear crossing: their {what} cannot be told apart at {key} = {ties}"
            + f", and {order} at the other values tried" * bool(clear)
            + "; widen the range, or raise frames"
        )
    rows = [(value, *difference) for value, difference in curve.seen.items()]
    return BreakEven(verdict, *estimate, message, pd.DataFrame(rows, columns=[key, *ESTIMATE]))
