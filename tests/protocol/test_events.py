import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outcomes_for_tests import STEADY, Outcome, timeline, within_error
from scenarios_for_tests import scenario

from protocol_sim.theory.exact import exact_values

# Frames of 1 ms under every scheme, so that a window holds a known number of them.
WINDOW = 1500
BASE = {
    "sidelink.band": "separate",
    "cell.snr_db": 10,
    "power.split": [0.8, 0.2],
    "window_ms": WINDOW,
}
THREE = {"users.positions_m": [[63, 0], [40, 0], [10, 0]], "power.split": [0.8, 0.15, 0.05]}
ALONE = {"users.positions_m": [[40, 0]], "power.split": [1.0]}


def exact(changes, scheme, user, metric="outage"):
    return exact_values(scenario(BASE | changes), scheme)[str(user), metric]


def at(time_ms, **action):
    return {"at_ms": time_ms, **action}


@pytest.mark.parametrize(
    ("scheme", "changes"),
    [
        ("bi", {"cell.snr_db": 15}),
        ("bi", {"sidelink.snr_db": 30, "sidelink.combining": "mrc"}),
        ("uni", {"users.target_rates": [0.5, 1.5]}),
        ("noma", {"power.split": [0.6, 0.4]}),
        ("noma", {"cell.path_loss_exponent": 0.5}),
        ("oma", {"oma.share": [0.3, 0.7]}),
    ],
)
def test_set_against_theory(scheme, changes):
    run = Outcome(BASE | {"frames": 2 * WINDOW, "events": [at(WINDOW, set=changes)]}, scheme)
    for user in (1, 2):
        before, after = run.windows("outage", user)
        assert within_error(before, exact({}, scheme, user), WINDOW)
        assert within_error(after, exact(changes, scheme, user), WINDOW)
    assert not all(
        within_error(run.windows("outage", user)[1], exact({}, scheme, user), WINDOW)
        for user in (1, 2)
    )


@pytest.mark.parametrize(("action", "scheme"), [({"block": [1, 2]}, "bi"), ({"refuse": 2}, "uni")])
def test_without_a_sidelink_or_a_relay_outage_is_that_of_noma(action, scheme):
    near = {"sidelink.snr_db": 30}
    events = [at(WINDOW + 0.5, for_ms=WINDOW, **action)]
    run = Outcome(BASE | near | {"frames": 3 * WINDOW, "events": events}, scheme)
    expected = [exact(near, name, 1) for name in (scheme, "noma", scheme)]
    for outage, value in zip(run.windows("outage"), expected, strict=True):
        assert within_error(outage, value, WINDOW)
    assert {row["start_ms"] for row in run.rows("window_relaying")} == {0, 2 * WINDOW}
    assert run.tables["actions"]["time_ms"] == [WINDOW + 0.5, 2 * WINDOW + 0.5]


def test_with_its_bs_link_blocked_a_user_lives_on_copies():
    changes = {"sidelink.snr_db": math.inf, "frames": WINDOW, "events": [at(0, block=[0, 1])]}
    relay_fails = 1 - math.exp(-1 / (0.8 - 0.2) / (10 * (25 / 45) ** 2))
    assert within_error(Outcome(BASE | changes).value("outage"), relay_fails, WINDOW)
    assert Outcome(BASE | changes, "noma").value("outage") == 1


@pytest.mark.parametrize("scheme", ["bi", "oma", "csit-coop"])
def test_leave_and_join_against_theory(scheme):
    events = [at(WINDOW - 0.01, leave=2), at(2 * WINDOW, join=2)]
    changes = {"feedback.slot_ms": 0, "frames": 3 * WINDOW, "events": events}
    run = Outcome(BASE | changes, scheme)
    first, alone, last = run.windows("outage")
    assert within_error(alone, exact(ALONE, "noma", 1), WINDOW)
    together = Outcome(BASE | changes | {"events": []}, scheme).windows("outage")
    assert last == together[2]
    assert first == pytest.approx(together[0], abs=1.1 / WINDOW)
    assert math.isnan(run.windows("outage", 2)[1])
    assert run.windows("goodput", 2)[1] == 0


def test_move_against_theory():
    events = [at(WINDOW, move={"user": 2, "to_m": [30, 0]})]
    run = Outcome(BASE | {"frames": 2 * WINDOW, "events": events})
    there = {"users.positions_m": [[40, 0], [30, 0]]}
    for user in (1, 2):
        for outage, changes in zip(run.windows("outage", user), ({}, there), strict=True):
            assert within_error(outage, exact(changes, "bi", user), WINDOW)


def test_a_walk_changes_the_mean_snr_frame_by_frame():
    events = [at(1, move={"user": 1, "to_m": [40, 0], "speed_mps": 10_000})]
    changes = {"users.positions_m": [[10, 0]], "users.target_rates": 1, "power.split": [1.0]}
    run = Outcome(STEADY | changes | {"frames": 6, "window_ms": 1, "events": events}, "noma")
    rates = [math.log2(1 + 100 * (10 / metres) ** 2) for metres in (10, 10, 20, 30, 40, 40)]
    assert run.windows("rate") == pytest.approx(rates, rel=1e-5)


def test_the_others_share_the_power_and_the_frame_shrinks():
    changes = STEADY | THREE | {"users.target_rates": 1, "frames": 2, "window_ms": 1}
    changes |= {"events": [at(0.5, leave=2)], "oma.share": [0.5, 0.25, 0.25]}
    run = Outcome(changes)
    assert run.windows("cycle_ms", "all") == pytest.approx([1.65, 1.35])
    assert run.windows("power", 1) == pytest.approx([0.8, 0.8 / 0.85])
    assert run.windows("power", 3) == pytest.approx([0.05, 0.05 / 0.85])
    assert Outcome(changes, "oma").windows("share", 1) == pytest.approx([0.5, 2 / 3])


def test_an_objective_is_solved_for_the_scenario_as_it_starts():
    changes = {"power.objective": "max-min", "frames": 3, "window_ms": 1}
    events = [at(1, set={"cell.snr_db": 0}), at(2, set={"oma.share": [0.3, 0.7]})]
    fixed = Outcome(changes, "noma").value("power")
    assert Outcome(changes | {"events": events}, "noma").windows("power") == [fixed] * 3


@pytest.mark.parametrize(
    ("event", "outcome"),
    [
        (at(0.0, set={"users.target_rates.1": 0.5}), (1.0, "deliver")),
        (at(0.1, set={"users.target_rates.1": 0.5}), (1.35, "deliver")),  # it keeps its targets
        (at(0.1, set={"timing.cooperative_ms": 1}), (1.35, "deliver")),  # and its slots
        (at(0.0, block=[0, 2]), (1.35, "outage")),
        (at(0.1, block=[0, 2]), (1.35, "deliver")),  # the direct phase had begun
        (at(1.1, set={"sidelink.snr_db": -30}), (1.35, "outage")),
        (at(1.1, block=[1, 2]), (1.35, "outage")),
        (at(1.2, block=[1, 2]), (1.35, "deliver")),  # the copy had begun
        (at(1.1, refuse=2), (1.35, "outage")),
        (at(1.2, refuse=2), (1.35, "deliver")),
        (at(0.5, refuse=2, for_ms=0.55), (1.35, "deliver")),  # over as its report slot starts
        (at(1.2, leave=2), (1.35, "outage")),  # the relay vanishes in mid-phase
        (at(1.2, leave=1), (1.35, "outage")),
    ],
)
@pytest.mark.parametrize("band", ["shared", "separate"])
def test_what_happens_to_a_frame_in_flight(band, event, outcome):
    log = timeline({"events": [event], "sidelink.band": band}, "deliver outage")
    assert next(entry[:2] for entry in log if entry[2] == 1) == outcome


@settings(max_examples=60)
@given(
    scheme=st.sampled_from(["bi", "uni", "csit-coop"]),
    method=st.sampled_from(["round-robin", "timer", "on-demand"]),
    band=st.sampled_from(["shared", "separate"]),
    spells=st.lists(
        st.tuples(
            st.integers(0, 200),
            st.integers(1, 12),
            st.sampled_from([{"refuse": 3}, {"refuse": 2}, {"block": [1, 3]}, {"block": [2, 3]}]),
        ),
        min_size=10,
        max_size=20,
    ),
)
def test_events_act_alike_whether_or_not_a_script_watches(scheme, method, band, spells):
    """Built-in code may decide ahead of time; under a script every step is taken in its turn."""
    events = [at(start / 20, for_ms=length / 20, **action) for start, length, action in spells]
    events += [at(events[0]["at_ms"], leave=2), at(events[0]["at_ms"] + 0.3, join=2)]
    changes = THREE | {"exchange.method": method, "sidelink.band": band, "events": events}
    changes |= {"frames": 10, "window_ms": 100}
    plain, watched = Outcome(changes, scheme), Outcome(changes, scheme, script=lambda sim: None)
    values = plain.tables["summary"]["value"]
    assert watched.tables["summary"]["value"] == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(("scheme", "second_phase_ms"), [("uni", 1.25), ("bi", 1.4)])
def test_a_refusal_that_ends_between_two_phases_costs_one_copy(scheme, second_phase_ms):
    events = [at(second_phase_ms - 0.25, refuse=3, for_ms=0.25)]
    log = timeline(THREE | {"users.target_rates": 1, "events": events}, "copy", scheme=scheme)
    assert log[0] == (second_phase_ms, "copy", 3)


def test_a_user_who_returns_within_a_frame_has_still_lost_it():
    changes = {"events": [at(0.2, leave=2), at(0.4, join=2)], "traffic.retries": 3}
    run = Outcome(STEADY | changes | {"frames": 4})
    assert (run.value("outage", 2), run.value("loss_departure", 2)) == (0.25, 0.25)


@pytest.mark.parametrize(
    ("method", "time_ms", "sent"),
    [
        ("round-robin", 0, []),
        ("round-robin", 1.02, []),  # its slot is still to come
        ("round-robin", 1.07, ["report"]),
        ("timer", 0, []),
        ("timer", 1.01, []),  # its timer is running
        ("timer", 1.05, ["claim"]),
    ],
)
def test_a_refusing_user_sends_no_report_claim_or_copy(method, time_ms, sent):
    changes = {"exchange.method": method, "events": [at(time_ms, refuse=2)]}
    assert [name for _, name, node in timeline(changes, "report claim copy") if node == 2] == sent


@pytest.mark.parametrize("method", ["round-robin", "timer"])
def test_users_who_cannot_hear_each_other_both_relay(method):
    changes = {"users.target_rates": 0.5, "exchange.method": method, "frames": 5}
    assert Outcome(STEADY | changes).value("collisions", "all") == 0
    run = Outcome(STEADY | changes | {"events": [at(0, block=[2, 1])]})
    assert run.value("collisions", "all") == 1


def test_of_overlapping_blocks_the_last_to_end_counts():
    events = [at(1, block=[1, 2], for_ms=5), at(2, block=[2, 1], for_ms=1)]
    run = Outcome(STEADY | {"events": events, "frames": 10})
    assert run.rows("actions")[2:] == [{"time_ms": 6, "action": "link 1-2 clear"}]


@pytest.mark.parametrize("band", ["shared", "separate"])
@pytest.mark.parametrize(
    ("scheme", "method"),
    [("bi", "round-robin"), ("bi", "timer"), ("bi", "on-demand")]
    + [(name, "round-robin") for name in ("uni", "noma", "oma", "csit-noma", "csit-coop")],
)
def test_the_cell_may_empty_and_fill_again(scheme, method, band):
    events = [at(1.2, leave=2), at(1.2, leave=1), at(10, join=1), at(10, join=2)]
    changes = {"sidelink.band": band, "exchange.method": method, "users.target_rates": 0.5}
    run = Outcome(STEADY | changes | {"events": events, "frames": 20, "window_ms": 5}, scheme)
    assert run.windows("cycle_ms", "all")[1] == 1
    assert run.windows("goodput", "all")[1] == 0
    assert run.windows("outage")[2] == run.windows("outage", 2)[2] == 0


def test_a_user_whose_first_event_is_join_starts_absent():
    log = timeline({"events": [at(1.5, join=2)]}, "measure", scheme="noma")
    assert [(time, node) for time, _, node in log] == [(1, 1), (2, 1), (3, 1), (3, 2)]


def test_a_departure_empties_the_queue_and_pauses_arrivals():
    traffic = {"traffic.model": "periodic", "traffic.rate_hz": 2000, "traffic.warmup_frames": 0}
    events = [at(10.5, leave=2), at(20, join=2)]
    run = Outcome(STEADY | traffic | {"events": events, "frames": 30, "window_ms": 10}, "noma")
    assert run.windows("arrivals", 2) == [20, 1, 20]
    assert run.windows("lost", 2) == [0, 21 - 9, 0]
    assert run.windows("loss_departure", 2)[1] == 1


def test_each_replication_replays_the_events_after_its_warm_up():
    changes = {"traffic.retries": 1, "traffic.warmup_frames": 7, "window_ms": 2, "frames": 12}
    run = Outcome(STEADY | changes | {"replications": 3, "events": [at(2, block=[0, 2])]}, "noma")
    assert run.windows("outage", 2) == [0, 1]
    assert run.tables["actions"]["time_ms"] == [2]


@pytest.mark.parametrize(
    ("changes", "has_intervals"),
    [
        ({}, True),
        ({"traffic.retries": 1}, False),
        ({"traffic.retries": 1, "replications": 2}, True),
    ],
)
def test_windows_have_intervals_only_from_independent_units(changes, has_intervals):
    run = Outcome({"frames": 400, "window_ms": 100, "traffic.warmup_frames": 0} | changes, "noma")
    rows = run.rows("windows", user="1", metric="outage")
    assert {math.isnan(row["ci_low"]) for row in rows} == {not has_intervals}
    assert not math.isnan(run.estimate("outage")[1])


def test_warnings_follow_the_events():
    def warned(*events):
        return " ".join(Outcome(STEADY | {"frames": 10, "events": events}).warnings)

    assert "events from 12 ms on come too late" in warned(at(0, leave=2), at(12, join=2))
    assert warned(at(0, set={"timing.direct_ms": 2}), at(20, leave=2)) == ""
    assert "can never carry the target rate of 3" in warned(at(5, set={"users.target_rates": 3}))


@pytest.mark.parametrize(
    ("channel", "speed_mps", "warns"),
    [
        ({"model": "jakes", "doppler_hz": 5}, 30, True),
        ({"model": "jakes", "doppler_hz": 5}, 1.5, False),
        ({"model": "jakes", "doppler_hz": [5, 200]}, 30, False),
        ({"model": "jakes", "speed_mps": 1, "carrier_hz": 28e9}, 4, True),
        ({"model": "jakes", "speed_mps": 1, "carrier_hz": 28e9}, 2, False),
        ({"model": "gauss-markov", "correlation_ms": 100}, 30, True),
        ({"coherence_ms": 100}, 30, True),
        ({"coherence_ms": 100}, None, False),
        ({}, 30, False),
    ],
)
def test_a_move_that_outruns_its_fading_is_warned_of(channel, speed_mps, warns):
    move, changes = {"user": 2, "to_m": [80, 0], "speed_mps": speed_mps}, {"frames": 3}
    timed = Outcome(changes | {"channel": channel, "events": [at(1, move=move)]})
    scripted = Outcome(changes | {"channel": channel}, script=lambda sim: sim.move(**move))
    for run in timed, scripted:
        assert any("faster than the Doppler shift" in text for text in run.warnings) == warns
