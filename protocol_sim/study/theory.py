"""The exact values of a scenario, with no sampling."""

import math
from pathlib import Path
from typing import Any

import pyarrow as pa

from protocol_sim.execution.cases import cases
from protocol_sim.execution.identity import describe
from protocol_sim.protocol.plugins import Plugins, Protocol
from protocol_sim.results.result import Result
from protocol_sim.results.tables import TableBuilder
from protocol_sim.scenario.model.settings import given_split
from protocol_sim.scenario.reading import as_scenario
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.scenario.sweep import points
from protocol_sim.scenario.writing import resolved
from protocol_sim.study.warnings.condense import announced, condense
from protocol_sim.study.warnings.jobs import impossible_rates, missed_floor
from protocol_sim.theory.exact import Values, asymptotic_values, exact_values


def theory(scenario: Scenario | str | Path) -> Result:
    """The exact values of every scheme at every sweep point, in `value`, with no sampling."""
    scenario = as_scenario(scenario)
    grid = points(scenario)
    tables = TableBuilder([point.values for point in grid])
    warned = []
    for case in cases(grid):
        known, notes = closed_forms(grid[case.point].scenario, case.scheme)
        tables.add(case.number, case.point, case.scheme, {"summary": _theory_rows(known)})
        warned.append((case, notes))
    manifest, notes = describe(scenario, [], Plugins()), condense(warned, len(warned))
    return announced(Result(resolved(scenario), tables.build(), tuple(notes), manifest))


def _theory_rows(known: Values) -> dict[str, Any]:
    values = pa.array(list(known.values()), pa.float64())
    empty = pa.array([math.nan] * len(known), pa.float64())
    return {
        "user": pa.array([user for user, _ in known], pa.string()),
        "metric": pa.array([metric for _, metric in known], pa.string()),
        "value": values,
        "ci_low": empty,
        "ci_high": empty,
        "theory": values,
    }


def closed_forms(scenario: Scenario, scheme: str) -> tuple[Values, list[str]]:
    """All that theory knows of a built-in scheme, and the warnings that go with it."""
    protocol = Protocol.of(scenario, scheme, Plugins())
    values = exact_values(scenario, scheme) | asymptotic_values(scenario, scheme)
    notes: list[str] = []
    if not scenario.power.objective:
        notes += impossible_rates(scenario, protocol, given_split(scenario))
    if values.get(("all", "infeasible")):
        notes.append(missed_floor(scenario, values["all", "best_min_rate"]))
    if not any(metric in ("outage", "rate") for _, metric in values):
        notes.append("no exact outage or rate is known for this scenario; simulate it instead")
    return values, notes
