"""Settings that would mislead draw a warning or an error, and their remedies work."""

import warnings

import numpy as np
import pytest
from scenarios_for_tests import scenario

import protocol_sim as ps

BLOCKED = {"frames": 200, "schemes": ["bi", "noma"], "events": [{"at_ms": 5, "block": [1, 2]}]}


def run(changes, **options):
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        return ps.run(scenario(changes), jobs=1, **options)


def warned(changes, **options):
    return " ".join(run(changes, **options).warnings)


def outage(result):
    return result.summary.query("metric == 'outage' and user == '1'")["value"].tolist()


@pytest.fixture
def trace(tmp_path):
    """Keys for one second, in steps of 1 ms, in which the first 0.4 are a deep fade."""

    def keys(seconds=1, offset_db=0):
        level = np.where(np.arange(1000) < 400, -20, 40) + offset_db
        file = tmp_path / f"{seconds}{offset_db}.npy"
        np.save(file, np.column_stack([np.arange(1000) * seconds / 1000, level, level]))
        channel = {"model": "trace", "file": file, "time_column": 1, "columns": [2, 3]}
        levels = {"cell.snr_db": None, "sidelink.snr_db": 20, "channel": channel | {"unit": "db"}}
        return levels | {"schemes": ["bi", "noma"], "frames": 700}

    return keys


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, True),
        ({"events": []}, False),
        ({"sidelink.band": "separate"}, False),
        ({"duration_ms": 150}, False),
        ({"duration_ms": 250}, True),
    ],
)
def test_unequal_spans(changes, expected):
    assert ("different spans" in warned(BLOCKED | changes)) == expected


@pytest.mark.parametrize(
    ("changes", "expected"),
    [({}, False), ({"frames": 40}, True), ({"exchange.method": "on-demand"}, True)],
)
def test_a_duration_that_is_not_met(changes, expected):
    keys = {"schemes": ["bi"], "duration_ms": 70}
    assert ("not at duration_ms = 70" in warned(keys | changes)) == expected


@pytest.mark.parametrize("engine", ["batch", "event"])
def test_a_duration_gives_every_scheme_the_same_part_of_a_trace(trace, engine):
    assert outage(run(trace())) == pytest.approx([297 / 700, 400 / 700])
    with pytest.raises(ps.ScenarioError, match="duration_ms = 1000,"):
        run(trace() | {"frames": 5000})
    result = run(trace() | {"frames": 5000, "duration_ms": 1000}, engine=engine)
    assert result.tables["runs"]["frames_used"].tolist() == [740, 1000]
    assert outage(result) == pytest.approx([297 / 740, 0.4])
    assert result.warnings == ()


@pytest.mark.parametrize("parts", [{"replications": 12}, {"users.ring": {"count": 2, "drops": 12}}])
def test_a_duration_ends_each_timeline(parts):
    result = run(parts | {"frames": 1000, "duration_ms": 27, "schemes": ["bi", "noma"]})
    assert result.tables["runs"]["frames_used"].tolist() == [12 * 20, 12 * 27]


def test_a_longer_duration_replaces_a_saved_run_and_a_shorter_does_not(tmp_path):
    for duration_ms in 50, 100:
        result = run({"schemes": ["noma"], "duration_ms": duration_ms}, out=tmp_path)
        assert result.tables["runs"]["frames_used"].tolist() == [duration_ms]
    with pytest.raises(ps.ScenarioError, match="duration_ms"):
        run({"schemes": ["noma"], "duration_ms": 70}, out=tmp_path)


def test_more_frames_do_not_make_up_for_fewer_drops(tmp_path):
    ring = {"schemes": ["noma"], "frames": 2000, "users.ring": {"count": 2, "drops": 200}}
    run(ring, out=tmp_path)
    with pytest.raises(ps.ScenarioError, match=r"users\.ring\.drops \(200 there, 2 here"):
        run(ring | {"frames": 2001, "users.ring": {"count": 2, "drops": 2}}, out=tmp_path)


def test_queues_do_not_skip_the_start_of_a_trace(trace):
    result = run(trace() | {"schemes": ["noma"], "frames": 1000, "traffic.retries": 1})
    assert outage(result) == [0.4]
    assert result.scenario.traffic.warmup_frames == 0


def test_a_trace_in_the_wrong_units(trace):
    assert "only 1 of the 1000 samples" in warned(trace(seconds=1000))
    assert "mean SNR above -62 dB" in warned(trace(offset_db=-100))


def test_a_radio_preset_that_is_overridden():
    radio = {"frames": 10, "timing.radio": "wifi", "timing.cooperative_ms": 0.1}
    assert "override timing.radio" not in warned(radio)
    assert "override timing.radio" in warned(radio | {"timing.exchange_slot_ms": 0.1})


def test_the_quickstart_takes_a_radio_preset():
    ble = ps.load("quickstart").replace({"timing.radio": "ble-1m", "schemes": ["bi"]})
    (cycle_ms,) = ps.theory(ble).summary.query("metric == 'cycle_ms'")["value"]
    assert cycle_ms == pytest.approx(1 + 2 * 0.262 + 0.358)


def rule(**methods):
    return {"plugins": [type("Mine", (ps.RelayRule,), {"name": "mine", **methods})]}


def test_relay_rules_with_slips():
    mine = {"frames": 20, "schemes": ["bi"], "relay.rule": "mine"}
    assert warned(mine, **rule(score=lambda self: self.user.snr)) == ""
    assert "overrides neither" in warned(mine, **rule(scores=lambda self: 1))
    assert "nobody ever relayed" in warned(mine, **rule(score=lambda self: None))
    for changes in {"exchange.bits": 5}, {"exchange.method": "timer"}:
        with pytest.raises(ps.UserCodeError, match="a score is a linear SNR"):
            run(mine | changes, **rule(score=lambda self: -3))
    with pytest.raises(ps.ScenarioError, match=r"'mine' is a name for relay\.rule"):
        run({"schemes": ["mine"]}, **rule())


def test_negative_zero_is_zero(tmp_path):
    assert outage(run({"frames": 10, "power.split": [-0.0, 1], "schemes": ["noma"]})) == [1]
    (tmp_path / "t.csv").write_text("t,a,b\n0,-0.000,9.5\n0.001,1e9,9.5\n")
    channel = {"model": "trace", "file": tmp_path / "t.csv", "time_column": "t", "unit": "power"}
    keys = {"frames": 2, "schemes": ["noma"], "channel": channel | {"columns": ["a", "b"]}}
    assert outage(run(keys)) == [0.5]
