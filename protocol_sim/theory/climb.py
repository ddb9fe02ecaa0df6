"""Local optimisation of the users' rates over shares that sum to 1, by SLSQP."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Floats

Slopes = Callable[[Floats], tuple[Floats, Floats]]
"""Shares [resources, K] -> the users' rates [K] and their derivatives [K, resources, K]."""

SLACK = 1e-8
"""Rates within this share of each other count as equal."""

_TINY = 1e-250


@dataclass(frozen=True)
class Point:
    """Shares [resources, K] and the rates [K] that they give."""

    shares: Floats
    rates: Floats

    def merit(self, floor: float | None) -> float:
        """The least rate if there is no floor; else the sum, or -1 if a user is below the floor."""
        if floor is None:
            return float(self.rates.min())
        return float(self.rates.sum()) if self.rates.min() >= floor * (1 - SLACK) else -1.0


def best(points: list[Point], floor: float | None) -> Point:
    """The first of the points that tie for the highest merit."""
    highest = max(point.merit(floor) for point in points)
    return next(p for p in points if p.merit(floor) >= highest - SLACK * abs(highest))


def climb(
    slopes: Slopes,
    start: Floats,
    knee: float | Floats,
    floor: float | None,
    tolerance: float = 1e-10,
) -> Point:
    """The best point met on the way from `start` to a local optimum of `Point.merit`.

    The variables are log(share + knee): shares differ by decades, yet one may have to reach 0.
    """
    from scipy.optimize import minimize

    resources, count = start.shape
    knees = np.broadcast_to(knee, start.shape)
    seen: dict[bytes, tuple[Point, Floats]] = {}

    def unscaled(variables: Floats) -> Floats:
        logs = variables[:-1].reshape(start.shape)
        raw = knees * np.expm1(logs) * (logs > 1e-12)  # on its bound, up to rounding
        split: Floats = raw + _TINY * ~raw.any(axis=1, keepdims=True)
        return split

    def visit(variables: Floats) -> tuple[Floats, Floats]:
        """The rates, and their derivatives in the variables."""
        key = variables[:-1].tobytes()
        if key not in seen:
            raw = unscaled(variables)
            totals = raw.sum(axis=1, keepdims=True)
            shares = raw / totals
            rates, slope = slopes(shares)
            slope = (slope - (slope * shares).sum(axis=2, keepdims=True)) * (raw + knees) / totals
            seen[key] = Point(shares, rates), slope.reshape(count, -1)
        point, slope = seen[key]
        return point.rates + _TINY, slope

    def total_slope(variables: Floats) -> Floats:
        rows = np.eye(resources)[:, :, None] * (unscaled(variables) + knees)
        return np.column_stack([rows.reshape(resources, -1), np.zeros(resources)])

    # The last variable is the log of a rate that every user reaches; a floor pins it, just
    # above the floor because SLSQP may miss a constraint by its tolerance.
    first = np.append(np.log1p(start / knees), 0)
    scale = visit(first)[0].sum()
    first[-1] = np.log(visit(first)[0].min() if floor is None else floor + _TINY) + tolerance
    level = (None, None) if floor is None else (first[-1], first[-1])

    def loss(variables: Floats) -> tuple[float, Floats]:
        if floor is None:
            return -variables[-1], -np.eye(len(variables))[-1]
        rates, slope = visit(variables)
        return -count * rates.sum() / scale, np.append(-count * slope.sum(axis=0) / scale, 0)

    def margin_slope(variables: Floats) -> Floats:
        rates, slope = visit(variables)
        return np.column_stack([slope / rates[:, None], -np.ones(count)])

    sums = {"type": "eq", "fun": lambda v: unscaled(v).sum(axis=1) - 1, "jac": total_slope}
    margins = {"type": "ineq", "fun": lambda v: np.log(visit(v)[0]) - v[-1], "jac": margin_slope}
    minimize(
        loss,
        first,
        jac=True,
        method="SLSQP",
        bounds=[*((0, top) for top in np.log1p(2 / knees).flat), level],
        constraints=[sums] if floor == 0 else [sums, margins],
        options={"ftol": tolerance, "maxiter": 200},
    )
    return max((point for point, _ in seen.values()), key=lambda point: point.merit(floor))
