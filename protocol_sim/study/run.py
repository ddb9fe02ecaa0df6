"""Run a scenario, or work out its exact values."""

import math
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from protocol_sim.protocol.plugins import Plugins
from protocol_sim.scenario.errors import SimulationWarning
from protocol_sim.scenario.reading import load
from protocol_sim.scenario.schema import Scenario
from protocol_sim.scenario.sweep import points
from protocol_sim.scenario.writing import resolved
from protocol_sim.study.findings import findings, precise_enough
from protocol_sim.study.folder import save
from protocol_sim.study.jobs import plan_job, simulate
from protocol_sim.study.result import Result
from protocol_sim.study.tables import TableBuilder
from protocol_sim.theory.exact import exact_values


def run(
    scenario: Scenario | str | Path,
    *,
    engine: str = "auto",
    jobs: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    records: bool = False,
    scheduler: str | None = None,
    client: Any = None,
    plugins: Iterable[type] = (),
    script: Callable[..., Any] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Simulate every scheme at every sweep point."""
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    own = Plugins(tuple(plugins), script)
    grid = points(scenario)
    plan = [
        (index, plan_job(point.scenario, scheme, engine=engine, plugins=own))
        for index, point in enumerate(grid)
        for scheme in point.scenario.schemes
    ]
    tables, notes = TableBuilder([point.values for point in grid]), []
    for order, (index, job) in enumerate(plan):
        tally = simulate(job, 0)
        for chunk in range(1, job.layout.chunks):
            if job.scenario.precision and precise_enough(job, tally):
                break
            tally.merge(simulate(job, chunk))
        found = findings(job, tally)
        exact = {} if own.classes or script else exact_values(job.scenario, job.scheme)
        summary = found.tables["summary"]
        rows = zip(summary["user"], summary["metric"], strict=True)
        summary["theory"] = [exact.get(row, math.nan) for row in rows]
        tables.add(order, index, job.scheme, found.tables)
        notes += [*job.warnings, *found.warnings]
        if progress:
            progress(order + 1, len(plan))
    engines = [{"scheme": j.scheme, "engine": j.engine, "reason": j.reason} for _, j in plan]
    manifest = {"format_version": 1, "seed": scenario.seed, "engines": engines, "failures": []}
    manifest |= {"versions": {}, "traces": {}, "plugins": []}
    result = Result(resolved(scenario), tables.build(), tuple(dict.fromkeys(notes)), manifest)
    if out is not None:
        save(result, Path(out))
    for text in result.warnings:
        warnings.warn(text, SimulationWarning, stacklevel=2)
    return result


def theory(scenario: Scenario | str | Path) -> Result:
    """The exact values of every scheme at every sweep point, with no sampling."""
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    grid = points(scenario)
    tables = TableBuilder([point.values for point in grid])
    for index, point in enumerate(grid):
        for order, scheme in enumerate(point.scenario.schemes):
            exact = exact_values(point.scenario, scheme)
            empty = [math.nan] * len(exact)
            summary = {
                "user": [user for user, _ in exact],
                "metric": [metric for _, metric in exact],
                "value": list(exact.values()),
                "ci_low": empty,
                "ci_high": empty,
                "theory": list(exact.values()),
            }
            tables.add(index * 100 + order, index, scheme, {"summary": summary})
    manifest = {"format_version": 1, "seed": scenario.seed, "engines": [], "failures": []}
    return Result(resolved(scenario), tables.build(), (), manifest)
