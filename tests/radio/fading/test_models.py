"""What every channel model promises: a link's power is a function of time."""

import math
import tracemalloc

import numpy as np
import pytest
from scenarios_for_tests import scenario

from protocol_sim.radio.fading.catalogue import MODELS, coherence_ns
from protocol_sim.radio.fading.model import Link

FRAME = 1_350_000
CHANNELS = [
    {"model": "block", "coherence_ms": 4},
    {"model": "block", "coherence_ms": 0.001, "rician_k": 3},
    {"model": "block", "coherence_ms": 4, "nakagami_m": 0.7},
    {"model": "jakes", "doppler_hz": 100},
    {"model": "jakes", "doppler_hz": 3000, "rician_k": 3},
    {"model": "double-ring", "doppler_hz": [100, 60, 30]},
    {"model": "gauss-markov", "correlation_ms": 5},
    {"model": "gauss-markov", "correlation_ms": 1e-6, "rician_k": 3},
    {"model": "trace", "time_column": 1, "columns": [2, 3], "unit": "power", "loop": True},
]


@pytest.fixture(params=CHANNELS, ids=lambda channel: "-".join(map(str, channel.values())))
def make(request, tmp_path):
    channel = request.param
    if channel["model"] == "trace":
        powers = 7 * np.random.default_rng(0).exponential(size=(2, 20_000))
        np.save(tmp_path / "t.npy", np.c_[np.arange(20_000) / 300, powers.T])
        channel = channel | {"file": str(tmp_path / "t.npy"), "normalise": True}

    def make(user=1, replication=0, seed=1):
        if channel["model"] == "double-ring":
            given = scenario({"sidelink": channel, "seed": seed, "users.distances_m": [3, 2, 1]})
            return MODELS["double-ring"](Link(given, given.sidelink, (user, 3), replication))
        given = scenario({"channel": channel, "seed": seed})
        return MODELS[channel["model"]](Link(given, given.channel, (0, user), replication))

    return make


def test_every_model_is_covered():
    assert {channel["model"] for channel in CHANNELS} == set(MODELS)


def test_a_value_does_not_depend_on_how_it_is_asked_for(make):
    times = np.arange(-500, 5000) * FRAME + 50_000
    whole = make().power(times)
    assert (whole.shape, whole.dtype) == (times.shape, np.float64)

    rng, model = np.random.default_rng(1), make()
    pieces = np.split(np.arange(len(times)), np.sort(rng.integers(len(times), size=40)))
    singles = list(rng.integers(len(times), size=(200, 1)))
    for chosen in [*reversed(pieces), *singles, rng.permutation(len(times))[:100], []]:
        assert np.array_equal(model.power(times[chosen]), whole[chosen])
    assert [model.power_once(time) for time in times[::97].tolist()] == whole[::97].tolist()
    assert np.array_equal(model.power(times[::7]), whole[::7])
    assert np.array_equal(times, np.arange(-500, 5000) * FRAME + 50_000)


@pytest.mark.parametrize("first_frame", [0, 10**11])
def test_power_has_unit_mean_and_links_are_uncorrelated(make, first_frame):
    count = 10_000
    times = first_frame * FRAME + np.arange(count) * 10 * FRAME
    links = [make(), make(user=2)]
    if links[0].name != "trace":
        links += [make(replication=1), make(seed=2)]
    powers = np.array([link.power(times) for link in links])
    error = 1.5 / math.sqrt(count)  # allows for what correlation is left after ten frames
    assert powers.min() >= 0
    assert powers.mean(axis=1) == pytest.approx(1, abs=4 * error)
    assert np.corrcoef(powers) == pytest.approx(np.eye(len(links)), abs=4 * error)


def test_memory_does_not_grow_with_the_run(make):
    model, times = make(), np.arange(100) * FRAME
    model.power(times)
    tracemalloc.start()
    for stretch in range(50):
        model.power(times + stretch * 10**11)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 200_000


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        ({}, 0),
        ({"coherence_ms": 3}, 3e6),
        ({"model": "gauss-markov", "correlation_ms": 5}, 5e6),
        ({"model": "jakes", "doppler_hz": [100, 10]}, 42.3e6),
        ({"model": "jakes", "speed_mps": 3, "carrier_hz": 2.99792458e9}, 14.1e6),
        ({"model": "jakes", "doppler_hz": [0, 10]}, math.inf),
        ({"model": "mine"}, math.nan),
    ],
)
def test_coherence_time_is_the_slowest_link_s(channel, expected):
    given = scenario({"channel": channel})
    assert coherence_ns(given.channel, given) == pytest.approx(expected, nan_ok=True)
