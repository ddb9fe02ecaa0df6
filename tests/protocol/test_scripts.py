import gc
import math

import pytest
import simpy
from outcomes_for_tests import STEADY, Outcome, timeline

from protocol_sim import UserCodeError

FEW = STEADY | {"frames": 6}


def test_a_script_does_what_the_timed_events_do():
    events = [
        {"at_ms": 0, "set": {"cell.snr_db": 12}},
        {"at_ms": 27, "block": [1, 2], "for_ms": 27},
        {"at_ms": 60, "refuse": 2, "for_ms": 10},
        {"at_ms": 81, "leave": 1},
        {"at_ms": 90, "join": 1},
        {"at_ms": 90, "move": {"user": 2, "to_m": [9, 9], "speed_mps": 900}},
    ]

    def script(sim):
        sim.set({"cell.snr_db": 12})
        yield sim.wait(27)
        sim.block(1, 2)
        yield sim.wait(27)
        sim.unblock(2, 1)
        yield sim.wait(6)
        sim.refuse(2)
        yield sim.wait(10)
        sim.allow(2)
        yield sim.wait(11)
        sim.leave(1)
        sim.leave(1)  # changes nothing
        yield sim.wait(9)
        sim.join(1)
        sim.move(2, (9, 9), speed_mps=900)

    changes = {"frames": 240, "window_ms": 20, "replications": 2}
    scripted = Outcome(changes, script=script)
    timed = Outcome(changes | {"events": events}, script=lambda sim: None)  # on the same engine
    assert len(timed.rows("actions")) == 8
    assert repr(scripted.tables) == repr(timed.tables)


@pytest.mark.parametrize("band", ["shared", "separate"])
@pytest.mark.parametrize("scheme", ["bi", "noma", "csit-coop"])
def test_a_script_sees_every_outcome_and_changes_none(scheme, band):
    def script(sim):
        while True:
            (entry,) = (yield sim.next("deliver") | sim.next("outage")).values()
            sim.record("failed", entry.event == "outage", entry.node)

    changes = {"frames": 200, "cell.snr_db": 8, "sidelink.band": band, "window_ms": 50}
    watched, plain = Outcome(changes, scheme, script=script), Outcome(changes, scheme)
    for user in (1, 2):
        assert 0 < watched.value("failed", user) == plain.value("outage", user)
        assert watched.windows("failed", user) == plain.windows("outage", user)
        assert watched.value("delay_ms", user) == pytest.approx(plain.value("delay_ms", user))


def test_events_of_one_instant_come_one_by_one_in_order():
    seen = []

    def script(sim):
        for event, node in [("measure", 1), ("measure", 2), ("decode", None), ("decode", None)]:
            entry = yield sim.next(event, node)
            seen.append((sim.now_ms, entry.node, entry.signal))

    Outcome(FEW, script=script)
    assert seen == [(1, 1, None), (1, 2, None), (1, 2, 1), (1, 2, 2)]


def test_a_wait_that_lost_a_race_takes_no_event_away():
    seen = []

    def script(sim):
        while True:
            heard = sim.next("deliver")
            if heard in (yield heard | sim.wait(0.05)):  # ties with every delivery
                seen.append((heard.value.time_ms, "deliver", heard.value.node))

    assert timeline({}, "deliver", script=script) == seen
    assert len(seen) == 6


def test_lost_races_do_not_accumulate():
    alive = []

    def script(sim):
        for _ in range(2):
            for _ in range(500):
                yield sim.next("collision") | sim.wait(0.001)
            gc.collect()
            alive.append(sum(type(thing) is simpy.events.Condition for thing in gc.get_objects()))
            alive.append(len(sim.next("collision").callbacks))

    Outcome(FEW, script=script)
    assert alive[:2] == alive[2:]
    assert alive[1] == 0


def test_a_wait_may_be_kept_for_later():
    seen = []

    def script(sim):
        copy = sim.next("copy")
        yield sim.wait(0.5)
        yield sim.wait(3)
        seen.append((yield copy).time_ms)

    Outcome(FEW, script=script)
    assert seen == [1.1]


@pytest.mark.parametrize(
    "wake",
    [
        lambda sim: sim.wait(1),
        lambda sim: sim.wait(1) | sim.next("collision"),
        lambda sim: sim.wait(1) & sim.next("direct"),
        lambda sim: sim.start(sim.wait(1) for _ in range(1)),
        lambda sim: sim.next("outage", 1),
    ],
)
def test_a_script_acts_before_the_next_frame_however_it_was_woken(wake):
    def script(sim):
        yield wake(sim)
        sim.set({"users.target_rates": 0.5})

    log = timeline({}, "outage", scheme="noma", script=script)
    assert log == [(1, "outage", 1)]


def test_what_a_script_can_look_at():
    seen = {}

    def script(sim):
        seen["before"] = (sim.now_ms, sim.frame, sim.scheme, sim.scenario.cell.snr_db)
        sim.move(1, (63, 100), speed_mps=1000)
        yield sim.wait(2.5)
        seen["after"] = (sim.now_ms, sim.frame, sim.present, sim.queue_length(2))
        seen["numbers"] = (*sim.position_m(1), sim.snr_db(2), sim.energy_uj(2))
        sim.leave(2)
        seen["gone"] = (sim.present, math.isnan(sim.snr_db(2)))

    Outcome(FEW | {"events": [{"at_ms": 0, "set": {"cell.snr_db": 19}}]}, script=script)
    assert seen["before"] == (0, 0, "bi", 19)
    assert seen["after"] == (2.5, 1, (1, 2), 0)
    assert seen["numbers"] == pytest.approx((63, 2.5, 19, (2 * 0.05 + 0.25) * 10), rel=1e-5)
    assert seen["gone"] == ((1,), True)


def test_the_sampled_queue_length_agrees_with_the_time_average():
    def script(sim):
        while True:
            sim.record("sampled", sim.queue_length(1), user=1)
            yield sim.wait(0.0731)

    changes = {"traffic.model": "poisson", "traffic.rate_hz": 700, "frames": 300}
    run = Outcome(changes, "noma", script=script)
    assert run.value("sampled") == pytest.approx(run.value("queue_length"), abs=0.0731)


def test_a_script_starts_afresh_after_each_warm_up():
    draws = []

    def script(sim):
        draws.append((sim.now_ms, sim.rng.random()))
        sim.record("once", 7)

    changes = {"traffic.retries": 1, "traffic.warmup_frames": 5, "sidelink.band": "separate"}
    for scheme in ("bi", "oma"):
        run = Outcome(FEW | changes | {"replications": 2}, scheme, script=script)
        assert run.value("once", "all") == 7
    assert draws[:2] == draws[2:]
    assert draws[0] != draws[1]
    assert draws[0][0] == draws[1][0] == 0


def test_a_started_generator_returns_a_value_and_can_be_interrupted():
    seen = []

    def nap(sim):
        try:
            yield sim.wait(100)
        except simpy.Interrupt:
            return sim.now_ms

    def script(sim):
        task = sim.start(nap(sim))
        yield sim.wait(2)
        task.interrupt()
        seen.append((yield task))

    Outcome(FEW, script=script)
    assert seen == [2]


class FussyError(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def fuss(_):
    raise FussyError(1, 2)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda sim: 1 / 0, "ZeroDivisionError"),
        (fuss, "FussyError: 1 and 2"),
        (lambda sim: sim.start(fuss(sim) for _ in range(1)), "FussyError: 1 and 2"),
        (lambda sim: 5, "cannot wait for 5"),
        (lambda sim: (sim.wait(1) for _ in range(1)), "`yield from` it"),
        (lambda sim: sim.start(fuss), "start takes a generator"),
        (lambda sim: sim.wait(-1), "not negative, got -1"),
        (lambda sim: sim.next("outag"), "try outage"),
        (lambda sim: sim.snr_db(3), "no user 3"),
        (lambda sim: sim.unblock(1, 3), "no user 3"),
        (lambda sim: sim.set({"seed": 2}), "seed: cannot change"),
        (lambda sim: sim.set({"traffic.retries": 2}), "cannot start queues"),
        (lambda sim: sim.record("outage", 1), "must be a new name"),
        (lambda sim: sim.record("mine", math.nan), "not finite"),
    ],
)
def test_a_fault_is_shown_with_its_traceback_and_time(act, message):
    def script(sim):
        yield sim.wait(2.5)
        yield act(sim)

    with pytest.raises(UserCodeError, match=r"^at simulated time 2\.5 ms") as caught:
        Outcome(FEW, script=script)
    assert message in str(caught.value)
    assert 'test_scripts.py", line' in str(caught.value)
    assert "simpy" not in str(caught.value)


def test_a_script_that_would_never_run_is_refused():
    with pytest.raises(UserCodeError, match="must be a generator function"):
        Outcome(FEW, script=lambda sim: sim.wait(5))
