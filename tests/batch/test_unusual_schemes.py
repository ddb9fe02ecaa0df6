"""Array schemes that branch, loop or skip frames get the right numbers, or are refused."""

import numpy as np
import pytest
from outcomes_for_tests import STEADY, Outcome

import protocol_sim as ps

POISSON = {"traffic.model": "poisson", "traffic.rate_hz": 300, "traffic.warmup_frames": 2}
MOVING_SIDELINK = {"sidelink.model": "jakes", "sidelink.doppler_hz": 200, "sidelink.snr_db": 5}


def outcome(run, changes=None, **attributes):
    own = type("Own", (ps.ArrayScheme,), {"name": "own", "run": lambda _, f: run(f), **attributes})
    return Outcome({"frames": 60} | (changes or {}), "own", [own])


def direct(frames, **options):
    frames.slot(1, ps.Send(0, frames.powers), **options)


@pytest.mark.parametrize("changes", [{}, {"duration_ms": 30}], ids=["frames", "duration"])
def test_skipping_a_slot_that_no_frame_needs_changes_nothing(changes):
    def helping(frames, skips):
        direct(frames)
        asks = frames.needs_help(1)
        if asks.any() or not skips:
            frames.slot(3, ps.Send(2, {1: 1}), where=asks)

    # Nobody needs help until the SNR falls.
    falls = {"cell.snr_db": 80, "events": [{"at_ms": 2, "set": {"cell.snr_db": 10}}]}
    changes = changes | falls | MOVING_SIDELINK | {"replications": 2}
    found = outcome(lambda frames: helping(frames, True), changes)
    wanted = outcome(lambda frames: helping(frames, False), changes)
    assert wanted.value("cycle_ms", "all") > 2
    np.testing.assert_equal(found.tables["summary"], wanted.tables["summary"])


def test_a_sidelink_that_is_only_read_is_read_at_the_right_time():
    def reading(frames):
        frames.slot(np.where(frames.snr(0, 1) > 5, 1, 2), ps.Send(0, frames.powers))
        frames.record("sidelink", frames.snr(1, 2))

    changes = MOVING_SIDELINK | {"replications": 1}
    along, stepped = (outcome(reading, changes, memory=memory) for memory in (False, True))
    assert along.value("sidelink", "all") == pytest.approx(stepped.value("sidelink", "all"))


def test_a_user_can_relay_more_often_than_a_byte_counts():
    def repeating(frames, copies):
        direct(frames)
        for _ in range(copies):
            frames.slot(0.25, ps.Send(2, {1: 1}), order={1: [1]})

    many = outcome(lambda frames: repeating(frames, 257), STEADY | {"frames": 2})
    assert many.value("airtime_ms", 2) == 257 / 4
    assert many.rows("relaying")[0]["copies"] == 2 * 257
    several = outcome(lambda frames: repeating(frames, 5), STEADY | {"replications": 1})
    assert several.value("airtime_ms", 2) == 5 / 4
    drops = {
        "users": {"ring": {"count": 2, "radius_m": 10, "drops": 5}, "target_rates": 1},
        "frames": 300,
    }
    assert outcome(lambda frames: repeating(frames, 5), drops).value("airtime_ms", 2) > 1.2


def test_time_passes_while_the_cell_is_empty():
    def in_turn(frames):
        for user in frames.users:
            frames.slot(1, ps.Send(0, {user: 1}))

    events = [{"at_ms": 4, "leave": 1}, {"at_ms": 4, "leave": 2}, {"at_ms": 10, "join": 2}]
    found = outcome(in_turn, STEADY | {"events": events, "frames": 12})
    assert found.value("cycle_ms", "all") == pytest.approx((4 + 6 + 4) / 12)


def endless(frames):
    while True:
        frames.slot(1)


def opposite_orders(frames):
    first = frames.snr(0, 1) < frames.snr(0, 2)
    frames.slot(1, ps.Send(0, {1: 0.8, 2: 0.2}), where=first)
    frames.slot(1, ps.Send(0, {2: 0.8, 1: 0.2}), where=~first)
    frames.slot(1, ps.Send(2, amplify=True))


def two_shares(frames):
    direct(frames, where=(strong := frames.snr(0, 1) > 5))
    direct(frames, where=~strong, share=0.5)


def for_all_if_any(frames):
    direct(frames)
    if frames.needs_help(1).any():
        frames.signalling(0.1)


def until_all_have_decoded(frames):
    direct(frames)
    while frames.needs_help(1).any():
        frames.slot(1, ps.Send(0, {1: 1 + frames.snr(0, 1) ** -0.5}))


def by_the_mean(frames):
    snr = frames.snr(0, 1)
    frames.slot(1, ps.Send(0, {1: snr / snr.mean()}))


CHASE = POISSON | {"traffic.chase": True, "traffic.retries": 2}
REFUSED = [
    (for_all_if_any, {}, "depends on the other frames"),
    (until_all_have_decoded, {"sidelink.combining": "mrc"}, "depends on the other frames"),
    (by_the_mean, {}, "depends on the other frames"),
    (endless, {}, "at most 1000 slots"),
    (opposite_orders, {}, "needs an order"),
    (two_shares, CHASE, "share on which it is first sent"),
    (lambda f: direct(f, share=1 + f.fading("x")), CHASE, "share on which it is first sent"),
    (lambda f: direct(f, where=f.needs_help(1)), POISSON, "take no time"),
    (lambda f: f.slot(0, ps.Send(0, f.powers)), {}, "take no time"),
    (lambda f: (direct(f), f.signalling(1), direct(f, alongside=True)), {}, "no signalling"),
]


@pytest.mark.parametrize(("run", "changes", "words"), REFUSED)
def test_what_would_give_wrong_numbers_is_refused(run, changes, words):
    with pytest.raises(ps.UserCodeError, match=words):
        outcome(run, changes)


def test_unrelated_frames_may_be_skipped():
    found = outcome(lambda frames: direct(frames, where=np.arange(frames.count) % 2 == 0), STEADY)
    assert found.value("cycle_ms", "all") == found.value("outage", 2) == 0.5


@pytest.mark.parametrize("memory", [False, True])
def test_a_smaller_group_has_only_its_own_seats(memory):
    def run(frames):
        direct(frames)
        frames.record("seats", len(frames.users))

    cell = {"users": {"gains_db": [0] * 5, "target_rates": 0.5}, "groups.size": 3}
    found = outcome(run, cell | {"replications": 2, "frames": 40}, memory=memory)
    assert found.value("seats", "all") == 2.5


@pytest.mark.parametrize("memory", [False, True])
def test_a_cell_of_one_group_is_served(memory):
    found = outcome(direct, STEADY | {"groups.size": 2, "replications": 2}, memory=memory)
    assert [found.value("outage", user) for user in (1, 2)] == [1, 0]
