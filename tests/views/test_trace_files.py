import itertools
import json

import networkx as nx
import pandas as pd
import pytest
from scenarios_for_tests import scenario

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.study.tracing import trace
from protocol_sim.views.plots import plot
from protocol_sim.views.trace_files import chrome_trace, save_trace


@pytest.fixture(scope="module")
def traced():
    """Two frames in flight, and copies of infinite SNR."""
    changes = {"sidelink.band": "separate", "sidelink.snr_db": float("inf")}
    return trace(scenario(changes | {"schemes": ["bi", "csit-coop"]}), frames=8)


def test_the_files_hold_the_trace_and_replace_no_other(tmp_path):
    traced = trace(scenario({"schemes": ["bi"], "sidelink.snr_db": float("inf")}), frames=2)
    (tmp_path / "events.csv").write_text("mine")
    with pytest.raises(ScenarioError, match=r"events\.csv.*--overwrite"):
        save_trace(traced, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

    paths = save_trace(traced, tmp_path, overwrite=True)
    assert save_trace(traced, tmp_path) == paths  # the same trace again loses nothing
    assert list(pd.read_csv(tmp_path / "events.csv")["event"]) == list(traced.events["event"])
    saved = nx.read_graphml(tmp_path / "topology-bi.graphml", node_type=int)
    assert dict(saved.edges) == dict(traced.topology("bi").edges) != {}
    json.loads((tmp_path / "perfetto.json").read_text(), parse_constant=pytest.fail)


def test_the_chrome_trace_has_every_event_in_microseconds_on_named_tracks(traced):
    entries = json.loads(b"".join(chrome_trace(traced.events)))["traceEvents"]
    names = {e["tid"]: e["args"]["name"] for e in entries if e["name"] == "thread_name"}
    events = [e for e in entries if e["ph"] != "M"]
    assert len(events) == len(traced.events)
    first_report = next(e for e in events if e["cat"] == "report")
    assert (names[first_report["tid"]], first_report["ts"], first_report["dur"]) == (
        "user 1",
        1000,
        50,
    )
    for track in names:
        spans = sorted((e["ts"], e["dur"]) for e in events if e["tid"] == track and "dur" in e)
        assert all(a + length <= b for (a, length), (b, _) in itertools.pairwise(spans))


def test_a_superposed_copy_is_labelled_with_all_its_signals():
    changes = {"schemes": ["csit-coop"], "users.distances_m": [30, 30, 30], "cell.snr_db": 60}
    traced = trace(scenario(changes | {"users.target_rates": 0.5}), frames=1)
    received = traced.events.query("event == 'receive'")
    first, second = sorted(set(received.query("time_ms == time_ms.min()")["signal"]))
    labels = {text.get_text() for text in plot(traced).axes[0].texts}
    assert labels & {f"signal {first}-{second}", f"signal {first},{second}"}
    assert {"phase 1", "phase 2"} <= labels


def test_the_timeline_puts_the_first_frames_on_their_nodes_lanes(traced):
    figure = plot(traced, schemes="bi")
    (ax,) = figure.axes
    lanes = [tick.get_text() for tick in ax.get_yticklabels()]
    events = traced.events.query("scheme == 'bi' and frame < 6")
    bars = {(lanes[round(bar.get_center()[1])], bar.get_x(), bar.get_width()) for bar in ax.patches}
    copies = events.query("event == 'copy'")
    assert len(copies)
    assert {(f"user {c.node}", c.time_ms, c.duration_ms) for c in copies.itertuples()} <= bars
    assert {("BS", 1, 1), ("medium", 1.1, 0.25)} <= bars
    delivered = next(line for line in ax.lines if line.get_gid() == "deliver")
    expected = [f"user {node}" for node in events.query("event == 'deliver'")["node"]]
    assert [lanes[lane] for lane in delivered.get_ydata()] == expected
    assert figure.get_suptitle() == "the first 6 of 8 frames"
