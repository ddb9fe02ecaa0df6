"""Mean SNRs: given gains, the floor on distances, link budgets, and the standards' models."""

import math

import numpy as np
import pytest
from scenarios_for_tests import scenario
from scipy import stats

from protocol_sim import Scenario
from protocol_sim.radio.geometry import mean_snr, place, side_snr
from protocol_sim.radio.sinr import to_db
from protocol_sim.scenario.model.propagation import has_drops

# 0 dBm over a noise of 0 dBm, so that an SNR in dB is minus the loss.
BUDGET = {"tx_power_dbm": 0, "bandwidth_hz": 1, "noise_dbm_per_hz": 0, "carrier_hz": 5e9}


def cell(model, los, distance_m, height_m=None, shadowing_db=0):
    """A link of that model and length: user 1's to the BS, or between vehicles the sidelink."""
    if model.startswith("v2v"):
        users = {"positions_m": [[0, 9], [distance_m, 9]], "height_m": height_m or 1.6}
        sidelink = {"path_loss": model, "los": los, "shadowing_db": shadowing_db}
        return Scenario(cell=BUDGET, users=users | {"target_rates": 1}, sidelink=sidelink)
    return Scenario(
        cell=BUDGET | {"path_loss": model, "los": los},
        users={"distances_m": [distance_m], "target_rates": 1, "height_m": height_m or 1.5},
        channel={"shadowing_db": shadowing_db},
    )


def losses_db(given, drops=1):
    mean = mean_snr(given, place(given, 0, drops))
    return -to_db((mean.side if len(mean.side) else mean.direct)[0])


@pytest.mark.parametrize(
    ("model", "los", "distance_m", "expected_db"),
    [  # as in ns-3's tests of the same models
        ("uma", True, 10, 72.9380),
        ("uma", True, 100, 86.2362),
        ("uma", True, 1000, 109.7252),
        ("uma", False, 100, 106.1356),
        ("uma", False, 1000, 144.7641),
        ("umi", True, 100, 88.4122),
        ("umi", True, 1000, 119.3114),
        ("umi", False, 10, 76.7563),
        ("umi", False, 100, 107.9432),
        ("inh", True, 10, 63.7630),
        ("inh", False, 1, 50.8072),
        ("inh", False, 50, 99.7824),
        ("v2v-urban", True, 100, 84.8913),
        ("v2v-urban", False, 100, 110.0605),
        ("v2v-highway", True, 100, 86.3794),
    ],
)
def test_the_standards_losses(model, los, distance_m, expected_db):
    given = cell(model, los, distance_m)
    assert losses_db(given) == pytest.approx(expected_db, abs=1e-4)
    assert not has_drops(given)


@pytest.mark.parametrize(("model", "per_metre_db"), [("uma", 0.6), ("umi", 0.3)])
def test_a_higher_user_loses_less(model, per_metre_db):
    low, high = (losses_db(cell(model, False, 2000, height_m)) for height_m in (1.5, 5.5))
    assert low - high == pytest.approx(4 * per_metre_db, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "distance_m", "probability"),
    [
        ("uma", 17, 1),
        ("uma", 100, 0.18 + 0.82 * math.exp(-100 / 63)),
        ("umi", 50, 0.36 + 0.64 * math.exp(-50 / 36)),
        ("inh", 30, math.exp(-25 / 70.8)),
        ("inh", 100, 0.54 * math.exp(-51 / 211.7)),
        ("v2v-urban", 100, 1.05 * math.exp(-1.14)),
        ("v2v-highway", 200, 0.703352),
        ("v2v-highway", 600, 0.415),
    ],
)
def test_the_line_of_sight_comes_with_its_probability(model, distance_m, probability):
    losses = losses_db(cell(model, "random", distance_m, height_m=1.5), 20_000)
    clear = np.isclose(losses, losses_db(cell(model, True, distance_m, height_m=1.5)))
    if model.startswith("v2v"):  # a car in the way sometimes costs nothing
        blockage = stats.norm(9 + max(15 * math.log10(distance_m) - 41, 0), 4.5)
        probability += (1 - probability) * blockage.cdf(0)
    else:
        assert np.allclose(losses[~clear], losses_db(cell(model, False, distance_m)))
    assert stats.binomtest(int(clear.sum()), len(clear), probability).pvalue > 1e-3


@pytest.mark.parametrize(
    ("height_m", "distance_m", "mean_db", "spread_db"),
    [(1.5, 100, 9, 4.5), (1.6, 100, 5, 4), (1.6, 1000, 9, 4)],
)
def test_a_car_in_the_way_adds_a_normal_loss(height_m, distance_m, mean_db, spread_db):
    blocked, clear = (cell("v2v-highway", los, distance_m, height_m) for los in (False, True))
    extra_db = losses_db(blocked, 4000) - losses_db(clear)
    law = stats.truncnorm(-mean_db / spread_db, np.inf, mean_db, spread_db)
    assert extra_db.min() > -1e-9
    assert stats.kstest(extra_db[extra_db > 1e-9], law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("model", "spreads_db"),
    [("uma", (4, 6)), ("umi", (4, 7.82)), ("inh", (3, 8.03)), ("v2v-urban", (3, 4))],
)
def test_standard_shadowing_follows_the_line_of_sight(model, spreads_db):
    def shadowing_db(los, given):
        shadowed, plain = (cell(model, los, 60, shadowing_db=each) for each in (given, 0))
        return losses_db(shadowed, 200) - losses_db(plain, 200)

    unit = shadowing_db(True, 1)
    for los, spread_db in zip((True, False), spreads_db, strict=True):
        assert shadowing_db(los, "standard") == pytest.approx(spread_db * unit)
    if model != "v2v-urban":
        clear = np.isclose(
            losses_db(cell(model, "random", 60), 200), losses_db(cell(model, True, 60))
        )
        assert shadowing_db("random", "standard") == pytest.approx(
            np.where(clear, *spreads_db) * unit
        )


@pytest.mark.parametrize(
    ("order", "direct_db", "side_db"),
    [("given", [15, 5, 10], [19, 18, 17]), ("mean-gain", [5, 10, 15], [17, 19, 18])],
)
def test_given_gains_stay_with_their_users(order, direct_db, side_db):
    users = {"gains_db": [0, -10, -5], "order": order, "target_rates": 1}
    given = scenario({"users": users, "sidelink": {"snr_db": 20, "gains_db": [-1, -2, -3]}})
    mean = mean_snr(given, place(given))
    assert to_db(mean.direct[:, 0]) == pytest.approx(direct_db)
    assert to_db(mean.side[:, 0]) == pytest.approx(side_db)


@pytest.mark.parametrize(("floor_m", "counted_m"), [(1, [1, 1, 1]), (0.5, [1, 0.5, 0.7])])
def test_every_link_is_at_least_the_least_distance_long(floor_m, counted_m):
    given = scenario({"users.distances_m": [1, 0.3], "cell.min_distance_m": floor_m})
    mean = mean_snr(given, place(given))
    expected = 10**1.5 * (25 / np.array(counted_m)) ** 2
    assert np.append(mean.direct, mean.side) == pytest.approx(expected)


def test_users_send_with_their_own_power_and_each_family_has_its_own_loss():
    given = Scenario(
        cell=BUDGET
        | {"tx_power_dbm": 43, "path_loss": "uma", "los": True, "reference_loss_db": 38},
        users={"distances_m": [100, 110], "target_rates": 1},
        sidelink={"tx_power_dbm": 10, "path_loss": "power-law"},
    )
    mean = mean_snr(given, place(given))
    assert to_db(mean.direct[0]) == pytest.approx(43 - 86.2362, abs=1e-4)
    assert to_db(mean.side[0]) == pytest.approx(10 - 38 - 20)


def test_in_a_large_cell_a_sidelink_s_draws_do_not_depend_on_what_else_is_asked_for():
    changes = {"users.distances_m": [40] * 1000, "groups.size": 2, "sidelink.shadowing_db": 6}
    given, a = scenario(changes), np.arange(999)
    drops = place(given, 3, 4)
    snr = side_snr(given, drops, a, a + 1)
    assert mean_snr(given, drops).side.shape == (0, 4)
    assert np.array_equal(side_snr(given, place(given, 4), a[7:9] + 1, a[7:9]), snr[7:9, 1:2])
    assert stats.kstest(to_db(snr / 25**2).ravel(), stats.norm(15, 6).cdf).pvalue > 1e-3
