import tomllib

import numpy as np
import pytest
from scenarios_for_tests import scenario

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.scenario.sweep import Axis, Point, axes, points


def swept(text, changes=None):
    return scenario({"sweep": tomllib.loads(text), **(changes or {})})


def test_no_sweep_is_one_point():
    assert points(scenario()) == [Point({}, scenario())]


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ("start = 0, stop = 30, step = 15", [0, 15, 30]),
        ("start = 0, stop = 0.3, step = 0.1", [0.0, 0.1, 0.2, 0.3]),
        ("start = 0, stop = 10, step = 4", [0, 4, 8]),
        ("start = 1, stop = -1, step = -1", [1, 0, -1]),
        ("start = 0, stop = 1, points = 3", [0.0, 0.5, 1.0]),
        ('start = 0.01, stop = 10, points = 4, scale = "log"', [0.01, 0.1, 1.0, 10.0]),
    ],
)
@pytest.mark.parametrize("key", ["cell.snr_db", '"cell.snr_db"', "params.x"])
def test_a_range_has_no_drift(key, spec, values):
    [axis] = axes(swept(f"{key} = {{ {spec} }}"))
    assert repr([value for (value,) in axis.values]) == repr(values)


def test_axes_combine_with_the_last_one_fastest():
    grid = swept("""
        seed = [1, 2]
        [[together]]
        users.positions_m.2.1 = [10, 20]
        frames = { start = 1e3, stop = 1e4, points = 2, scale = "log" }
    """)
    assert axes(grid)[1] == Axis(("users.positions_m.2.1", "frames"), ((10, 1e3), (20, 1e4)))
    found = points(grid)
    assert [tuple(point.values.values()) for point in found] == [
        (1, 10, 1000),
        (1, 20, 10000),
        (2, 10, 1000),
        (2, 20, 10000),
    ]
    assert all(point.scenario == scenario(point.values) for point in found)


def test_required_keys_may_stand_in_the_sweep_alone():
    grid = Scenario(
        sweep={"cell.snr_db": [0], "users.ring.count": [2, 3], "users.target_rates": [1]}
    )
    assert [point.scenario.users.count for point in points(grid)] == [2, 3]


def test_each_point_keeps_the_keys_of_its_own_model():
    keys = {"channel.doppler_hz": 9, "channel.coherence_ms": 2}
    block, jakes = (
        p.scenario.channel for p in points(swept('channel.model = ["block", "Jakes"]', keys))
    )
    assert (block.doppler_hz, block.coherence_ms) == (None, 2)
    assert (jakes.doppler_hz, jakes.coherence_ms) == (9, None)


def test_replace_addresses_axes():
    grid = scenario({"sweep.cell.snr_db": np.arange(2), "sweep.seed": range(2)})
    changed = grid.replace({'sweep."cell.snr_db"': [7]})
    assert axes(changed) == [Axis(("cell.snr_db",), ((7,),)), Axis(("seed",), ((0,), (1,)))]
    assert grid.replace({"cell.snr_db": 3, "sweep.seed": None}) == scenario({"cell.snr_db": 3})
    assert grid.replace({"sweep": None}) == scenario()


def test_setting_a_key_takes_it_out_of_its_group_and_drops_a_displaced_axis():
    grid = swept('together = { seed = [1, 2], frames = [5, 6] }\n"power.objective" = ["max-min"]')
    changed = grid.replace({"seed": 4, "power.split": [0.9, 0.1]})
    assert [point.values for point in points(changed)] == [{"frames": 5}, {"frames": 6}]


def test_an_entry_of_a_swept_list_cannot_be_set():
    with pytest.raises(ScenarioError, match="has no effect"):
        swept("users.target_rates = [[1, 2], [2, 1]]").replace({"users.target_rates.1": 3})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cell.snr = [1]", "sweep: cell.snr: unknown key; did you mean cell.snr_db"),
        ("seed = 3", "sweep.seed = 3: must be a list of values or a range"),
        ("seed = []", "must be a list of values"),
        ("seed = { from = 1, to = 2 }", "must be a list of values"),
        ("seed = { start = 1, stop = 2, step = 0 }", "the step must lead from start to stop"),
        ("seed = { start = 2, stop = 1, step = 1 }", "the step must lead from start to stop"),
        ("seed = { start = 1, stop = inf, step = 1 }", "sweep.seed.stop = inf"),
        ("seed = { start = 0, stop = 9, points = 3, scale = 'log' }", "above 0"),
        ("seed = [1, 2, 1.0]", "seed = 1.0 comes twice"),
        ("users.order = ['random', 'Random']", "comes twice"),
        ("seed = [1]\ntogether.seed = [2]", "seed is swept twice"),
        ("together = { seed = [1], frames = [1, 2] }", "seed has 1, frames has 2"),
        ("relay = [{ rule = 'a' }]", "sweep relay.rule"),
        ("exchange.loss = [0, 2]", "at sweep point exchange.loss = 2: exchange.loss = 2: must be"),
        ("seed = { start = 0, stop = 100000, step = 1 }", "100,001 points; the limit is 100,000"),
        ("params.x = { start = 0, stop = 1e300, step = 1e-300 }", "the limit is 100,000"),
        (
            "seed = {start=1, stop=400, step=1}\nframes = {start=1, stop=400, step=1}",
            "400 x 400 points",
        ),
    ],
)
def test_a_bad_sweep_is_refused(text, words):
    with pytest.raises(ScenarioError) as error:
        points(swept(text))
    assert words in str(error.value)
