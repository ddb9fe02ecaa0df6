import numpy as np
import pytest
from scenarios_for_tests import scenario
from scipy import stats

from protocol_sim.radio.geometry import mean_snr, place
from protocol_sim.radio.sinr import PERFECT, interference, quantise, threshold

RING = {"users.ring": {"count": 3, "radius_m": 50, "width_m": 30, "sector_deg": 40}}


def test_mean_snr_follows_the_distance_from_one_metre_on():
    setting = scenario(
        {
            "users.positions_m": [[50, 0], [50, 0.2], [50, 25]],
            "cell.snr_db": 10,
            "cell.path_loss_exponent": 3,
            "sidelink.snr_db": 0,
        }
    )
    mean = mean_snr(setting, place(setting))
    assert mean.direct[0, 0] == pytest.approx(10 / 8)
    assert mean.side[:2, 0] == pytest.approx([25**3, 1])
    perfect = setting.replace({"sidelink.snr_db": np.inf})
    assert (mean_snr(perfect, place(perfect)).side == PERFECT).all()


def test_a_link_budget():
    budget = {
        "tx_power_dbm": 20,
        "bandwidth_hz": 1e6,
        "noise_figure_db": 7,
        "reference_loss_db": 40,
    }
    setting = scenario({"cell.snr_db": None} | {f"cell.{k}": v for k, v in budget.items()})
    assert setting.cell.reference_snr_db == pytest.approx(20 - 40 + 174 - 60 - 7)


def test_distances_spread_from_the_first_user_to_the_last():
    setting = scenario({"users.distances_m": [10, 20, 30], "users.spread_deg": 90})
    expected = [[10, 0], [20 / 2**0.5] * 2, [0, 30]]
    np.testing.assert_allclose(place(setting).positions[:, :, 0], expected, atol=1e-12)


def test_a_ring_is_uniform_by_area():
    x, y = place(scenario(RING), 0, 4000).positions.transpose(1, 0, 2).reshape(2, -1)
    assert stats.kstest(x**2 + y**2, stats.uniform(400, 2100).cdf).pvalue > 1e-3
    assert stats.kstest(np.degrees(np.arctan2(y, x)), stats.uniform(0, 40).cdf).pvalue > 1e-3


def test_a_drop_depends_on_its_number_alone():
    setting = scenario(RING | {"channel.shadowing_db": 4, "users.order": "random"})
    many, few = place(setting, 0, 600), place(setting, 250, 10)
    np.testing.assert_array_equal(many.positions[..., 250:260], few.positions)
    np.testing.assert_array_equal(many.direct.shadow[:, 250:260], few.direct.shadow)


def test_mean_gain_order_puts_the_weakest_first():
    setting = scenario(RING | {"users.order": "mean-gain", "channel.shadowing_db": 8})
    assert (np.diff(mean_snr(setting, place(setting, 0, 300)).direct, axis=0) >= 0).all()


def test_random_order_takes_each_permutation_equally_often():
    setting = scenario({"users.distances_m": [1, 2, 3], "users.order": "random"})
    _, counts = np.unique(place(setting, 0, 6000).positions[:, 0], axis=1, return_counts=True)
    assert len(counts) == 6
    assert stats.chisquare(counts).pvalue > 1e-3


def test_shadowing_is_log_normal_and_apart_for_each_family():
    setting = scenario({"channel.shadowing_db": 6})
    mean, plain = (mean_snr(each, place(each, 0, 4000)) for each in (setting, scenario()))
    shadow_db = 10 * np.log10(mean.direct[0] / plain.direct[0])
    assert stats.kstest(shadow_db, stats.norm(0, 6).cdf).pvalue > 1e-3
    assert (mean.side == plain.side).all()


def test_decoding_rules():
    assert interference(np.array([0.6, 0.3, 0.1]), 0.1) == pytest.approx([0.4, 0.16, 0.09])
    assert threshold(np.array([1, 2, 1e-12])) == pytest.approx(
        [1, 3, 1e-12 * np.log(2)], rel=1e-11, abs=0
    )
    snr_db = np.array([-np.inf, -3, 4.9, 5.1, 19.9, 25])
    assert quantise(10 ** (snr_db / 10), 2, (0, 20)).tolist() == [0, 0, 0, 1, 3, 3]
