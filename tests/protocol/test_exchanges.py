"""The exchange methods and feedback against derived values, under both engines."""

import math

import pytest
from scenarios_for_tests import scenario
from scipy import integrate

import protocol_sim as ps

pytestmark = pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")
both_engines = pytest.mark.parametrize(("engine", "frames"), [("event", 6000), ("batch", 500_000)])

# Two users of mean SNR 10 and the split [2/3, 1/3]. With a target of 1 bit/s/Hz, either signal
# needs an SNR of 3.
MEAN, NEEDS = 10, 3
EQUAL = {"schemes": ["bi"], "cell.snr_db": 10, "users.positions_m": [[25, 0], [0, 25]]}


def measured(changes, engine, frames):
    summary = ps.run(scenario(EQUAL | changes | {"frames": frames}), engine=engine, jobs=1).summary
    return {(row.user, row.metric): row.value for row in summary.itertuples()}


def binomial(share, frames, scale=1.0):
    return pytest.approx(scale * share, abs=4.5 * scale * math.sqrt(share * (1 - share) / frames))


@both_engines
def test_timers_collide_when_two_holders_lie_within_the_sensing_time(engine, frames):
    # 0.005 of 0.1 ms is 2.5 dB of the 50 dB range, which no SNR here leaves.
    timer = {"method": "timer", "timer_ms": 0.1, "sensing_ms": 0.005, "range_db": [-10, 40]}
    found = measured({f"exchange.{key}": value for key, value in timer.items()}, engine, frames)
    # The weaker is at x >= NEEDS and the stronger between x and ratio * x.
    ratio, low = 10**0.25, NEEDS / MEAN
    expected = math.exp(-2 * low) - 2 / (1 + ratio) * math.exp(-(1 + ratio) * low)
    assert found["all", "collisions"] == binomial(expected, frames)
    assert found["all", "silent_phases"] == binomial((1 - math.exp(-low)) ** 2, frames)
    assert found["all", "wrong_relays"] == 0
    assert found["all", "cycle_ms"] == pytest.approx(1 + 0.105 + 0.25)


@both_engines
@pytest.mark.parametrize(
    ("changes", "quiet_ms", "extra_ms"),
    [({}, 1.02, 0.35), ({"sidelink.band": "separate", "timing.cooperative_ms": 2}, 1, 1.12)],
)
def test_the_on_demand_cycle_grows_with_the_share_of_failures(
    changes, quiet_ms, extra_ms, engine, frames
):
    found = measured({"exchange.method": "on-demand"} | changes, engine, frames)
    asked = 1 - math.exp(-2 * NEEDS / MEAN)
    assert found["all", "cycle_ms"] - quiet_ms == binomial(asked, frames, extra_ms)
    always = measured(changes, engine, frames)
    assert [found[user, "outage"] for user in "12"] == [always[user, "outage"] for user in "12"]


@both_engines
def test_a_lost_report_makes_the_weaker_holder_send_too(engine, frames):
    found = measured({"exchange.loss": 0.3}, engine, frames)
    assert found["all", "collisions"] == binomial(0.3 * math.exp(-2 * NEEDS / MEAN), frames)


@both_engines
def test_reports_are_lost_in_the_sidelinks_fades(engine, frames):
    found = measured({"exchange.threshold_db": 3}, engine, frames)
    lost = 1 - math.exp(-(10**0.3) / (MEAN / 2))  # the users are sqrt(2) references apart
    assert found["all", "collisions"] == binomial(lost * math.exp(-2 * NEEDS / MEAN), frames)


@both_engines
def test_old_reports_elect_the_wrong_relay_by_chance(engine, frames):
    found = measured({"exchange.period": 4}, engine, frames)
    weaker_holds = math.exp(-2 * NEEDS / MEAN)
    assert found["all", "wrong_relays"] == binomial(3 / 4 * weaker_holds / 2, frames)
    assert found["all", "cycle_ms"] == pytest.approx(1.25 + 0.1 / 4)
    assert found["all", "signalling_bits"] == pytest.approx(64 / 4)
    assert found["all", "csi_age_ms"] == pytest.approx((1.1 + 2.35 + 3.6 + 4.85) / 4)


@both_engines
def test_feedback_gives_the_weaker_user_the_larger_share(engine, frames):
    changes = {"schemes": ["csit-noma"], "users.positions_m": [[25, 0], [0, 50]]}
    weaker = integrate.quad(lambda x: math.exp(-x / 10) / 10 * math.exp(-x / 2.5), 0, math.inf)[0]
    fresh = measured(changes, engine, frames)
    assert fresh["1", "power"] - 1 / 3 == binomial(weaker, frames, 1 / 3)
    assert fresh["all", "csi_age_ms"] == pytest.approx(0.1)
    blind = measured(changes | {"feedback.bits": 0}, engine, frames)
    assert blind["1", "power"] == pytest.approx(2 / 3)
    seldom = measured(changes | {"feedback.period": 2, "feedback.delay_ms": 3}, engine, frames)
    assert seldom["all", "overhead"] == pytest.approx(0.1 / 2.1)
    assert seldom["all", "csi_age_ms"] == pytest.approx(3.1 + 0.5)
