import pytest
from scenarios_for_tests import scenario

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.events import MUTABLE_KEYS, apply_set, checked_event
from protocol_sim.scenario.keys import FIELDS


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ({}, "but has none"),
        ({"leave": 1, "refuse": 2}, "but has leave and refuse"),
        ({"leave": 3}, "leave = 3: there is no user 3"),
        ({"block": [3, 0]}, "there is no user 3"),
        ({"move": {"user": 3, "to_m": [1, 1]}}, "there is no user 3"),
        ({"block": [1, 1]}, "two ends of a link"),
        ({"leave": 1, "for_ms": 2}, "applies only to block and refuse"),
        ({"set": {}}, "at least one key"),
        ({"set": {"frames": 5}}, "frames: cannot change during a run"),
        ({"set": {"cell.snr": 5}}, "did you mean cell.snr_db"),
        ({"set": {"exchange.loss": 2}}, "exchange.loss = 2: must be at most 1"),
        ({"set": {"power.split.1": 0.5}}, "power.split is not set"),
        ({"set": {"cell.tx_power_dbm": 5}}, "not both"),
        ({"blok": [0, 1]}, "did you mean events.block"),
    ],
)
def test_a_bad_event_is_refused_from_a_file_and_from_a_script(action, words):
    with pytest.raises(ScenarioError, match=rf"events\.2.*{words}"):
        scenario({"events": [{"at_ms": 9, "refuse": 1}, {"at_ms": 5, **action}]})
    with pytest.raises(ScenarioError, match=words):
        checked_event(scenario(), **action)


def test_users_come_and_go_in_time_order():
    late = [{"at_ms": 7, "leave": 1}, {"at_ms": 3, "join": 1}, {"at_ms": 1, "leave": 2}]
    assert len(scenario({"events": late}).events) == 3
    with pytest.raises(ScenarioError, match=r"events\.4 \(at 5 ms\).*already in the cell"):
        scenario({"events": [*late, {"at_ms": 5, "join": 1}]})
    with pytest.raises(ScenarioError, match=r"events\.1 .*already left"):
        scenario({"events": [*late, {"at_ms": 5, "leave": 1}]})


def test_values_are_checked_on_top_of_earlier_events():
    traffic = {"traffic.model": "poisson", "traffic.rate_hz": 10}
    busy = {"at_ms": 2, "set": {"traffic.rate_hz": 60_000}}
    slow = {"at_ms": 1, "set": {"timing.direct_ms": 2}}
    assert all(scenario({**traffic, "events": [event]}) for event in (busy, slow))
    with pytest.raises(ScenarioError, match=r"events\.1 .*over 100 arrivals"):
        scenario({**traffic, "events": [busy, slow]})


def test_set_takes_nested_tables_as_dotted_keys():
    event = checked_event(scenario(), set={"Cell": {"snr_db": 5}, "params": {"Level": 2}})
    assert event.set == {"cell.snr_db": 5, "params.Level": 2}


def test_apply_set_changes_the_keys_and_drops_the_events():
    changes = {"cell.snr_db": 3, "users.target_rates.2": 2, "params.level": 1}
    assert apply_set(scenario({"events": [{"at_ms": 1, "leave": 1}]}), changes) == scenario(changes)


def test_an_event_does_not_displace_an_objective():
    with pytest.raises(ScenarioError, match=r"power\.objective"):
        apply_set(scenario({"power.objective": "max-min"}), {"power.split": [0.6, 0.4]})


def test_mutable_keys_exist():
    assert {key.removesuffix(".*") for key in MUTABLE_KEYS} <= set(FIELDS)
