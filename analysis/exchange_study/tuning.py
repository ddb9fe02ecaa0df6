"""A scheme's own best settings: the most efficiency at which the outage stays within a limit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from exchange_study.cells import ALONE, under
from protocol_sim import Scenario, run, theory

ORTHOGONAL = ("oma", "rescue-oma")
ACCURACY = "The outage over its limit, and its relative half-interval"
_TRIALS = 20  # at most, for each coordinate
_TINY = 1e-12
_FINAL_FRAMES = 8  # times those of the search


@dataclass(frozen=True)
class Problem:
    """One scheme in one cell. With groups the limit is on the mean outage, and else on each user's.

    A point `x` holds log(2^sum_rate - 1), then the steps in log SNR from each signal's threshold to
    the next one's, then for a divided band the steps between the shares. Every split that can carry
    the rates has such a point, and a log outage is nearly linear in it. In a group of more than
    two, all steps are taken to be equal.
    """

    scenario: Scenario
    demand: tuple[float, ...]  # the ratio of the users' rates
    limit: float

    def best(self, start: tuple | None = None) -> np.ndarray:
        """The best point that a local search finds, or the given `start` if that is better."""
        measure = cache(lambda x: self._logs(self.measure(np.array(x))))
        x = self._at_limit(np.array(start or self._start()), self.scenario.frames, 0.2)
        if len(x) > 1:
            x = minimize(
                lambda x: -measure(tuple(x))[0],
                x,
                method="COBYLA",
                constraints={"type": "ineq", "fun": lambda x: -measure(tuple(x))[1]},
                tol=0.005 if self.exact else 0.05,
                options={"maxiter": _TRIALS * len(x), "catol": 0.02, "rhobeg": 0.5},
            ).x
            if measure(tuple(x))[1].max() < -0.2:  # more rate would cost more than it brings
                return x
        tolerance = 1e-4 if self.exact else 0.01
        points = [x, np.array(start)] if start else [x]
        points = [self._at_limit(point, self.final_frames, tolerance) for point in points]
        return max(points, key=lambda x: self._logs(self.measure(x, self.final_frames))[0])

    def report(self, x: np.ndarray) -> dict:
        """What the scheme achieves at a point. `error` is the outage's relative half-interval."""
        rows, settings = self.measure(x, self.final_frames), self.settings(x)
        outages = self._outages(rows)
        worst = outages.iloc[outages["value"].argmax()]
        return {
            "sum_rate": math.log2(1 + math.exp(x[0])),
            **{name: rows.loc[("all", name), "value"] for name in ("efficiency", "goodput")},
            "limit": self.limit,
            "outage": worst["value"],
            "error": 0 if self.exact else (worst["ci_high"] - worst["ci_low"]) / 2 / self.limit,
            "power": np.round(settings.get("power.split", settings.get("oma.power", [])), 4),
            "share": np.round(settings.get("oma.share", []), 4),
        }

    def settings(self, x: np.ndarray) -> dict:
        """The scenario's keys at a point."""
        demand, users = _shares(np.array(self.demand)), len(self.demand)
        rates = demand * math.log2(1 + math.exp(min(x[0], 20)))
        keys = {"users.target_rates": rates[0] if self.scenario.groups else rates.tolist()}
        if len(x) == 1:
            return keys
        steps = np.broadcast_to(x[1:].reshape(self._ladders, -1), (self._ladders, users - 1))
        ladders = np.exp(np.pad(steps, [(0, 0), (1, 0)]).cumsum(axis=1))
        if self._ladders == 2:
            share = _shares(demand * ladders[1])
            power = _shares(share * (2 ** np.minimum(rates / share, 50) - 1) / ladders[0])
            return keys | {"oma.power": power.tolist(), "oma.share": share.tolist()}
        power = np.zeros(users)
        for place in reversed(range(users)):
            power[place] = (2 ** rates[place] - 1) * (power.sum() + 1 / ladders[0, place])
        return keys | {"power.split": _shares(power).tolist()}

    def measure(self, x: np.ndarray, frames: int | None = None) -> pd.DataFrame:
        """The summary at a point, by user and metric: exact if it can be, and else simulated."""
        changes = self.settings(x) | {"frames": frames or self.scenario.frames}
        return _summary(self.scenario.replace(changes), self.exact)

    @property
    def final_frames(self) -> int:
        return _FINAL_FRAMES * self.scenario.frames

    @cached_property
    def exact(self) -> bool:
        rows = theory(self.scenario).summary
        return {"efficiency", "worst_outage"} <= set(rows.loc[rows["user"] == "all", "metric"])

    @property
    def _ladders(self) -> int:
        (scheme,) = self.scenario.schemes
        return 0 if scheme == "csit-power" else 2 if scheme in ORTHOGONAL else 1

    def _start(self) -> np.ndarray:
        """Where `noma` meets the limit, if all users have the cell's SNR."""
        steps = min(len(self.demand) - 1, 1 if self.scenario.groups else math.inf)
        rate = math.log(self.limit * 10 ** (self.scenario.cell.snr_db / 10))
        return np.append(rate, np.zeros(self._ladders * steps))

    def _outages(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.xs("mean_outage" if self.scenario.groups else "outage", level="metric")

    def _logs(self, rows: pd.DataFrame) -> tuple[float, np.ndarray]:
        """Of the efficiency, and of the outages over their limit."""
        outages = self._outages(rows)["value"].to_numpy() / self.limit
        efficiency = rows.loc[("all", "efficiency"), "value"]
        return math.log(efficiency + _TINY), np.log(np.maximum(outages, 1e-3))

    def _at_limit(self, x: np.ndarray, frames: int, tolerance: float) -> np.ndarray:
        """The point with the same steps whose worst outage is the limit, by the secant rule."""
        x, slope, last = x.copy(), 1.5, None
        for _ in range(8):
            excess = self._logs(self.measure(x, frames))[1].max()
            if abs(excess) < tolerance:
                break
            if last:
                slope = np.clip((excess - last[1]) / (x[0] - last[0]), 0.7, len(self.demand) + 1)
            last = x[0], excess
            x[0] -= excess / slope
        return x


class Tuned(NamedTuple):
    rival: str
    problem: Problem
    x: np.ndarray

    def row(self) -> dict:
        return {"rival": self.rival} | self.problem.report(self.x)


def tuned(
    cell: Scenario, demand: tuple[float, ...], limit: float, rivals: Sequence[str]
) -> Iterator[Tuned]:
    """Every rival at its own best settings. The other exchanges start from those of `bi`."""
    starts = {}
    for rival in rivals:
        problem = Problem(under(rival, cell), demand, limit)
        (scheme,) = problem.scenario.schemes
        if rival in ALONE:  # so that cells which differ only in their sidelinks share one search
            problem = replace(problem, scenario=problem.scenario.replace({"sidelink": {}}))
        if rival == "bi early timer" and len(demand) == 2:  # it loses the very same messages
            found = starts[scheme]
        else:
            found = _best(problem, starts.get(scheme))
        starts.setdefault(scheme, found)
        yield Tuned(rival, problem, np.array(found))


def accuracy(rows: pd.DataFrame) -> pd.DataFrame:
    """How closely the reports in `rows` meet their limits."""
    by_rival = rows.eval("met = outage / limit").groupby("rival", sort=False)
    return by_rival[["met", "error"]].agg(["min", "max"])


@cache
def _best(problem: Problem, start: tuple | None) -> tuple:
    return tuple(problem.best(start))


@lru_cache(maxsize=256)
def _summary(scenario: Scenario, exact: bool) -> pd.DataFrame:
    result = theory(scenario) if exact else run(scenario, jobs=1)
    return result.summary.set_index(["user", "metric"])


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum()
