import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenarios_for_tests import scenario

from protocol_sim import run
from protocol_sim.frame.layout import lay_out

JAKES = {"channel.model": "jakes", "channel.doppler_hz": 10}


@pytest.mark.parametrize(
    ("changes", "unit", "parts"),
    [
        ({}, "frame", 2),
        ({"users.order": "random"}, "frame", 100_000),
        ({"users.ring": {"count": 2, "drops": 30}}, "drop", 30),
        ({"channel.shadowing_db": 3}, "drop", 200),
        (JAKES, "replication", 50),
        (JAKES | {"replications": 7}, "replication", 7),
        (JAKES | {"window_ms": 1000}, "batch", 1),
        ({"window_ms": 1000}, "frame", 1),
        ({"exchange.period": 3}, "replication", 50),
        ({"traffic.retries": 1}, "replication", 20),
    ],
)
def test_what_counts_as_independent(changes, unit, parts):
    layout = lay_out(scenario({"frames": 100_000} | changes))
    assert (layout.unit, layout.parts) == (unit, parts)


@given(st.integers(1, 300_000), st.integers(1, 3000), st.booleans())
def test_chunks_cover_every_frame_once_and_drops_share_them_evenly(frames, drops, moving):
    ring = {"frames": frames, "users.ring": {"count": 2, "drops": drops}}
    layout = lay_out(scenario(ring | (JAKES if moving else {})))
    stretches = [s for index in range(layout.chunks) for s in layout.chunk(index).timelines]
    assert [s.first for s in stretches] == np.cumsum(
        [0] + [s.frames for s in stretches[:-1]]
    ).tolist()
    assert sum(s.frames for s in stretches) == frames

    drop = layout.drop_of(np.arange(frames))
    sizes = np.bincount(drop)
    assert len(sizes) == min(drops, frames)
    assert sizes.max() - sizes.min() <= 1
    if layout.unit == "drop":
        first = frames // 3
        changes = np.flatnonzero(np.diff(drop, prepend=-1)[first:])
        np.testing.assert_array_equal(layout.unit_starts(first, frames - first), changes)


def summary_of(changes):
    result = run(scenario(changes), jobs=1)
    return result, result.summary.set_index(["metric", "user"])


@pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")
@pytest.mark.parametrize(
    ("changes", "frames"),
    [
        ({"users.ring": {"count": 2, "drops": 50}}, 800),
        ({"replications": 50}, 800),
        ({"replications": 100}, 1600),
        ({"frames": 5000, "feedback.period": 3}, 4992),
    ],
)
def test_timelines_hold_whole_report_periods(changes, frames):
    keys = {"schemes": ["bi"], "frames": 1000, "exchange.period": 16}
    result, rows = summary_of(keys | changes)
    assert rows["value"]["overhead", "all"] == pytest.approx(0.1 / (16 * 1.25 + 0.1))
    assert result.tables["runs"]["frames_used"].tolist() == [frames]
    assert any("whole report period" in text for text in result.warnings) == (frames == 1600)


@pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")
def test_a_duration_goes_before_whole_report_periods():
    """60 ms hold 47 frames of 1.25 ms, and the exchanges of frames 0, 16 and 32."""
    keys = {"schemes": ["bi"], "exchange.period": 16, "replications": 10, "duration_ms": 60}
    result, rows = summary_of(keys)
    assert result.tables["runs"]["frames_used"].tolist() == [470]
    assert rows["value"]["overhead", "all"] == pytest.approx(0.3 / (47 * 1.25 + 0.3))


@pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")
@pytest.mark.parametrize("coherence_ms", [3.3, 10, 16, 25])
def test_bursts_do_not_depend_on_how_few_blocks_a_timeline_holds(coherence_ms):
    keys = {"schemes": ["noma"], "cell.snr_db": 10, "channel.coherence_ms": coherence_ms}
    _, rows = summary_of(keys | {"frames": 100_000, "replications": 2500})
    value, low, high = rows.loc[("burst_frames", "1"), ["value", "ci_low", "ci_high"]]
    exact = coherence_ms / (1 - rows["theory"]["outage", "1"])
    error = (high - low) / (2 * 1.96)
    assert abs(value - exact) < 4 * error < 0.2 * exact
