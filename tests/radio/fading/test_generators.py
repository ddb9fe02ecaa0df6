"""The generators' samples against theory."""

import math

import numpy as np
import pytest
from scenarios_for_tests import scenario
from scipy import special, stats

from protocol_sim.radio.fading.catalogue import MODELS
from protocol_sim.radio.fading.marginal import draw_power
from protocol_sim.radio.fading.model import Link
from protocol_sim.scenario.model.settings import sidelink_channel

MS = 1_000_000
ONE_LONG_OR_MANY_SHORT = pytest.mark.parametrize("replications", [1, 500])


def links(replications=1, **channel):
    given = scenario({"channel": channel})
    model = MODELS[given.channel.model]
    return [model(Link(given, given.channel, (0, 1), number)) for number in range(replications)]


def gains(replications, times, **channel):
    """[replications, times]"""
    return np.array([link.scatter(times) for link in links(replications, **channel)])


def autocorrelation(gain, lag):
    return np.mean(gain[:, lag:] * gain[:, : gain.shape[1] - lag].conj())


def agrees(samples, expected):
    """Whether the mean of independent samples is within four standard errors."""
    return np.all(np.abs(np.mean(samples, axis=0) - expected) < 4 * stats.sem(samples, axis=0))


@ONE_LONG_OR_MANY_SHORT
def test_jakes_autocorrelation_is_j0_over_three_cycles(replications):
    gain = gains(replications, np.arange(10**6 // replications) * MS, model="jakes", doppler_hz=100)
    measured = np.array([autocorrelation(gain, lag) for lag in range(31)])
    # 10^5 cycles: a standard error of about 0.004.
    assert measured == pytest.approx(special.j0(0.2 * np.pi * np.arange(31)), abs=0.02)
    assert measured[[1, 2, 5]] == pytest.approx([0.9037, 0.6425, -0.3042], abs=0.02)


@pytest.mark.parametrize(
    "channel",
    [{"model": "jakes", "doppler_hz": 300}, {"model": "gauss-markov", "correlation_ms": 1}],
)
def test_i_and_q_have_equal_power_and_no_correlation_at_any_lag(channel):
    gain = gains(100, np.arange(1000) * MS, **channel)
    i, q = gain.real, gain.imag
    assert agrees(np.c_[np.mean(i * i, axis=1), np.mean(q * q, axis=1)], 0.5)
    for lag in (0, 1, 2):
        assert agrees(np.mean(i[:, lag:] * q[:, : 1000 - lag], axis=1), 0)


@ONE_LONG_OR_MANY_SHORT
def test_jakes_deep_fades_are_as_frequent_as_rayleigh_s(replications):
    times = np.arange(4_000_000 // replications) * 1_350_000
    models = links(replications, model="jakes", doppler_hz=200)
    power = np.concatenate([m.power(part) for m in models for part in np.split(times, 4)])
    # Standard errors of 0.22% and 1.6%.
    assert np.mean(power < 0.05) == pytest.approx(-math.expm1(-0.05), rel=0.01)
    assert np.mean(power < 0.001) == pytest.approx(-math.expm1(-0.001), rel=0.065)


@ONE_LONG_OR_MANY_SHORT
def test_jakes_crossing_rate_and_fade_duration_are_rice_s(replications):
    step = 100_000
    times = np.arange(3_000_000 // replications) * step
    models = links(replications, model="jakes", doppler_hz=100)
    power = np.array([model.power(times) for model in models])
    for level in (0.1, 0.5, 1.0):  # over 20,000 crossings each: an error under 0.7%
        below = power < level
        rate = np.mean(below[:, 1:] & ~below[:, :-1]) / (step * 1e-9)
        expected = math.sqrt(2 * math.pi * level) * 100 * math.exp(-level)
        assert rate == pytest.approx(expected, rel=0.03)
        assert below.mean() / rate == pytest.approx(-math.expm1(-level) / expected, rel=0.03)


@pytest.mark.parametrize(
    ("channel", "correlation"),
    [
        *(
            (
                {"model": "jakes", "doppler_hz": hz},
                lambda ms, hz=hz: special.j0(np.pi * hz * ms / 500),
            )
            for hz in (0.5, 100, 5000)
        ),
        *(
            (
                {"model": "gauss-markov", "correlation_ms": tau},
                lambda ms, tau=tau: np.exp(-ms / tau),
            )
            for tau in (1e-4, 0.05, 5, 1e5)
        ),
    ],
)
def test_the_change_over_a_slot_a_frame_and_longer_is_right(channel, correlation):
    """`E|h(t + lag) - h(t)|^2 = 2 (1 - correlation)`: a relative check, however slow the link."""
    lags_ms = np.array([0.05, 0.25, 1.35, 7, 100])
    (link,) = links(**channel)
    apart = round(1e9 * 5.3 / channel.get("doppler_hz", 1e3 / channel.get("correlation_ms", 1)))
    times = np.arange(20_000) * (apart + 1237)
    start = link.scatter(times)
    for lag_ms in lags_ms:
        change = np.abs(link.scatter(times + round(lag_ms * MS)) - start) ** 2
        assert agrees(change.reshape(50, -1).mean(axis=1), 2 * (1 - correlation(lag_ms)))


def test_jakes_has_no_jump_and_constant_power_where_segments_meet():
    times = np.arange(-500_000, 500_000) * 10_000  # 1/100 of a cycle apart, over 20 segments
    gain = gains(1, times, model="jakes", doppler_hz=1000)[0]
    bend = np.abs(np.diff(gain, 2))
    assert bend.max() < 5 * math.sqrt(3 / 8) * (0.02 * math.pi) ** 2  # 5 times its rms value

    cycles = np.arange(-70, 10, 2)  # the first fade lies before time 0
    power = np.abs(gains(1000, cycles * MS, model="jakes", doppler_hz=1000)) ** 2
    assert agrees(power.reshape(1000, -1, 4).mean(axis=2), 1)


@pytest.mark.parametrize("shifts_hz", [(100, 100), (100, 30), (0, 100)])
def test_the_double_ring_is_rayleigh_with_a_product_of_two_j0(shifts_hz):
    given = scenario({"sidelink": {"model": "double-ring", "doppler_hz": shifts_hz}})
    models = (MODELS["double-ring"](Link(given, given.sidelink, (1, 2), n)) for n in range(50))
    gain = np.array([model.scatter(np.arange(4000) * MS) for model in models])
    for lag in (0, 1, 2, 3, 5, 8):
        expected = np.prod(special.j0(2e-3 * np.pi * lag * np.array(shifts_hz)))
        assert agrees(np.mean(gain[:, lag:] * gain[:, : 4000 - lag].conj(), axis=1).real, expected)
    # A product of two Jakes gains would be below 0.01 four times as often.
    assert agrees(np.mean(np.abs(gain) ** 2 < 0.01, axis=1), -math.expm1(-0.01))
    assert stats.kstest(np.abs(gain[:, ::50].ravel()) ** 2, "expon").pvalue > 0.001


@pytest.mark.parametrize(("k", "level"), [(0, 0.001), (8, 0.1)])
def test_gauss_markov_deep_fades_are_as_frequent_as_their_law_says(k, level):
    (link,) = links(model="gauss-markov", correlation_ms=1, rician_k=k)
    below = link.power(np.arange(500_000) * 2_170_003) < level
    expected = stats.ncx2.cdf(2 * (k + 1) * level, 2, 2 * k)
    assert agrees(below.reshape(50, -1).mean(axis=1), expected)


def test_gauss_markov_has_unit_power_and_no_jump_at_any_point_of_its_grid():
    times = np.array([0, 2**20, 2**22, 2**23, 3 * 2**22, 2**24, -(2**23)])
    gain = gains(2000, np.r_[times, times - 2000], model="gauss-markov", correlation_ms=1)
    here, before = np.split(gain, 2, axis=1)
    assert agrees(np.abs(here) ** 2, 1)
    assert np.abs(here - before).max() < 4.5 * math.sqrt(2 * 0.002)


def test_without_doppler_a_link_is_static_and_differs_between_replications():
    times = np.array([-MS, 0, 10**15])
    power = np.array([link.power(times) for link in links(500, model="jakes", doppler_hz=0)])
    assert np.all(power == power[:, :1])
    assert stats.kstest(power[:, 0], "expon").pvalue > 0.001


@pytest.mark.parametrize(("ends", "hz"), [((0, 1), 200), ((0, 2), 0), ((1, 3), 200), ((2, 3), 50)])
def test_a_link_has_the_doppler_of_its_faster_end(ends, hz):
    users = {"distances_m": [40, 30, 20], "target_rates": 0.5}
    times = np.arange(100) * MS

    def power(**channel):
        given = scenario({"users": users, "channel": {"model": "jakes", **channel}})
        settings = sidelink_channel(given) if ends[0] else given.channel
        return MODELS["jakes"](Link(given, settings, ends, 0)).power(times)

    by_speed = power(speed_mps=[20, 0, 5], carrier_hz=2.99792458e9)
    assert by_speed == pytest.approx(power(doppler_hz=hz))


def test_a_block_lasts_from_one_multiple_of_the_coherence_time_to_the_next():
    (link,) = links(coherence_ms=2)
    power = link.power(np.array([-2 * MS, -1, 0, 2 * MS - 1, 2 * MS]))
    assert (np.diff(power) != 0).tolist() == [False, True, False, True]


RAYLEIGH = {}, stats.expon()
RICIAN = {"rician_k": 4}, stats.ncx2(2, 8, scale=0.1)
NAKAGAMI = {"nakagami_m": 2.5}, stats.gamma(2.5, scale=0.4)


@pytest.mark.parametrize(
    ("timing", "shape", "law"),
    [
        *(({"coherence_ms": 1}, *case) for case in (RAYLEIGH, RICIAN, NAKAGAMI)),
        *(({"model": "jakes", "doppler_hz": 1000}, *case) for case in (RAYLEIGH, RICIAN)),
        *(({"model": "gauss-markov", "correlation_ms": 1}, *case) for case in (RAYLEIGH, RICIAN)),
    ],
)
def test_power_follows_its_law(timing, shape, law):
    (link,) = links(**timing, **shape)
    assert stats.kstest(link.power(np.arange(40_000) * 7_370_000), law.cdf).pvalue > 0.001


@pytest.mark.parametrize(("shape", "law"), [RAYLEIGH, RICIAN, NAKAGAMI])
def test_per_frame_draws_follow_their_law_however_they_are_split(shape, law):
    settings = scenario({"channel": shape}).channel
    whole, parts = np.empty((2, 100_000))
    draw_power(settings, np.random.default_rng(1), whole)
    rng = np.random.default_rng(1)
    for part in np.split(parts, [1, 1, 778]):
        draw_power(settings, rng, part)
    assert np.array_equal(whole, parts)
    assert stats.kstest(whole, law.cdf).pvalue > 0.001
