"""A trace as a channel: which sample a link reads, and in what unit."""

import hashlib
import pickle

import numpy as np
import pytest
from scenarios_for_tests import scenario

from protocol_sim.radio.fading import trace
from protocol_sim.radio.fading.model import Link
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.settings import sidelink_channel
from protocol_sim.traces import cache, inputs
from protocol_sim.traces.channel import load_trace

TEXT = "t,a,b,c\n5.000,1,0,7\n5.001,9,9,9\n5.001,2,3,7\n5.002,3,0,7\n5.006,4,0,7\n"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "t.csv").write_text(TEXT)
    return tmp_path / "t.csv"


def replaying(file, cell=None, **keys):
    channel = {"model": "trace", "file": str(file), "time_column": "t", "columns": ["a", "b"]}
    changes = {"channel": channel | {"unit": "power"} | keys, "sidelink.snr_db": 10}
    return scenario(changes | ({"cell": cell} if cell else {}))


def power(given, times_ms, user=1):
    times = np.rint(np.array(times_ms) * 1e6).astype(np.int64)
    return trace.Replay(Link(given, given.channel, (0, user), 3)).power(times).tolist()


def test_a_link_reads_the_last_sample_at_or_before_each_time(file):
    times = [-4, 0, 0.999999, 1, 2, 5.9, 6, 7]
    assert power(replaying(file), times) == [1, 1, 1, 2, 3, 3, 4, 4]
    assert power(replaying(file), times, user=2) == [0, 0, 0, 3, 0, 0, 0, 0]


def test_past_the_end_is_an_error_unless_the_trace_loops(file):
    with pytest.raises(ScenarioError, match=r"t\.csv: .* ends at 0.007 s.* loop = true"):
        power(replaying(file), [0, 7.1])
    assert power(replaying(file, loop=True), [-1, 6.9, 7, 8, 706]) == [1, 4, 1, 2, 4]


def test_normalising_weights_each_sample_by_how_long_it_holds(file):
    every_ms = power(replaying(file, normalise=True), range(7))
    assert every_ms == pytest.approx(np.array([1, 2, 3, 3, 3, 3, 4]) * 7 / 19)


def test_a_silent_column_cannot_be_normalised(file):
    file.write_text("t,a,b\n0,1,0\n1,1,0\n")
    with pytest.raises(ScenarioError, match="column 'b' is all zero"):
        power(replaying(file, normalise=True), [0])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"unit": "db"}, 10**0.2),
        ({"unit": "dbm", "noise_dbm": -8}, 10),
        ({"unit": "dbm", "cell": {"tx_power_dbm": 0, "bandwidth_hz": 1e6}}, 10**11.6),
        ({"unit": "complex", "columns": [["a", "b"], ["b", "c"]]}, 13),
    ],
)
def test_units_become_a_linear_snr(file, keys, expected):
    assert power(replaying(file, **keys), [1]) == pytest.approx([expected])


def test_an_array_file_needs_one_column_for_a_complex_gain(tmp_path):
    np.save(tmp_path / "h.npy", [[0, 3 + 4j, 1], [1, 2j, 1]])
    given = replaying(tmp_path / "h.npy", time_column=1, columns=[2, 3], unit="complex")
    assert power(given, [0, 1000]) == [25, 4]


def test_sidelinks_read_columns_in_the_order_of_their_pairs(file):
    keys = {"file": str(file), "time_column": 1, "columns": [2, 3, 4], "unit": "power"}
    users = {"distances_m": [40, 30, 20], "target_rates": 0.5}
    given = scenario({"users": users, "sidelink": {"model": "trace", **keys}})
    links = [Link(given, sidelink_channel(given), ends, 0) for ends in ((1, 2), (1, 3), (2, 3))]
    assert [trace.Replay(link).power(np.array([0]))[0] for link in links] == [1, 0, 7]
    assert len(inputs.contents(given)) == 1


def test_a_file_is_read_once_and_again_when_it_changes(file):
    given = replaying(file)
    first = load_trace(given.channel)
    assert first is load_trace(given.channel)
    assert first.duration_ns == 7e6
    sha256 = hashlib.sha256(file.read_bytes()).hexdigest()
    assert inputs.digests(given) == {"channel.file": [(str(file), sha256)]}
    file.write_text("t,a,b\n0,5,5\n1,6,6\n")
    assert power(given, [0]) == [5]


def test_a_worker_without_the_file_is_handed_the_trace(file):
    given = replaying(file)
    parcel = pickle.dumps(inputs.contents(given))
    file.unlink()
    with pytest.raises(ScenarioError, match="no such file"):
        power(given, [0])
    cache.provide(pickle.loads(parcel))
    assert power(given, [0, 1]) == [1, 2]
