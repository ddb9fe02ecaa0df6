"""The event log of a scenario's first frames."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import networkx as nx
import pandas as pd

from protocol_sim.metrics.collector import Collector
from protocol_sim.metrics.topology import topology
from protocol_sim.protocol.engine import run_events
from protocol_sim.protocol.log import LogEntry
from protocol_sim.protocol.plugins import Plugins, Script
from protocol_sim.protocol.survey import Survey
from protocol_sim.radio.geometry import has_drops
from protocol_sim.radio.layout import Stretch
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.reading import load
from protocol_sim.scenario.schema import Scenario
from protocol_sim.scenario.sweep import points
from protocol_sim.study.findings import edges, nodes
from protocol_sim.study.jobs import plan_job

MOST_FRAMES = 100_000


class Trace:
    """`events` has a row per protocol event, scheme by scheme in time order."""

    def __init__(
        self, scenario: Scenario, events: pd.DataFrame, graphs: dict[str, nx.DiGraph[int]]
    ) -> None:
        self.scenario, self.events, self._graphs = scenario, events, graphs

    def topology(self, scheme: str = "bi") -> nx.DiGraph[int]:
        """Who relayed to whom in the traced frames."""
        if scheme not in self._graphs:
            raise ScenarioError(f"scheme {scheme!r} was not traced: {', '.join(self._graphs)} were")
        return self._graphs[scheme]


def trace(
    scenario: Scenario | str | Path,
    *,
    frames: int = 3,
    plugins: Iterable[type] = (),
    script: Script | None = None,
) -> Trace:
    """Log the first `frames` frames of each scheme, on the channels that `run` begins with.

    Of a sweep, the first point is traced; of several drops or replications, the first.
    """
    if not (isinstance(frames, int) and 1 <= frames <= MOST_FRAMES):
        raise ScenarioError(f"frames = {frames!r}: a trace takes 1 to {MOST_FRAMES} frames")
    scenario = points(scenario if isinstance(scenario, Scenario) else load(scenario))[0].scenario
    # One timeline of that many frames, in the first drop.
    single = {"frames": frames, "sampling": "plain", "replications": None, "window_ms": None}
    if scenario.users.ring:
        single["users.ring.drops"] = 1
    elif has_drops(scenario):
        single["users.drops"] = 1
    short, own = scenario.replace(single), Plugins(tuple(plugins), script)

    logs, graphs = [], {}
    for scheme in scenario.schemes:
        job = plan_job(short, scheme, "event", own)
        survey = Survey(short, scheme, job.protocol.scheme.orthogonal, job.layout)
        collector = Collector(job.layout, scenario.users.count)
        entries: list[LogEntry] = []
        stretch = Stretch(0, 0, frames)
        run_events(short, job.protocol, survey, stretch, collector.add, listener=entries.append)
        entries.sort(key=lambda entry: entry.time_ms)
        log = pd.DataFrame(entries)
        log.insert(0, "scheme", scheme)
        logs.append(log.astype(dict.fromkeys(("node", "signal", "peer"), "Int64")))
        graphs[scheme] = topology(
            (dict(zip(("node", "x_m", "y_m"), row, strict=True)) for row in nodes(short)),
            (
                dict(zip(("relay", "listener", "copies", "rescues"), row, strict=True))
                for row in edges(collector.finish())
            ),
        )
    return Trace(scenario, pd.concat(logs, ignore_index=True), graphs)
