"""A user's array scheme: the rules of a slot, and its equality with the built-in schemes."""

import math
from collections import deque

import numpy as np
import pandas as pd
import pytest
from outcomes_for_tests import STEADY, Outcome, within_error
from scenarios_for_tests import scenario

import protocol_sim as ps

pytestmark = pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")

FOUR = {
    "users.positions_m": [[48, 0], [44, 10], [40, -8], [42, 4]],
    "users.target_rates": 0.6,
    "power.split": [8 / 15, 4 / 15, 2 / 15, 1 / 15],
    "cell.snr_db": 16,
    "sidelink.snr_db": -3,
    "frames": 1500,
}
POISSON = {"traffic.model": "poisson", "traffic.rate_hz": 300, "traffic.retries": 2}
JAKES = {"channel.model": "jakes", "channel.doppler_hz": 50}
PAIRS = {"groups.size": 2, "power.split": [0.8, 0.2]}


def scheme(run, **attributes):
    return type("Own", (ps.ArrayScheme,), {"name": "own", "run": lambda _, f: run(f), **attributes})


def direct(frames):
    frames.slot(frames.times.direct_ms, ps.Send(0, frames.powers))


def like_bi(frames):
    users, times = frames.users, frames.times
    snr = {user: frames.snr(0, user) for user in users}
    direct(frames)
    for user in users:
        frames.signalling(times.message_ms, bits=32, by=user)
    for place, signal in enumerate(users[:-1]):
        rivals = np.array(users[place:][::-1])  # so that a tie goes to the higher number
        relay = rivals[np.argmax([snr[user] for user in rivals], axis=0)]
        order = {user: [signal] for user in users[place:]}
        frames.slot(times.copy_ms, ps.Send(relay, {signal: 1}), order=order)


def summary(changes, own):
    table = ps.run(scenario(changes), plugins=[own], jobs=1).summary
    return table.pivot(index=["metric", "user"], columns="scheme", values="value")


SHARED = ["outage", "goodput", "efficiency", "delay_ms", "age_ms", "burst_frames", "overhead"]
SHARED += ["cycle_ms", "energy_uj", "relay_share", "signalling_bits"]


@pytest.mark.parametrize("memory", [False, True])
@pytest.mark.parametrize(
    "changes",
    [
        {"sidelink.combining": "mrc", "receiver.sic_residual": 0.02, "timing.radio": "wifi"},
        {"sidelink.combining": "ir", "sidelink.band": "separate", "timing.direct_ms": 0.5},
        {"receiver.model": "short-packet", "receiver.symbols": 50, "users.order": "instant"},
        JAKES | {"users.antennas": 2, "interference.inr_db": [3]},
        POISSON | {"traffic.chase": True, "traffic.warmup_frames": 5},
        PAIRS | POISSON | JAKES | {"traffic.warmup_frames": 4},
        {"users.velocity_mps": [50, 0], "duration_ms": 40},
        {"events": [{"at_ms": 10, "set": {"cell.snr_db": 8}}, {"at_ms": 20, "block": [0, 2]}]},
    ],
    ids=["mrc", "ir", "ranks", "jakes", "queues", "groups", "motion", "events"],
)
def test_bi_written_by_a_user_has_the_numbers_of_bi(changes, memory):
    both = FOUR | changes | {"schemes": ["bi", "own"], "replications": 10, "frames": 400}
    table = summary(both, scheme(like_bi, memory=memory)).loc[SHARED]
    np.testing.assert_allclose(table["own"], table["bi"], rtol=1e-9)


@pytest.mark.parametrize("memory", [False, True])
def test_it_meets_the_same_channels_by_default(memory):
    changes = FOUR | {"schemes": ["bi", "own"], "frames": 70_000}
    table = summary(changes, scheme(like_bi, memory=memory)).loc["outage"]
    np.testing.assert_allclose(table["own"], table["bi"], rtol=1e-12)


def test_feedback_orders_the_users_as_for_the_built_in_scheme():
    changes = FOUR | JAKES | {"schemes": ["csit-noma", "own"], "feedback.delay_ms": 3}
    table = summary(changes, scheme(direct, feedback=True)).loc[["outage", "overhead", "power"]]
    np.testing.assert_allclose(table["own"], table["csit-noma"], rtol=1e-12)


def test_taking_turns_is_as_good_as_dividing_the_band():
    def turns(frames):
        for user, share in frames.shares.items():
            send = ps.Send(0, {user: frames.powers[user] / share})
            frames.slot(share * frames.times.direct_ms, send, share=share)

    table = summary(FOUR | {"schemes": ["oma", "own"]}, scheme(turns, orthogonal=True))
    same = table.loc[["outage", "goodput", "efficiency"]]
    np.testing.assert_allclose(same["own"], same["oma"], rtol=1e-12)
    assert table.loc["delay_ms", "own"].tolist() == pytest.approx([0.25, 0.5, 0.75, 1])


def seen(run, changes=None, **attributes):
    """What `run` returns in the first frame on links that do not fade."""
    found = []
    own = scheme(lambda frames: found.append(run(frames)), **attributes)
    outcome = Outcome(STEADY | {"frames": 4} | (changes or {}), "own", [own])
    return [np.ravel(value)[0] for value in found[-1]], outcome


G1, G2, W = 100 / 6.3**2, 100, 1000 / 5.3**2  # the SNRs of those links


def test_a_signal_waits_for_the_earlier_ones_even_across_slots():
    def run(frames):
        frames.slot(1, ps.Send(0, {1: 0.5, 2: 0.5}))  # signal 1 needs 1.83, and has under 1
        stuck = frames.holds(2, 2), frames.sinr(2, 2)
        frames.slot(1, ps.Send(0, {1: 1}))
        return *stuck, frames.holds(2, 2), frames.sinr(2, 2)

    values, outcome = seen(run)
    assert values == [False, 0, True, pytest.approx(G2 / 2, rel=1e-4)]
    assert outcome.value("delay_ms", 2) == 2


def test_interference_is_what_is_later_or_not_in_the_order_and_a_residual_of_the_earlier():
    def run(frames):
        frames.slot(1, ps.Send(0, frames.powers), order={1: [2], 2: [1, 2]}, noise={2: 3})
        return frames.sinr(1, 2), frames.sinr(2, 1), frames.sinr(2, 2)

    expected = 0.2 * G1 / (0.8 * G1 + 1), 80 / (20 + 4), 20 / (0.8 + 4)
    assert seen(run, {"receiver.sic_residual": 0.01})[0] == pytest.approx(expected, rel=1e-4)


def test_senders_of_one_signal_add_up_and_one_who_lacks_it_is_silent():
    def run(frames):
        frames.slot(1, ps.Send(0, {1: 0.1}), ps.Send(2, {1: 1}))
        alone = frames.sinr(1, 1), frames.holds(2, 1)  # user 2 had nothing to send, and listened
        frames.slot(1, ps.Send(0, {1: 2}), ps.Send(2, {1: 0.5}))
        return *alone, frames.sinr(1, 1)

    values, outcome = seen(run)
    assert values == pytest.approx([0.1 * G1, True, 2 * G1 + 0.5 * W], rel=1e-4)
    assert outcome.value("airtime_ms", 2) == 1
    assert outcome.value("energy_uj", 2) == pytest.approx(0.5 * scenario().sidelink.power_mw)


@pytest.mark.parametrize(
    ("combining", "share", "sinr"),
    [
        ("selection", 1, G1),
        ("mrc", 1, 1.5 * G1),
        ("mrc", 0.5, G1),
        ("ir", 0.5, (1 + G1) * math.sqrt(1 + G1 / 2) - 1),
    ],
)
def test_slots_combine_by_the_scenarios_rule(combining, share, sinr):
    def run(frames):
        frames.slot(1, ps.Send(0, {1: 1}))
        frames.slot(1, ps.Send(0, {1: 0.5}), share=share)
        return [frames.sinr(1, 1)]

    values, outcome = seen(run, {"sidelink.combining": combining, "users.target_rates": 2.2})
    assert values == pytest.approx([sinr], rel=1e-4)
    assert outcome.value("outage") == (math.log2(1 + sinr) < 2.2)


def test_amplifying_forwards_the_noise_too():
    def run(frames):
        frames.slot(1, ps.Send(0, frames.powers), order={2: [1]})
        frames.slot(1, ps.Send(2, amplify=True))
        return [frames.sinr(1, 1)]

    snr = G2 * W / (G2 + W + 1)
    assert seen(run)[0] == pytest.approx([0.8 * snr / (0.2 * snr + 1)], rel=1e-4)


def test_time_and_band_are_spent_only_where_a_slot_takes_place():
    def run(frames):
        odd = np.arange(frames.count) % 2 == 1
        direct(frames)
        frames.signalling(0.1, bits=8, where=odd)
        frames.slot(0.25, ps.Send(2, {1: 1}), where=odd, share=0.5)
        odd[:] = False  # which must not reach back
        frames.slot(0.25, ps.Send(0, {2: 1}), alongside=True, where=odd)
        return []

    outcome = seen(run, {"users.target_rates": [2, 1]})[1]
    cycle_ms, held_ms = 1 + 0.35 / 2, 1 + (0.1 * 4 + 0.5) / 2
    wanted = {"cycle_ms": cycle_ms, "overhead": 0.05 / cycle_ms, "signalling_bits": 4}
    wanted |= {"goodput": 2 / cycle_ms, "efficiency": 2 / held_ms}
    assert {name: outcome.value(name, "all") for name in wanted} == pytest.approx(wanted)
    assert outcome.value("delay_ms") == pytest.approx(1.35)
    assert outcome.rows("relaying") == [{"relay": 2, "listener": 1, "copies": 2, "rescues": 2}]


def test_a_user_who_is_not_served_has_no_outage_but_grows_older():
    def run(frames):
        frames.serve(1, where=frames.rng.random(frames.count) < 0.25, rate=0.5)
        direct(frames)

    outcome = Outcome(STEADY | {"frames": 40_000}, "own", [scheme(run)])
    assert outcome.value("outage") == 0
    assert within_error(outcome.value("goodput") / 0.5, 0.25, 40_000)
    # The age is 1 + 1/2 + (1 - p) / p, and changes by 16 times a change in p.
    assert outcome.value("age_ms") == pytest.approx(4.5, abs=16 * 4 * math.sqrt(0.1875 / 40_000))


@pytest.mark.parametrize("order", [None, "strongest"])
def test_the_uplink_has_its_closed_form(order):
    def run(frames):
        frames.slot(1, *(ps.Send(user, {user: 1}) for user in frames.users), order=order)

    links = {"users": {"gains_db": [10 * math.log10(45), 0], "target_rates": 1}, "cell.snr_db": 0}
    changes = links | {"sidelink.snr_db": 0, "frames": 100_000}
    outcome = Outcome(changes, "own", [scheme(run, uplink=True)])
    g1, g2 = np.random.default_rng(1).exponential([[45], [1]], (2, 4_000_000))
    first = g1 >= g2 + 1
    swapped = (g2 >= g1 + 1) & bool(order)
    lost = ~(first | swapped & (g1 >= 1)), ~(first & (g2 >= 1) | swapped)
    if order is None:
        assert lost[0].mean() == pytest.approx(0.043239, abs=5e-4)
    for user, failed in enumerate(lost, 1):
        assert within_error(outcome.value("outage", user), failed.mean(), 97_000)


class Longest(ps.ArrayScheme):
    """Serves the longest queue alone, and counts its frames."""

    name, memory, warmup_frames = "own", True, 3

    def __init__(self):
        self.frames = 0

    def run(self, frames):
        self.frames += 1
        lengths = np.array([frames.queue_length(user) for user in frames.users])
        for place, user in enumerate(frames.users):
            frames.serve(user, where=lengths.argmax(axis=0) == place)
        frames.slot(1, ps.Send(0, dict.fromkeys(frames.users, 1)))
        frames.record("frame", self.frames)
        frames.record("time", frames.now_ms)
        frames.record("waiting", lengths.sum(axis=0))


def test_memory_carries_over_and_one_server_for_two_queues_is_an_md1_queue():
    traffic = {"traffic.model": "poisson", "traffic.rate_hz": 250, "traffic.warmup_frames": 40}
    changes = STEADY | traffic | {"frames": 40_000, "replications": 200, "users.target_rates": 1}
    outcome = Outcome(changes, "own", [Longest])
    assert outcome.value("frame", "all") == 40 + 100.5
    assert outcome.value("time", "all") == 100.5
    # At the slots' edges, a slotted M/D/1 queue at load r holds r + r^2 / (2 (1 - r)) packets.
    value, low, high = outcome.estimate("waiting", "all")
    assert abs(value - 0.75) < high - low < 0.08


def test_results_do_not_depend_on_workers_or_on_resuming(tmp_path):
    def run(frames):
        direct(frames)
        asks = frames.needs_help(1) & (frames.rng.random(frames.count) < 0.5)
        frames.slot(0.25, ps.Send(2, {1: 1}), where=asks, noise={1: frames.fading("loop")})

    own = scheme(run)
    setting = scenario({"schemes": ["own"], "frames": 140_000, "sweep.cell.snr_db": [10, 20]})
    alone = ps.run(setting, plugins=[own], jobs=1).summary
    ps.run(setting.replace({"frames": 70_000}), plugins=[own], jobs=2, out=tmp_path)
    resumed = ps.run(setting, plugins=[own], jobs=2, out=tmp_path).summary
    pd.testing.assert_frame_equal(resumed, alone)


def codes(changes, own):
    result = ps.run(
        scenario({"schemes": ["own"], "frames": 20_000} | changes), plugins=[own], jobs=1
    )
    return [caveat.code for caveat in result.warnings]


@pytest.mark.parametrize(("warmup", "expected"), [(0, ["start-up-shows"]), (30, [])])
def test_a_start_that_shifts_the_averages_is_warned_of(warmup, expected):
    class Waking(ps.ArrayScheme):
        name, memory, warmup_frames, frame = "own", True, warmup, 0

        def run(self, frames):
            self.frame += 1
            frames.slot(1, ps.Send(0, frames.powers, where=self.frame > 30))

    assert codes({"replications": 100}, Waking) == expected


def test_keys_that_cannot_act_and_the_global_generator_are_warned_of():
    def reading(frames):
        direct(frames)
        frames.record("loss", frames.scenario.exchange.request_loss)

    def careless(frames):
        frames.slot(1, ps.Send(0, frames.powers), where=np.random.random(frames.count) < 0.9)  # noqa: NPY002

    lossy = {"exchange.request_loss": 0.1}
    assert codes(lossy, scheme(direct)) == ["idle-key"]
    assert codes(lossy, scheme(reading)) == []
    upward = scheme(lambda f: f.slot(1, ps.Send(1, {1: 1}), ps.Send(2, {2: 1})), uplink=True)
    assert codes({"interference.inr_db": [3]}, upward) == ["idle-key"]
    assert codes({}, scheme(careless)) == ["global-generator"]


MISTAKES = {
    "has the shape (2,)": lambda f: f.slot(1, ps.Send(0, {1: np.ones(2)})),
    "no node 3": lambda f: f.snr(0, 3),
    "no node 7": lambda f: f.holds(np.full(f.count, 7), 1),
    "no signal 0": lambda f: f.slot(1, ps.Send(0, {0: 1})),
    "power of signal 1 is NaN": lambda f: f.slot(1, ps.Send(0, {1: f.snr(0, 1) * np.nan})),
    "must not be negative": lambda f: f.signalling(-1),
    "Pass it as `where=`": lambda f: 1 if f.holds(1, 1) else 0,
    "where takes true or false": lambda f: f.slot(1, where=f.snr(0, 1)),
    "node takes whole numbers": lambda f: f.slot(1, ps.Send(f.snr(0, 1), {1: 1})),
    "length in ms first": lambda f: f.slot(ps.Send(0, {1: 1})),
    "no antenna 2": lambda f: f.snr(0, 1, antenna=2),
    "names a signal twice": lambda f: f.slot(1, ps.Send(0, {1: 1}), order=[1, 1]),
    "needs one before it": lambda f: f.slot(1, alongside=True),
    "before the first slot": lambda f: (direct(f), f.serve(1)),
    "memory = True": lambda f: f.queue_length(1),
    "feedback = True": lambda f: f.feedback(1),
    "must be a new name": lambda f: f.record("outage", 1),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_is_named_at_its_own_line(words):
    with pytest.raises(ps.UserCodeError) as raised:
        Outcome({}, "own", [scheme(MISTAKES[words])])
    assert words in str(raised.value)
    assert f"line {MISTAKES[words].__code__.co_firstlineno}," in str(raised.value)


@pytest.mark.parametrize(
    "change",
    [
        lambda self: setattr(self, "total", 1),
        lambda self: self.array.fill(1),
        lambda self: self.items.append(1),
        lambda self: self.latest.append(1),
    ],
)
def test_state_needs_memory(change):
    class Keeps(ps.ArrayScheme):
        name = "own"

        def __init__(self):
            self.array, self.items, self.latest = np.zeros(2), [], deque(maxlen=3)

        def run(self, frames):
            direct(frames)
            change(self)

    with pytest.raises(ps.UserCodeError, match=r"(?s)test_array_schemes.py.*memory = True"):
        Outcome({}, "own", [Keeps])


def test_what_is_not_modelled_is_refused_by_name():
    setting, own = scenario({"schemes": ["own"]}), scheme(direct)
    with pytest.raises(ps.ScenarioError, match="array scheme, which the event engine cannot run"):
        ps.run(setting, plugins=[own], engine="event")
    with pytest.raises(ps.ScenarioError, match="cannot run under a script"):
        ps.run(setting, plugins=[own], script=lambda sim: None)
    twice = scheme(lambda frames: [direct(frames), direct(frames)])
    with pytest.raises(ps.UserCodeError, match=r'sidelink\.band = "separate"'):
        ps.run(setting.replace({"sidelink.band": "separate"}), plugins=[twice])
    with pytest.raises(ps.UserCodeError, match=r"never calls frames\.slot"):
        ps.run(setting, plugins=[scheme(lambda frames: None)])
