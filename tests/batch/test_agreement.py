"""The two engines share draws and radio rules but no protocol logic, so each checks the other."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, assume, given, settings
from random_scenarios import BS_LINKS, if_allowed, pick, scenarios, timelines
from scenarios_for_tests import SCHEMES, scenario

from protocol_sim.batch import engine as batch
from protocol_sim.batch import limits
from protocol_sim.batch.timelines import replications
from protocol_sim.decoding.decoder import Decoder
from protocol_sim.execution.jobs import plan_job
from protocol_sim.execution.simulate import simulate
from protocol_sim.frame.layout import lay_out
from protocol_sim.schemes.catalogue import array_form
from protocol_sim.schemes.plugins import Plugins
from protocol_sim.study.rows import rows_of

UNSHRUNK = settings(phases=[Phase.generate])  # shrinking these scenarios takes minutes
ANY_SCHEME = pick("bi", "bi", "bi", "csit-coop", *SCHEMES)


def tables(setting, scheme, engine):
    job, frames, packets = plan_job(setting, scheme, engine), [], []
    tally, *others = (
        simulate(job, n, frames.append, packets.append) for n in range(job.layout.chunks)
    )
    for other in others:
        tally.merge(other)
    found = rows_of(job, tally).tables
    found["records"] = pd.concat(map(pd.DataFrame, frames), ignore_index=True)
    if packets:
        rows = pd.concat(map(pd.DataFrame, packets))
        found["packets"] = rows.sort_values(list(rows), ignore_index=True)
    return found


def assert_engines_agree(setting, scheme):
    by_event, by_batch = tables(setting, scheme, "event"), tables(setting, scheme, "batch")
    assert by_event.keys() == by_batch.keys()
    for name, table in by_event.items():
        for column, values in table.items():
            ours, theirs = np.asarray(values), np.asarray(by_batch[name][column])
            if ours.dtype.kind == "f":
                # An interval takes the root of a difference of sums, so it keeps fewer digits.
                tolerance = 1e-6 if column.startswith("ci_") else 1e-9
                np.testing.assert_allclose(
                    ours, theirs, tolerance, 1e-12, err_msg=f"{name}.{column}"
                )
            else:  # each frame's outcome and relay among them
                np.testing.assert_array_equal(ours, theirs, err_msg=f"{name}.{column}")


def runs_on_both(setting, scheme):
    allowed = if_allowed(setting, {"schemes": [scheme]}).schemes == (scheme,)
    if not allowed or (setting.groups and limits.differs_side_by_side(setting)):
        return False
    return not limits.obstacle(setting, array_form(Plugins().protocol(setting, scheme).scheme))


@settings(UNSHRUNK, max_examples=60)
@given(scenarios(), ANY_SCHEME)
def test_engines_agree_frame_by_frame(setting, scheme):
    assume(runs_on_both(setting, scheme))
    assert_engines_agree(setting, scheme)


@settings(UNSHRUNK, max_examples=25)
@given(timelines(BS_LINKS), ANY_SCHEME)
def test_engines_agree_with_antennas_and_other_cells(setting, scheme):
    assume(runs_on_both(setting, scheme))
    assert_engines_agree(setting, scheme)


@settings(UNSHRUNK, max_examples=40)
@given(timelines(), ANY_SCHEME, pick(8, 1024))
def test_engines_agree_with_queues_events_and_windows(setting, scheme, block):
    assume(runs_on_both(setting, scheme))
    with mock.patch.object(batch, "block_frames", return_value=block):
        assert_engines_agree(setting, scheme)


@settings(UNSHRUNK, max_examples=25)
@given(timelines(), ANY_SCHEME)
def test_engines_agree_with_replications_side_by_side(setting, scheme):
    setting = if_allowed(setting, {"replications": 3, "frames": 61})
    assume(runs_on_both(setting, scheme))
    assume(not (lay_out(setting).joined or limits.differs_side_by_side(setting)))
    with (
        mock.patch.object(limits, "needs_lockstep", return_value="this test"),
        mock.patch.object(replications, "_MOST_STEPS", 8),
    ):
        assert_engines_agree(setting, scheme)


@pytest.mark.parametrize(
    "changes",
    [
        {"traffic.rate_hz": 1500, "traffic.chase": True},
        {"traffic.rate_hz": 900, "traffic.deadline_ms": 1.5, "cell.snr_db": 0},
        {"traffic.rate_hz": 900, "traffic.deadline_ms": 25, "sidelink.band": "separate"},
    ],
    ids=["backlog", "a retry that expires as the warm-up ends", "separate band"],
)
def test_engines_agree_on_long_queues_side_by_side(changes):
    """The queues outgrow their ring, and the steps fill several parts of a tape."""
    queues = {"traffic.model": "poisson", "traffic.retries": 2, "traffic.warmup_frames": 5}
    setting = scenario({"replications": 3, "frames": 302, "cell.snr_db": 12} | queues | changes)
    with mock.patch.object(limits, "needs_lockstep", return_value="this test"):
        assert_engines_agree(setting, "bi")


@pytest.mark.parametrize("method", ["round-robin", "on-demand"])
def test_engines_agree_on_sidelinks_that_are_read_ahead(method):
    """The fading is so fast that a link's phases often lie in different segments of it."""
    users = {"users.distances_m": [45, 40, 30, 35], "users.spread_deg": 30, "cell.snr_db": 14}
    moving = {"sidelink.model": "jakes", "sidelink.doppler_hz": 50_000, "exchange.method": method}
    with mock.patch.object(limits, "needs_lockstep", return_value="this test"):
        assert_engines_agree(scenario(users | moving | {"frames": 60, "replications": 3}), "bi")


def test_engines_agree_on_rules_that_change_after_some_replications_have_ended():
    events = {"events": [{"at_ms": 3.5, "set": {"timing.direct_ms": 0.7}}]}
    with mock.patch.object(limits, "needs_lockstep", return_value="this test"):
        assert_engines_agree(scenario({"frames": 13, "replications": 3} | events), "oma")


def test_engines_agree_on_the_rate_of_a_phase_that_nobody_claims():
    """The phase does not take place, but its elected relay's moving links count for `rate`."""
    timer = {"exchange.method": "timer", "exchange.early": True, "cell.snr_db": 0}
    moving = {"sidelink.model": "jakes", "sidelink.doppler_hz": 300, "replications": 2}
    with mock.patch.object(limits, "needs_lockstep", return_value="this test"):
        assert_engines_agree(scenario({"frames": 40} | timer | moving), "bi")


def test_engines_agree_on_a_walk_that_is_longer_in_some_drops():
    walk = {"at_ms": 1, "move": {"user": 1, "to_m": [50, 0], "speed_mps": 3000}}
    others = [{"at_ms": at_ms, "move": {"user": 2, "to_m": [9, 9]}} for at_ms in range(2, 30, 3)]
    ring = {"users.ring": {"count": 2, "drops": 6}, "frames": 150, "events": [walk, *others]}
    with mock.patch.object(limits, "needs_lockstep", return_value="this test"):
        assert_engines_agree(scenario(ring), "bi")


def test_engines_agree_on_requests_that_are_forecast_during_a_walk():
    moving = {"channel.model": "gauss-markov", "channel.correlation_ms": 5, "frames": 100}
    walk = {"events": [{"at_ms": 20, "move": {"user": 1, "to_m": [60, 0], "speed_mps": 1.5}}]}
    assert_engines_agree(scenario({"exchange.method": "on-demand"} | moving | walk), "bi")


def test_engines_agree_on_the_age_of_a_group_member_who_leaves():
    users = {"users.distances_m": [45, 40, 30, 35], "users.spread_deg": 30, "groups.size": 2}
    events = {"events": [{"at_ms": 8.5, "leave": 1}], "window_ms": 7, "frames": 20}
    assert_engines_agree(scenario(users | events), "bi")


@pytest.mark.parametrize(("scheme", "user"), [("bi", 1), ("rescue", 1), ("rescue", 2)])
def test_engines_agree_on_a_user_who_leaves_during_a_request(scheme, user):
    asking = {"exchange.method": "on-demand", "cell.snr_db": -20, "frames": 2}
    assert_engines_agree(scenario(asking | {"events": [{"at_ms": 1.01, "leave": user}]}), scheme)


def test_engines_agree_on_a_last_frame_that_fits_only_because_a_user_has_left():
    users = {"users.distances_m": [45, 40, 30], "users.spread_deg": 30, "sidelink.band": "separate"}
    timing = {"timing.direct_ms": 0.7, "timing.cooperative_ms": 1, "duration_ms": 5.5}
    queues = {"traffic.retries": 2, "traffic.warmup_frames": 0, "frames": 9}
    events = {"events": [{"at_ms": 3.5, "leave": 1}]}
    assert_engines_agree(scenario(users | timing | queues | events), "bi")


@pytest.mark.parametrize("exchange", [{}, {"method": "timer"}, {"method": "timer", "early": True}])
def test_engines_agree_on_copies_that_collide_beside_a_blocked_link(exchange):
    users = {"users.distances_m": [45, 40, 30, 35], "users.spread_deg": 30, "cell.snr_db": 14}
    blocked = {"events": [{"at_ms": 0, "block": ends} for ends in ([2, 3], [1, 4])]}
    changes = {"exchange": exchange, "users.target_rates": 0.5, "frames": 150}
    assert_engines_agree(scenario(users | blocked | changes), "bi")


@pytest.mark.parametrize(
    "changes",
    [
        {"traffic.model": "poisson", "traffic.rate_hz": 400, "traffic.retries": 2},
        {
            "traffic.retries": 3,
            "traffic.chase": True,
            "cell.snr_db": 6,
            "sidelink.band": "separate",
        },
        {"exchange.method": "on-demand", "channel.model": "jakes", "channel.doppler_hz": 50},
        {"exchange.method": "on-demand", "traffic.model": "poisson", "traffic.rate_hz": 500},
    ],
    ids=["queues", "chase", "on-demand", "on-demand with queues"],
)
def test_engines_agree_over_long_blocks(changes):
    assert_engines_agree(scenario({"frames": 1200} | changes), "bi")


def test_engines_agree_on_a_user_who_leaves_while_two_blocks_overlap():
    overlap = {"sidelink.band": "separate", "timing.direct_ms": 0.3, "window_ms": 0.3}
    queues = {"traffic.retries": 1, "traffic.warmup_frames": 0}
    events = {"events": [{"at_ms": 2.75, "leave": 1}], "frames": 12}
    assert_engines_agree(scenario(overlap | queues | events), "bi")


@pytest.mark.parametrize("scheme", ["bi", "csit-coop"])
def test_engines_agree_across_blocks(scheme, monkeypatch):
    monkeypatch.setattr(batch, "block_frames", lambda users: 256)
    periodic = {"exchange.period": 7, "exchange.loss": 0.2, "feedback.period": 5}
    moving = {"channel.model": "jakes", "channel.doppler_hz": 30}
    users = {"users.distances_m": [45, 40, 30], "users.spread_deg": 30, "users.target_rates": 0.8}
    setting = scenario({"frames": 2500, "replications": 1} | periodic | moving | users)
    assert_engines_agree(setting, scheme)


@pytest.mark.parametrize("scheme", ["bi", "oma"])
def test_engines_agree_on_a_split_solved_per_drop(scheme):
    objective = {"power.objective": "max-sum-rate", "power.min_rate": 1.4}
    ring = {"users.ring": {"count": 2, "drops": 6, "width_m": 40}}
    assert_engines_agree(scenario({"frames": 100} | objective | ring), scheme)


def test_engines_agree_for_32_users():
    ring = {"users.ring": {"count": 32, "drops": 2}, "users.target_rates": 0.01}
    setting = scenario({"frames": 20, "power.split": [1 / 32] * 32, "cell.snr_db": 3} | ring)
    for scheme in SCHEMES:
        assert_engines_agree(setting, scheme)


@pytest.mark.parametrize("combining", ["selection", "mrc"])
def test_engines_agree_where_few_of_many_users_gain_from_a_copy(combining, monkeypatch):
    hurry, calls = Decoder._hurry, []
    monkeypatch.setattr(Decoder, "_hurry", lambda *given: calls.append(0) or hurry(*given))
    users = {"users.distances_m": np.linspace(50, 30, 12), "users.target_rates": 0.04}
    cell = {"power.split": [1 / 12] * 12, "cell.snr_db": 3, "sidelink.combining": combining}
    assert_engines_agree(scenario({"frames": 300} | users | cell), "bi")
    assert calls
