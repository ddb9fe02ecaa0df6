"""Links that are not what their keys suggest get a warning, and impossible ones an error."""

import pytest
from scenarios_for_tests import scenario

from protocol_sim import ScenarioError, load
from protocol_sim.execution.jobs import plan_job
from protocol_sim.scenario.sweep import points
from protocol_sim.study.warnings.links import of_links

BUDGET = {"tx_power_dbm": 43, "bandwidth_hz": 1e7}
UMA = BUDGET | {"path_loss": "uma", "carrier_hz": 3.5e9, "los": False}
CARS = {"path_loss": "v2v-urban", "tx_power_dbm": 10}
TOWN = {"cell": UMA, "sidelink": CARS}
GAINS = {"users.gains_db": [0, 3], "cell": {"snr_db": 10}}
WALKERS = {"count": 2, "area_m": [[0, 0], [50, 50]]}


def move(to_m, **more):
    return {"events": [{"at_ms": 5, "move": {"user": 1, "to_m": to_m, **more}}]}


def warnings_of(changes, scheme="bi"):
    return list(of_links(plan_job(scenario(changes), scheme)))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"users.positions_m": [[9, 0], [0.3, 0]]}, "1 of 2 BS links are shorter than cell.min_d"),
        ({"users.distances_m": [40, 40]}, "1 of 1 sidelinks are shorter than cell.min_distance_m"),
        ({"users.ring": {"count": 1, "radius_m": 1, "width_m": 1}}, "about 100% of the BS links"),
        (move([0.2, 0]), "1 of 2 BS links are shorter than cell.min_distance_m = 1, down to 0.2 m"),
        (TOWN | move([6, 0], speed_mps=100), "1 of 2 BS links lie"),
        ({"cell": BUDGET}, "the BS's power of 43 dBm; give them their own with sidelink.tx_power"),
        ({"cell": BUDGET, "sidelink.tx_power_dbm": 20}, "100 mW, but their energy is counted"),
        (TOWN | {"users.distances_m": [5, 50]}, "10 to 5000 m, and 1 of 2 BS links lie outside"),
        (TOWN | {"users.velocity_mps": [3000, 0]}, "% of the BS links lie outside"),
        (TOWN | {"cell.bs_height_m": 35}, "cell.bs_height_m of 25 m, and 35 m is outside"),
        (TOWN | {"users.height_m": 1}, "users.height_m of 1.5 to 13 m"),
        ({"cell": UMA, "sidelink.tx_power_dbm": 10}, "choose a sidelink.path_loss of their own"),
        (TOWN | {"cell.path_loss_exponent": 3}, "cell.path_loss_exponent has no effect"),
        (GAINS | {"cell.reference_distance_m": 9}, "no effect with users.gains_db"),
        ({"cell.los": True}, "cell.los has no effect under the power law"),
        ({"cell.carrier_hz": 1e9}, "cell.carrier_hz has no effect"),
        ({"channel.shadowing_distance_m": 9}, "no effect without motion"),
        ({"channel.rician_k": [1, 2], "users.order": "random"}, "goes by the users' numbers"),
        (
            {"users.waypoint": WALKERS, "channel": {"model": "jakes", "doppler_hz": 5}},
            "channel.doppler_hz fixes the Doppler shift",
        ),
    ],
)
def test_a_warning_names_the_key(changes, words):
    (warning,) = warnings_of(changes)
    assert words in warning


def test_a_carrier_outside_the_range_is_named():
    assert "0.5 to 100 GHz, and 0.1 GHz" in warnings_of(TOWN | {"cell.carrier_hz": 1e8})[0]


@pytest.mark.parametrize(
    ("changes", "scheme"),
    [
        (TOWN, "bi"),
        (GAINS, "bi"),
        ({"cell": UMA}, "noma"),
        (move([0, 0], speed_mps=1), "bi"),  # too slow to get there
        ({"users.distances_m": [40, 40]}, "noma"),
        ({"users.distances_m": [1, 0.3], "cell.min_distance_m": 0.01}, "bi"),
        ({"users.ring": {"count": 4}}, "bi"),
        ({"cell.carrier_hz": 1e9, "channel": {"model": "jakes", "speed_mps": 3}}, "bi"),
    ],
)
def test_sound_links_get_no_warning(changes, scheme):
    assert warnings_of(changes, scheme) == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"users.order": "mean-gain"}, "does not reorder them"),
        ({"groups.size": 1}, "knows no means"),
        ({"users.velocity_mps": [1, 0]}, "stay as measured when users move"),
        (move([9, 9]), "stay as measured when users move"),
        ({"channel.shadowing_db": 3, "users.drops": 20}, "only the first 0.1 of its 2 s"),
    ],
)
def test_what_a_trace_does_not_follow_is_named(tmp_path, changes, words):
    (tmp_path / "log.csv").write_text("0,3,4\n1,5,6\n")
    keys = {"model": "trace", "file": tmp_path / "log.csv", "time_column": 1, "columns": [2, 3]}
    replayed = {"channel": keys | {"unit": "db"}, "schemes": ["noma"]}
    assert warnings_of(replayed, "noma") == []
    (warning,) = warnings_of(replayed | changes, "noma")
    assert words in warning


@pytest.mark.parametrize("name", ["platoon", "pedestrians", "factory"])
def test_the_bundled_cells_lie_within_their_models_ranges(name):
    assert list(of_links(plan_job(points(load(name))[0].scenario, "bi"))) == []


def test_a_track_that_ends_early_is_named(tmp_path):
    (tmp_path / "t.csv").write_text("time,id,x,y\n0,a,9,0\n1,a,9,9\n0,b,20,0\n60,b,20,9\n")
    (warning,) = warnings_of({"users.tracks": {"file": tmp_path / "t.csv", "ids": ["a", "b"]}})
    assert "beyond the track of a (0 to 1 s);" in warning


def test_a_bler_table_says_what_it_cannot_tell(tmp_path):
    (tmp_path / "t.csv").write_text("sinr_db,bler\n0,0.1\n3,0.001\n")
    changes = {"receiver": {"model": "table", "file": tmp_path / "t.csv"}}
    start, band = warnings_of(changes, "oma")
    assert "begins with a BLER of 0.1 at 0 dB" in start
    assert "favours the orthogonal schemes" in band
    assert "a higher target" in warnings_of(changes | {"users.target_rates": [1, 2]})[1]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cell.path_loss": "uma"}, "needs a link budget"),
        ({"cell": BUDGET | {"path_loss": "umi"}}, "needs cell.carrier_hz"),
        ({"cell": UMA, "users.gains_db": [0, 0]}, "needs the users' places"),
        ({"cell": UMA, "sidelink.snr_db": 20}, "SNR at a reference distance"),
        ({"cell": UMA | {"los": "sometimes"}}, "cell.los"),
        ({"channel.shadowing_db": "standard"}, "the power law has no standard value"),
        ({"sidelink.tx_power_dbm": 10}, "needs a link budget"),
        ({"sidelink.gains_db": 3}, "applies only with users.gains_db"),
        (GAINS | {"sidelink.gains_db": [1, 2]}, "one entry per pair of users"),
        ({"channel.rician_k": [1, 2, 3]}, "one entry per user: 2, not 3"),
        ({"sidelink": {"snr_db": float("inf"), "impairment": 0.1}}, "perfect sidelinks have none"),
        ({"channel": {"model": "double-ring", "doppler_hz": 5}}, "is for sidelinks"),
        ({"receiver.model": "short-packet"}, "needs receiver.symbols"),
        ({"receiver.symbols": 100}, 'only with receiver.model = "short-packet"'),
        ({"users.velocity_mps": [[1, 0]] * 3}, "one [x, y] per user: 2, not 3"),
        (GAINS | {"users.velocity_mps": [1, 0]}, "to start from"),
        ({"users.waypoint": WALKERS | {"speed_mps": [2, 1]}}, "low below high"),
        ({"users.waypoint": WALKERS | {"area_m": [[1, 1], [1, 1]]}}, "two opposite corners"),
        ({"users.waypoint": WALKERS, "channel.model": "jakes"}, "or channel.carrier_hz"),
        ({"users.tracks": {"file": "t.csv", "ids": [1, "1"]}}, "names a node twice"),
    ],
)
def test_a_fault_names_its_cause(changes, words):
    with pytest.raises(ScenarioError) as error:
        scenario(changes)
    assert words in str(error.value)
