import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenarios_for_tests import scenario

import protocol_sim as ps
from protocol_sim.execution.jobs import plan_job
from protocol_sim.execution.simulate import simulate
from protocol_sim.metrics.bursts import Bursts
from protocol_sim.metrics.delays import Delays
from protocol_sim.metrics.histogram import Histogram
from protocol_sim.metrics.moments import Moments
from protocol_sim.metrics.tally import Tally
from protocol_sim.study.rows import _table, rows_of


def cuts(length):
    return st.sets(st.integers(1, length - 1), max_size=6).map(sorted)


@given(st.lists(st.integers(1, 4) | st.just(600), min_size=2, max_size=20), st.data())
def test_bursts_do_not_depend_on_the_blocks(runs, data):
    failed = np.concatenate([np.full(run, index % 2 == 0) for index, run in enumerate(runs)])
    boundaries, blocks = [0, *data.draw(cuts(len(failed)))], data.draw(cuts(len(failed)))
    expected = Counter()
    for part in np.split(failed, boundaries[1:]):
        inner = [(flag, len(list(run))) for flag, run in itertools.groupby(part)][1:-1]
        expected.update(length for flag, length in inner if flag)

    bursts = Bursts.of(1)
    for start, end in itertools.pairwise([0, *blocks, len(failed)]):
        fresh = np.array([b - start for b in boundaries if start <= b < end], dtype=int)
        bursts.add(failed[None, start:end], fresh)
    _, lengths, counts = bursts.histogram().entries()
    assert dict(zip(lengths, counts, strict=True)) == expected


def test_a_unit_may_span_blocks_and_a_ratio_may_come_late():
    moments, ones = Moments(), np.ones((1, 2))
    moments.add({"a": (np.array([[1.0, 2]]), ones)}, continues=False)
    moments.add({"a": (np.array([[3.0, 4]]), ones), "b": (7 * ones, ones)}, continues=True)
    sums = moments.finish()
    assert sums["a"][:, 0].tolist() == [10, 4, 1 + 25 + 16, 1 + 10 + 4, 1 + 4 + 1, 3]
    assert sums["b"][:, 0].tolist() == [14, 2, 98, 14, 2, 2]


def test_a_tally_survives_storage():
    events = [{"at_ms": 50, "block": [1, 2]}]
    job = plan_job(scenario({"frames": 200, "events": events, "window_ms": 40}), "bi")
    tally = simulate(job, 0)
    restored = Tally.from_arrays(tally.to_arrays())
    np.testing.assert_equal(rows_of(job, restored).tables, rows_of(job, tally).tables)
    assert restored.actions == [(50_000_000, "link 1-2 blocked")]


def test_a_tally_does_not_grow_with_the_frames():
    job = plan_job(scenario({"frames": 30 * 65_536}), "bi")
    tally = simulate(job, 0)
    first = tally.to_arrays()["numbers"].size
    for chunk in range(1, 30):
        tally.merge(simulate(job, chunk))
    assert tally.frames == 30 * 65_536
    assert tally.to_arrays()["numbers"].size < 1.5 * first  # only rarer SINR bins are added


def test_distributions_follow_the_model():
    frames, mean = 200_000, [10**1.5 * (25 / distance) ** 2 for distance in (40, 45)]
    setting = scenario({"frames": frames, "schemes": ["bi"], "sidelink.snr_db": np.inf})
    tables = ps.run(setting).tables
    bound = np.sqrt(np.log(2 / 1e-4) / (2 * frames))  # Dvoretzky, Kiefer and Wolfowitz

    for stage, combine in (("before", lambda a, b: a + b - a * b), ("after", np.multiply)):
        rows = tables["sinr"].query(f"user == '1' and stage == '{stage}'")
        sinr = 10 ** (rows.sinr_db.to_numpy() / 10)
        snr = sinr / np.maximum(2 / 3 - sinr / 3, 1e-300)  # gives signal 1 this SINR
        expected = combine(*(1 - np.exp(-snr / each) for each in mean))
        assert len(rows) > 20
        assert np.abs(rows.cdf - expected).max() < bound

    outage, bursts = 1 - np.exp(-3 / mean[1]), tables["bursts"].query("user == '2'")
    single = frames * (1 - outage) ** 2 * outage
    for length in (1, 2, 3):
        expected = single * outage ** (length - 1)
        count = bursts["count"][bursts.frames == length].item()
        assert count == pytest.approx(expected, abs=4.5 * np.sqrt(expected))


def test_a_windows_topology_has_the_users_where_they_then_are():
    walk = {"at_ms": 0, "move": {"user": 1, "to_m": [40, 100], "speed_mps": 100}}
    setting = scenario({"frames": 300, "schemes": ["noma"], "events": [walk], "window_ms": 100})
    result = ps.run(setting)
    found = [result.topology("noma", window=window).nodes[1]["y_m"] for window in range(3)]
    assert found == pytest.approx([0, 10, 20], abs=0.11)  # it is read as the first frame closes


ENTRIES = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 5)), max_size=12)


@given(ENTRIES, ENTRIES)
def test_histograms_add_up(first, second):
    a, b = (Histogram.of(3, *np.array(x, dtype=int).reshape(-1, 2).T) for x in (first, second))
    found = [((row, value), count) for row, value, count in zip(*(a + b).entries(), strict=True)]
    assert found == sorted(Counter(first + second).items())


def test_many_different_delays_are_rounded_however_they_arrive():
    def exact(delays_ns):
        counts = Histogram.of(1, 0 * delays_ns, delays_ns)
        return Delays(counts, Histogram.of_table(np.zeros((20, 0))), rounded=False)

    parts = [exact(part) for part in np.split(np.arange(10**6, 2 * 10**6, 250), 8)]
    assert not (parts[0] + parts[1]).rounded
    forward, backward = sum(parts[1:], parts[0]), sum(parts[-2::-1], parts[-1])
    assert forward.counts.keys.tolist() == list(range(10**6, 2 * 10**6 + 1, 1000))
    np.testing.assert_equal(vars(forward.counts), vars(backward.counts))


def test_all_schemes_have_the_same_windows_even_where_no_frame_starts():
    timed = {"schemes": ["bi", "noma"], "duration_ms": 10.5, "window_ms": 1}
    windows = ps.run(scenario(timed)).tables["windows"].query("metric == 'cycle_ms'")
    bi, noma = (windows[windows["scheme"] == name] for name in ("bi", "noma"))
    assert list(bi["end_ms"]) == list(noma["end_ms"]) == [*range(1, 11), 10.5]
    assert bi["value"].count() == 7  # frames of 1.35 ms


def test_a_long_table_keeps_fractions_after_a_whole_first_value():
    table = _table("node ci_low", [(1, 0), *[(2, 0.5)] * 10_000, (3, np.nan)])
    np.testing.assert_equal(table["ci_low"][[0, 1, -1]], [0, 0.5, np.nan])
    assert table["node"].dtype == np.int64
