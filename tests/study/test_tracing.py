import pandas as pd
import pytest
from scenarios_for_tests import scenario

from protocol_sim import ScenarioError, SimulationWarning, run, trace
from protocol_sim.study import event_table, tracing

MOVING = {"schemes": ["bi", "noma"], "cell.snr_db": 25, "exchange.method": "on-demand"}
MOVING |= {"channel.model": "jakes", "channel.doppler_hz": 50, "frames": 200, "replications": 1}


@pytest.fixture(scope="module")
def whole():
    return trace(scenario(MOVING), frames=200).events


def frames_of(events, scheme, first, count):
    chosen = (events["scheme"] == scheme) & events["frame"].between(first, first + count - 1)
    return events[chosen].reset_index(drop=True)


@pytest.mark.parametrize("start", [50, 77.3, "outage"])
def test_a_later_start_gives_those_frames_of_the_whole_trace(whole, start):
    later = trace(scenario(MOVING), frames=2, start=start).events
    for scheme, own in whole.groupby("scheme"):
        if start == "outage":
            first = own.query("event == 'outage'")["frame"].min()
        else:
            first = own.query("event == 'direct' and time_ms <= @start")["frame"].max()
        assert first > 0
        expected = frames_of(whole, scheme, first, 2)
        pd.testing.assert_frame_equal(frames_of(later, scheme, 0, 999), expected)


def test_a_start_that_never_comes_is_explained():
    with pytest.raises(ScenarioError, match="noma begins its last frame at 199 ms"):
        trace(scenario(MOVING), start=1000)
    with pytest.warns(SimulationWarning, match="noma begins its last frame"):
        some = trace(scenario({"schemes": ["bi", "noma"], "frames": 100}), start=120)
    assert set(some.events["scheme"]) == {"bi"}
    with pytest.raises(ScenarioError, match="has no outage in 200 frames"):
        trace(scenario(MOVING | {"cell.snr_db": 90}), start="outage")


@pytest.mark.parametrize("scheme", ["bi", "csit-coop", "rescue"])
def test_the_topology_of_a_trace_is_that_of_the_run(scheme, monkeypatch):
    monkeypatch.setattr(event_table, "_AT_ONCE", 64)
    changes = {"schemes": [scheme], "users.distances_m": [45, 40, 35], "users.target_rates": 0.5}
    given = scenario(changes | {"frames": 60})
    edges = dict(trace(given, frames=60).topology(scheme).edges)
    assert edges == dict(run(given).topology(scheme).edges)
    assert sum(edge["rescues"] for edge in edges.values()) > 0


def test_the_log_says_who_is_absent():
    events = [{"at_ms": 1.5, "join": 2}, {"at_ms": 2.5, "leave": 1}]
    log = trace(scenario({"schemes": ["noma"], "events": events}), frames=4).events
    absent = log.query("event == 'absent'")[["frame", "node"]]
    assert absent.to_numpy().tolist() == [[0, 2], [1, 2], [2, 1], [3, 1]]


@pytest.mark.parametrize(("frames", "advice"), [(100_000, r"up to \d+ frames"), (90, "fewer")])
def test_too_many_events_are_refused(frames, advice, monkeypatch):
    monkeypatch.setattr(tracing, "MOST_EVENTS", 500)
    with pytest.raises(ScenarioError, match=f"holds up to 500 events.*trace {advice}"):
        trace(scenario(), frames=frames)


def test_a_notebook_shows_a_trace_and_a_scenario_with_their_text_as_text():
    given = scenario({"title": "<i>", "schemes": ["noma"], "params.x": "<i>"})
    pages = trace(given)._repr_html_(), given._repr_html_()
    assert "<td>0 to 2</td>" in pages[0]
    assert "cell.snr_db</th>" in pages[1]
    assert all("&lt;i&gt;" in page and "<i>" not in page for page in pages)
