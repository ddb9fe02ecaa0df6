"""A trace as files: the event log, its pictures, GraphML and the Chrome trace format."""

import io
import json
import math
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from protocol_sim.results.tables import to_csv
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.study.tracing import Trace
from protocol_sim.views.file_names import file_stems
from protocol_sim.views.plots import plot
from protocol_sim.views.style import FORMATS, render

_DETAILS = ("frame", "signal", "peer", "sinr_db", "note")


def save_trace(trace: Trace, folder: str | Path, *, overwrite: bool = False) -> list[Path]:
    """Write a trace's files into a folder and return their paths.

    They are `events.csv`, `perfetto.json`, `timeline` and `topology` as PNG and PDF, and
    `topology-SCHEME.graphml`. If one exists with other contents, nothing is written and a
    ScenarioError names it, unless `overwrite` is set.
    """
    contents = {
        "events.csv": to_csv(trace.events).encode(),
        "perfetto.json": json.dumps(chrome_trace(trace.events), allow_nan=False).encode(),
    }
    for what in "timeline", "topology":
        figure = plot(trace, what)
        contents |= {f"{what}.{kind}": render(figure, kind, dpi=150) for kind in FORMATS}
    for scheme, stem in file_stems(trace.events["scheme"].unique()).items():
        graphml = io.BytesIO()
        nx.write_graphml(trace.topology(scheme), graphml)
        contents[f"topology-{stem}.graphml"] = graphml.getvalue()

    files = {Path(folder, name): data for name, data in contents.items()}
    others = [p.name for p, data in files.items() if p.exists() and p.read_bytes() != data]
    if others and not overwrite:
        raise ScenarioError(
            f"{folder} already holds a different {', '.join(others)}. "
            "Choose another folder, or replace them with --overwrite (in Python, overwrite=True)"
        )
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, data in files.items():
        path.write_bytes(data)
    return list(files)


def chrome_trace(events: pd.DataFrame) -> dict[str, Any]:
    """The Trace Event Format: a process per scheme, a thread per node, times in microseconds."""
    entries: list[dict[str, Any]] = []
    tracks: dict[tuple[int, int], str] = {}
    processes = {scheme: pid for pid, scheme in enumerate(events["scheme"].unique(), 1)}
    for event in events.to_dict("records"):
        pid = processes[event["scheme"]]
        thread, name = _track(event)
        tid = 100 * pid + thread  # thread numbers are global, as they are in an operating system
        tracks[pid, tid] = name
        details = {key: _strict(event[key]) for key in _DETAILS if _given(event[key])}
        kind = event["note"] if event["event"] == "slot" else event["event"]
        entry = {"name": f"{kind} {details.get('signal', '')}".strip(), "cat": event["event"]}
        entry |= {"pid": pid, "tid": tid, "ts": round(1000 * event["time_ms"], 3), "args": details}
        if _given(event["duration_ms"]) and event["duration_ms"] > 0:
            entries.append(entry | {"ph": "X", "dur": round(1000 * event["duration_ms"], 3)})
        else:
            entries.append(entry | {"ph": "i", "s": "t"})
    names = [
        {"ph": "M", "name": "process_name", "pid": pid, "args": {"name": scheme}}
        for scheme, pid in processes.items()
    ] + [
        {"ph": "M", "name": "thread_name", "pid": pid, "tid": tid, "args": {"name": name}}
        for (pid, tid), name in sorted(tracks.items())
    ]
    return {"traceEvents": names + entries, "displayTimeUnit": "ms"}


def _track(event: dict[Any, Any]) -> tuple[int, str]:
    """Spans on one thread must not overlap, so feedback, sent on another band, gets its own."""
    if pd.isna(event["node"]):
        return 1, "medium"
    node = int(event["node"])
    if event["event"] == "feedback":
        return 50 + node, f"user {node} feedback"
    return (1 + node, f"user {node}") if node else (0, "BS")


def _given(value: Any) -> bool:
    return not pd.isna(value) and value != ""


def _strict(value: Any) -> Any:
    return str(value) if isinstance(value, float) and math.isinf(value) else value
