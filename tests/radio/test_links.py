"""The ways of reading a timeline's links give the same numbers."""

from operator import attrgetter

import numpy as np
import pytest
from scenarios_for_tests import scenario

from protocol_sim.batch.links.draws import Draws
from protocol_sim.frame.layout import CHUNK_FRAMES, Timeline
from protocol_sim.frame.links import Links, Models
from protocol_sim.radio.fading.catalogue import MODELS
from protocol_sim.radio.geometry import pairs
from protocol_sim.radio.receivers.threshold import Threshold


def links_of(changes):
    given = scenario({"users.distances_m": [40, 30, 20]} | changes)
    return Links(given, Timeline(0, 0, 10**6), Models(MODELS, Threshold))


@pytest.mark.parametrize(
    "channel",
    [
        {"coherence_ms": 3},
        {"model": "jakes", "doppler_hz": 900, "rician_k": 2},
        {"model": "jakes", "doppler_hz": [10, 0, 900]},
        {"model": "gauss-markov", "correlation_ms": 10},
        {"model": "gauss-markov", "correlation_ms": 0.01, "rician_k": [0, 1, 9]},
    ],
)
def test_links_read_together_are_those_read_alone(channel):
    links, times = links_of({"channel": channel}), np.arange(-20, 3000) * 1_350_000
    for family, ends in ("direct", [(0, 1), (0, 2), (0, 3)]), ("side", pairs(3)):
        alone = np.array([getattr(links, family).between(pair, times) for pair in ends])
        chosen = np.random.default_rng(1).integers(3, size=(2, len(times)))
        along = Draws([links], side_by_side=False).by_time(
            attrgetter(family), [ends], chosen, times
        )
        assert np.array_equal(along, np.take_along_axis(alone, chosen, 0))
        apart, lists = Draws([links], side_by_side=True), [ends]
        for columns in [0, 2999, 1500], [1, 5, 1501]:  # each link at a time of its own
            found = apart.by_time(attrgetter(family), lists, np.arange(3)[None], times[columns])
            assert np.array_equal(found[0], alone[range(3), columns])
        twice = np.zeros((1, 2), int)  # one link at two times that lie far apart
        found = apart.by_time(attrgetter(family), lists, twice, times[[2000, 3]])
        assert np.array_equal(found[0], alone[0, [2000, 3]])
    assert links.side.once((2, 3), int(times[7])) == alone[2, 7]


@pytest.mark.parametrize("timing", [{}, {"coherence_ms": 1}])
def test_each_link_has_its_own_distribution(timing):
    links = links_of(
        {"channel": timing | {"rician_k": [0, 3, 9]}, "sidelink.nakagami_m": [4, 1, 2]}
    )
    count = 40_000
    times, downlinks = np.arange(count) * 10**6, [(0, 1), (0, 2), (0, 3)]
    laws = (links.direct, downlinks, [1, 7 / 16, 0.19]), (links.side, pairs(3), [0.25, 1, 0.5])
    for fading, ends, variances in laws:
        if timing:
            power = np.array([fading.between(pair, times) for pair in ends])
        else:
            power = fading.by_frame.take(0, count)
        # The standard error is at most sqrt(8 / count), that of an exponential's variance.
        assert power.var(axis=1) == pytest.approx(variances, rel=0.06)


def test_a_warm_up_is_the_end_of_its_page_however_often_it_is_met():
    page = links_of({}).direct.by_frame.take(-CHUNK_FRAMES, CHUNK_FRAMES)
    for _ in range(2):
        assert np.array_equal(links_of({}).direct.by_frame.take(-500, 500), page[:, -500:])


def test_a_frame_s_draws_do_not_depend_on_the_order_of_reading():
    whole, draws = links_of({}).decoding.take(0, 20_000), links_of({}).decoding
    for first, count in (100, 50), (120, 50), (120, 5), (19_000, 1000), (3, 1):
        assert np.array_equal(draws.take(first, count), whole[..., first : first + count])
