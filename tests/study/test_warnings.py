"""Settings that would mislead draw a warning or an error, and their remedies work."""

import warnings

import numpy as np
import pytest
from scenarios_for_tests import scenario

import protocol_sim as ps
from protocol_sim.execution.jobs import plan_job
from protocol_sim.study.warnings.jobs import before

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
    [({}, False), ({"frames": 40}, True), ({"exchange.method": "on-demand"}, False)],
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


@pytest.mark.parametrize("engine", ["batch", "event"])
@pytest.mark.parametrize(
    "changes",
    [
        {"exchange.method": "on-demand"},
        {"exchange.method": "timer", "exchange.early": True, "schemes": ["bi", "rescue"]},
        {"exchange.period": 7, "replications": 3},
        {"events": [{"at_ms": 30, "leave": 1}]},
        {"events": [{"at_ms": 30, "set": {"timing.direct_ms": 3}}]},
    ],
)
def test_a_duration_ends_every_scheme_within_a_frame_of_it(changes, engine):
    keys = {"schemes": ["bi", "noma"], "frames": 10**9, "duration_ms": 300}
    result = run(keys | changes, engine=engine)
    cycles = result.summary.query("metric == 'cycle_ms'")["value"].to_numpy()
    ends = cycles * result.tables["runs"]["frames_used"] / changes.get("replications", 1)
    assert ends.between(296.6, 300 + 1e-9).all(), ends
    assert not [text for text in result.warnings if "duration_ms" in text]


def idle(sim):
    yield sim.wait(1)


def test_schemes_share_their_windows():
    keys = {"schemes": ["bi", "noma"], "duration_ms": 620, "events": [{"at_ms": 5, "refuse": 1}]}
    windows = run(keys).tables["windows"].groupby("scheme")["start_ms"].unique()
    assert windows["bi"].tolist() == windows["noma"].tolist()


def test_spans_under_a_script_are_compared_too():
    keys = {"schemes": ["bi", "noma"], "frames": 100}
    assert "100 ms for noma, and up to 135 ms for bi" in warned(keys, script=idle)
    assert "spans" not in warned(keys | {"duration_ms": 90}, script=idle)


def test_a_period_multiplies_only_the_runs_of_its_own_scheme():
    keys = {"exchange.period": 100, "feedback.period": 99, "channel.shadowing_db": 4}
    result = run(keys | {"schemes": ["noma", "bi"]})
    assert result.tables["runs"]["frames_used"].tolist() == [2000, 20_000]
    assert any(text.startswith("bi: ") and "exchange.period" in text for text in result.warnings)


def foreseen(changes, scheme="bi"):
    return " ".join(before(plan_job(scenario({"frames": 100_000} | changes), scheme)))


JAKES = {"channel.model": "jakes", "channel.doppler_hz": 100}


@pytest.mark.parametrize(
    ("scheme", "key", "value", "remedy"),
    [
        ("bi", "exchange.timer_ms", 0.3, {"exchange.method": "timer"}),
        ("bi", "exchange.sensing_ms", 0.01, {"exchange.method": "timer"}),
        ("bi", "exchange.early", True, {"exchange.method": "timer"}),
        ("bi", "exchange.request_ms", 0.01, {"exchange.method": "on-demand"}),
        ("bi", "exchange.range_db", [-5, 25], {"exchange.bits": 4}),
        ("csit-noma", "feedback.range_db", [-5, 25], {"feedback.bits": 4}),
        ("csit-noma", "feedback.delay_ms", 5, JAKES),
        ("uni", "timing.numerology", 2, {"timing.radio": "nr-sidelink"}),
        ("bi", "power.method", "bisection", {"power.objective": "max-min"}),
        ("noma", "traffic.warmup_frames", 10, {"traffic.retries": 1}),
        ("noma", "traffic.chase", True, {"traffic.retries": 1}),
    ],
)
def test_an_idle_key_is_named_until_it_acts(scheme, key, value, remedy):
    assert f"{key} has no effect" in foreseen({key: value}, scheme)
    assert foreseen({key: value} | remedy, scheme) == ""


def test_keys_that_no_scheme_reads_are_named_once():
    keys = {"frames": 10, "exchange.loss": 0.1, "feedback.bits": 3, "oma.share": [0.3, 0.7]}
    (text,) = [t for t in run(keys | {"schemes": ["noma", "uni"]}).warnings if "no scheme" in t]
    assert text == "no scheme of this run uses exchange.loss, feedback.bits, oma.share"
    assert "no scheme" not in warned(keys | {"schemes": ["bi", "oma", "csit-noma"]})


def test_the_defaults_that_a_result_spells_out_draw_no_warning():
    saved = run({"frames": 2000, "schemes": ["noma"]}).scenario
    assert saved.timing.cooperative_ms == 0.25
    assert ps.run(saved).warnings == ps.run(saved.replace({"schemes": ["bi"]})).warnings == ()


@pytest.mark.parametrize(
    ("scheme", "table", "changes"),
    [
        ("bi", "exchange", {"exchange.method": "timer"}),
        ("bi", "exchange", {"exchange.bits": 4}),
        ("csit-noma", "feedback", {"feedback.bits": 4}),
    ],
)
def test_a_range_that_most_snrs_leave(scheme, table, changes):
    for snr_db, range_db in (45, [20, 50]), (-20, [-45, -15]):
        far = changes | {"cell.snr_db": snr_db}
        assert f"outside {table}.range_db" in foreseen(far, scheme)
        assert foreseen(far | {f"{table}.range_db": range_db}, scheme) == ""


def test_a_range_is_judged_under_the_settings_that_events_bring_about():
    def louder(at_ms, **more):
        return {"exchange.bits": 4, "events": [{"at_ms": at_ms, "set": {"cell.snr_db": 60} | more}]}

    assert foreseen(louder(5)).startswith("after a timed event, about 99% of the users' SNRs")
    assert foreseen(louder(0)).startswith("about 99% of the users' SNRs")
    assert foreseen(louder(5, **{"exchange.range_db": [30, 70]})) == ""


def test_csit_coop_says_that_it_leaves_dedicated_relays_out():
    assert "relay.dedicated never send" in foreseen({"relay.dedicated": [2]}, "csit-coop")
    assert foreseen({"relay.dedicated": [2]}, "uni") == ""


def test_the_busy_queues_of_a_large_cell_share_one_warning_that_counts_rounds():
    """At a load of 0.8 a queue settles in 50 of its turns, which are 500 frames among ten."""
    cell = {"users.distances_m": [9] * 10, "groups.size": 1, "schemes": ["noma"], "frames": 100}
    queues = {"model": "poisson", "rate_hz": 80, "warmup_frames": 100}
    (warning,) = (text for text in run(cell | {"traffic": queues}).warnings if "queue" in text)
    assert warning.endswith("to about 1500. 9 other queues are nearly full too")


def test_an_objective_whose_split_cannot_carry_the_targets():
    objective = {"power.objective": "max-sum-rate", "power.min_rate": 0.8, "cell.snr_db": 30}
    ring = {"users.ring": {"count": 2, "drops": 10}, "schemes": ["noma"]}
    assert "target rate in 100% of the drops" in warned(objective | ring)
    assert "target rate" not in warned(objective | ring | {"users.target_rates": 0.5})
    assert "target rate" in warned(objective | {"schemes": ["csit-noma"]})


@pytest.mark.parametrize("engine", ["batch", "event"])
def test_an_objective_says_nothing_about_a_scheme_that_sets_its_own_power(engine):
    own = {"schemes": ["csit-power"], "frames": 50, "users.target_rates": 2}
    objective = {"power.objective": "max-sum-rate", "power.min_rate": 9}
    result = run(own | objective, engine=engine)
    assert result.summary.equals(run(own, engine=engine).summary)
    assert "target rate" not in " ".join(result.warnings)


def test_a_bler_table_knows_no_rate_that_a_split_cannot_carry(tmp_path):
    (tmp_path / "bler.csv").write_text("sinr_db,bler\n-20,1\n-10,0\n")
    objective = {"power.objective": "max-min", "users.target_rates": 5, "schemes": ["noma"]}
    result = run(objective | {"receiver": {"model": "table", "file": tmp_path / "bler.csv"}})
    assert outage(result)[0] < 0.1
    assert "at any SNR" not in " ".join(result.warnings)
    assert "at any SNR" in warned(objective)


def test_a_target_is_judged_for_those_who_are_present():
    """The split cannot carry 1.2 for three users, but can for two."""
    three = {"users.distances_m": [30, 30, 30], "users.target_rates": 1.2, "frames": 50}
    three |= {"power.split": [0.55, 0.33, 0.12], "schemes": ["noma"]}
    assert warned(three).count("at any SNR") == 1
    assert "at any SNR" not in warned(three | {"events": [{"at_ms": 0, "leave": 3}]})
    assert "at any SNR" not in warned(three, script=lambda sim: sim.leave(3))
    assert "at any SNR" in warned(three, script=idle)
