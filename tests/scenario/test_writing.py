import math
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenarios_for_tests import scenario

from protocol_sim.scenario.events import apply_set
from protocol_sim.scenario.model.durations import durations
from protocol_sim.scenario.model.propagation import transmit_snr_db
from protocol_sim.scenario.model.settings import given_split, queue_warmup, seats
from protocol_sim.scenario.reading import bundled, load
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.scenario.sweep import points
from protocol_sim.scenario.syntax import parsed
from protocol_sim.scenario.writing import resolved, to_toml

DERIVED = {
    "power": {"split"},
    "oma": True,
    "traffic": {"warmup_frames"},
    "sidelink": {"snr_db"},
    "timing": {"exchange_slot_ms", "cooperative_ms"},
    "exchange": {"request_ms", "timer_ms", "sensing_ms"},
}


def behaviour(grid):
    """All that the engines read, at each sweep point and after each event."""
    for point in points(grid):
        state = point.scenario
        for event in [None, *state.events]:
            state = apply_set(state, event.set) if event and event.set else state
            even = None if state.power.objective else (1 / seats(state),) * seats(state)
            yield point.values, state.model_dump(exclude=DERIVED), durations(state)
            yield given_split(state), state.oma.power or even, state.oma.share or even
            yield transmit_snr_db(state, "sidelink"), queue_warmup(state)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"users.distances_m": [9] * 32, "sidelink.snr_db": math.inf},
        {"power.objective": "max-min", "oma.share": [0.4, 0.6]},
        {"cell": {"tx_power_dbm": 10, "bandwidth_hz": 3e6}, "sweep.cell.noise_figure_db": [0, 5]},
        {"sweep.cell.snr_db": {"start": 0, "stop": 5, "step": 5}, "sweep.seed": [1, 2]},
        {"sweep.users.ring.count": [2, 3]},
        {"relay.dedicated": [2]},
        {"sweep.relay.dedicated": [[], [2]]},
        {"sweep.users.distances_m": [[1], [1, 2, 3]]},
        {"sweep.power.objective": ["max-min"]},
        {"sweep.power": [{"objective": "max-min"}, {}], "sweep.cell": [{"snr_db": 3}]},
        {"sweep.timing.radio": ["wifi", "ble-1m"]},
        {"sweep.together": {"seed": [1, 2], "exchange.sensing_ms": [0, 1]}, "sweep.frames": [9]},
        {"timing.radio": "ble-2m", "events": [{"at_ms": 1, "set": {"exchange.bits": 2}}]},
        {"events": [{"at_ms": 1, "set": {"cell.snr_db": 2}}]},
        {"events": [{"at_ms": 1, "move": {"user": 1, "to_m": [1, 2]}}]},
        {"events": [{"at_ms": 1}], "events.1.set.params.cost": {"send": 2}},
        {"sweep.events": [[{"at_ms": 1, "set": {"cell.snr_db": 2}}]]},
    ],
)
def test_the_resolved_file_behaves_as_the_original(changes):
    original = scenario(changes)
    text = to_toml(resolved(original))
    loaded = Scenario(**tomllib.loads(text))
    assert list(behaviour(loaded)) == list(behaviour(original))
    assert loaded == resolved(original)
    assert to_toml(resolved(loaded)) == text
    assert Scenario(**tomllib.loads(to_toml(original))) == original


@pytest.mark.parametrize("name", bundled())
def test_bundled_scenarios_resolve(name):
    original = load(name)
    assert list(behaviour(Scenario(**parsed(to_toml(resolved(original)))))) == list(
        behaviour(original)
    )


def test_derived_defaults_are_spelt_out():
    data = tomllib.loads(to_toml(resolved(scenario({"sweep.users.positions_m.1.1": [1, 2]}))))
    assert data["power"]["split"] == [2 / 3, 1 / 3]
    assert data["oma"] == {"power": [0.5, 0.5], "share": [0.5, 0.5]}
    assert data["sidelink"]["snr_db"] == 15
    assert data["timing"]["cooperative_ms"] == 0.25
    assert data["traffic"]["warmup_frames"] == 500


def test_the_sidelinks_still_follow_a_scripts_change_to_the_cell():
    changed = apply_set(resolved(scenario(), scripted=True), {"cell.snr_db": 3})
    assert transmit_snr_db(changed, "sidelink") == 3


@given(st.text(), st.floats(allow_nan=False))
def test_any_text_and_number_come_back_exactly(text, number):
    original = scenario({"title": text, "params": {text: [number, {text: text}]}})
    assert Scenario(**parsed(to_toml(original))) == original
