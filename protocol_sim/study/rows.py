"""From a job's tally to the rows of the result's tables."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.execution.jobs import Job
from protocol_sim.execution.precision import design_of
from protocol_sim.metrics.distributions import upper_edges
from protocol_sim.metrics.estimates import Estimator
from protocol_sim.metrics.intervals import UNKNOWN
from protocol_sim.metrics.tally import Histogram, Tally
from protocol_sim.radio.geometry import place
from protocol_sim.radio.sinr import to_db
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.study.warnings import jobs as warned

Table = dict[str, list[Any]]
Row = tuple[Any, ...]

_ESTIMATE = "user metric value ci_low ci_high"
_EDGE = "relay listener copies rescues"
_STEADY_STATE = ("delay_ms", "delay_p50_ms", "delay_p95_ms", "delay_p99_ms", "queue_length")
_FRAME_PARTS = {
    "feedback": "feedback_ms",
    "direct": "frame_direct_ms",
    "exchange": "exchange_ms",
    "cooperation": "cooperation_ms",
}


@dataclass(frozen=True)
class Rows:
    tables: dict[str, Table]
    warnings: list[str]


def rows_of(job: Job, tally: Tally) -> Rows:
    """Every table that the tally fills, and the caveats that it shows."""
    scenario, design = job.scenario, design_of(job)
    estimator = Estimator(tally, design)
    values = {(user, metric): estimate for user, metric, estimate in estimator.rows()}
    warnings = [
        *warned.before(job),
        *warned.after(scenario, job.protocol, job.layout, values, estimator),
    ]
    for user in warned.unstable(scenario, values, estimator):
        values |= {(user, metric): UNKNOWN for metric in _STEADY_STATE}

    parts = ((part, estimator.ratio(name).value) for part, name in _FRAME_PARTS.items())
    tables = {
        "summary": _table(_ESTIMATE, ((*key, *estimate) for key, estimate in values.items())),
        "delays": _table("user delay_ms probability", _delays(tally.histograms["delay"])),
        "sinr": _table("user stage sinr_db cdf", _sinr(tally)),
        "frame_time": _table("part ms", parts),
        "relaying": _table(_EDGE, edges(tally)),
        "nodes": _table("node x_m y_m", nodes(scenario)),
    }
    if "bursts" in tally.histograms:
        tables["bursts"] = _table("user frames count", _entries(tally.histograms["bursts"]))
    if job.window_ns:
        windows = [
            ((index * job.window_ns / 1e6, (index + 1) * job.window_ns / 1e6), window)
            for index, window in sorted(tally.windows.items())
        ]
        tables["windows"] = _table(
            f"start_ms end_ms {_ESTIMATE}",
            (
                (*span, user, metric, *estimate)
                for span, window in windows
                for user, metric, estimate in Estimator(window, design).rows()
            ),
        )
        links = ((*span, *edge) for span, window in windows for edge in edges(window))
        tables["window_relaying"] = _table(f"start_ms end_ms {_EDGE}", links)
        places = (
            (*span, *node)
            for span, window in windows
            for node in nodes(scenario, window.totals.get("positions"))
        )
        tables["window_nodes"] = _table("start_ms end_ms node x_m y_m", places)
        actions = ((time_ns / 1e6, text) for time_ns, text in tally.actions)
        tables["actions"] = _table("time_ms action", actions)
    return Rows(tables, warnings)


def edges(tally: Tally) -> Iterator[Row]:
    copies, rescues = tally.totals["copies"], tally.totals["rescues"]
    for relay, listener in np.argwhere(copies > 0).tolist():
        counts = float(copies[relay, listener]), float(rescues[relay, listener])
        yield relay + 1, listener + 1, *counts


def nodes(scenario: Scenario, positions: Floats | None = None) -> Iterator[Row]:
    """The BS and the users: where the first drop puts them, unless `positions` says otherwise."""
    yield 0, 0.0, 0.0
    if positions is None:
        positions = place(scenario).positions[:, :, 0]
    for user, position in enumerate(positions.tolist(), 1):
        yield user, *position


def _entries(histogram: Histogram) -> Iterator[Row]:
    for row, column in np.argwhere(histogram.weights > 0).tolist():
        yield str(row + 1), int(histogram.values[column]), float(histogram.weights[row, column])


def _delays(histogram: Histogram) -> Iterator[Row]:
    totals = histogram.weights.sum(axis=1).tolist()
    for user, delay_ns, weight in _entries(histogram):
        yield user, delay_ns / 1e6, weight / totals[int(user) - 1]


def _sinr(tally: Tally) -> Iterator[Row]:
    """The share of frames below each bin's upper edge; the last bin has none."""
    for stage in ("before", "after"):
        histogram = tally.histograms[f"sinr_{stage}"]
        edges_db = to_db(upper_edges(histogram.values))
        for user, weights in enumerate(histogram.weights, 1):
            seen = weights > 0
            below = np.cumsum(weights[seen])
            for edge_db, share in zip(
                edges_db[seen].tolist(), (below / below[-1:]).tolist(), strict=True
            ):
                yield str(user), stage, edge_db, share


def _table(columns: str, rows: Iterable[Row]) -> Table:
    names = columns.split()
    values = list(zip(*rows, strict=True)) or [()] * len(names)
    return {name: list(column) for name, column in zip(names, values, strict=True)}
