"""The event log of a scenario's first frames."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import networkx as nx
import pandas as pd

from protocol_sim.execution.jobs import plan_job
from protocol_sim.frame.drops import Drops
from protocol_sim.frame.layout import Timeline, lay_out
from protocol_sim.metrics.collector import Collector
from protocol_sim.metrics.topology import topology
from protocol_sim.protocol.engine import run_events
from protocol_sim.protocol.log import LogEntry
from protocol_sim.protocol.plugins import Plugins, Script
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.reading import as_scenario
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.scenario.sweep import points
from protocol_sim.study.rows import edges, nodes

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
    scenario = points(as_scenario(scenario))[0].scenario
    # One timeline of that many frames, in the first drop unless each frame has its own.
    own = Plugins.of(plugins, script)
    layout = lay_out(scenario, own_code=bool(own.classes or script))
    single: dict[str, object] = {"frames": frames, "sampling": "plain"}
    single |= dict.fromkeys(("replications", "window_ms", "duration_ms"))
    if layout.drops:
        key = "users.ring.drops" if scenario.users.ring else "users.drops"
        single[key] = frames if layout.joined and layout.unit == "frame" else 1
    short = scenario.replace(single)

    logs, graphs = [], {}
    for scheme in scenario.schemes:
        job = plan_job(short, scheme, "event", own)
        drops = Drops(short, scheme, job.protocol.scheme.orthogonal, job.layout)
        collector = Collector(job.layout, scenario.users.count)
        entries: list[LogEntry] = []
        timeline = Timeline(0, 0, frames)
        run_events(short, job.protocol, drops, timeline, collector.add, listener=entries.append)
        entries.sort(key=lambda entry: entry.time_ms)
        log = pd.DataFrame(map(vars, entries))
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
