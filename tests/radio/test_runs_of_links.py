"""The link models through whole runs, against values that are worked out here."""

import math

import numpy as np
import pytest
from scenarios_for_tests import scenario
from scipy import integrate, stats

from protocol_sim import ReceiverModel, ScenarioError, load, run, sample_fading

pytestmark = pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")

PAPER = {"users.gains_db": [0, 0], "cell": {"snr_db": 20}, "power.split": [0.8, 0.2]}


def value(result, scheme, user, metric="outage", column="value", table="summary"):
    rows = result.tables[table].query("scheme == @scheme and user == @user and metric == @metric")
    return rows[column].to_numpy()


def sampled(result, scheme, user, expected):
    """Whether an outage over independent frames is within four standard errors."""
    error = math.sqrt(expected * (1 - expected) / result.scenario.frames)
    return abs(value(result, scheme, user).item() - expected) < 4 * error


def test_estimation_error_and_impairment_raise_the_snr_that_is_needed():
    flaws = {"channel": {"csi_error": 0.01, "impairment": 0.2}}
    result = run(scenario(PAPER | flaws | {"schemes": ["noma"], "frames": 100_000}), jobs=1)
    for user, needed in ("1", 1 / 0.6), ("2", 5):
        estimate = needed * (100 * 0.01 + 1) / (1 - 0.04 * needed)
        assert sampled(result, "noma", user, -math.expm1(-estimate / 99))


class Exponential(ReceiverModel):
    name = "exponential"

    def error(self, sinr, target, share):
        return np.exp(-sinr * share / target)


def test_a_user_s_own_receiver_decides_the_outage():
    changes = {"schemes": ["oma"], "receiver.model": "exponential", "frames": 20_000}
    result = run(scenario(PAPER | changes), plugins=[Exponential], jobs=1)
    assert sampled(result, "oma", "1", 1 / (1 + 100 / 2))


def test_with_short_packets_bi_can_be_worse_than_uni():
    changes = {
        "cell.snr_db": 30,
        "users.target_rates": [1.5, 1],
        "power.split": [0.75, 0.25],
        "receiver": {"model": "short-packet", "symbols": 32},
        "channel.impairment": 0.25,
    }
    result = run(scenario(changes | {"frames": 20_000}), jobs=1)
    for scheme, expected in {"bi": 0.0997, "uni": 0.0363, "noma": 0.1804, "oma": 0.0411}.items():
        assert sampled(result, scheme, "1", expected)


def test_the_outage_of_a_user_who_walks_away_is_the_mean_along_its_way():
    changes = {"schemes": ["oma"], "frames": 50_000, "users.velocity_mps": [[2, 0], [0, 0]]}
    distances_m = 40 + 2e-3 * np.arange(50_000)
    expected = np.mean(-np.expm1(-3 / 10**1.5 * (distances_m / 25) ** 2))
    assert sampled(run(scenario(changes), jobs=1), "oma", "1", expected)


@pytest.mark.parametrize("name", ["platoon", "pedestrians", "factory"])
def test_both_engines_give_the_bundled_cells_the_same_numbers(name):
    changes = {"frames": 40, "sweep": {}, "schemes": ["bi", "csit-coop"]}
    given = load(name).replace(changes | {"channel.csi_error": 0.001, "sidelink.impairment": 0.3})
    given = given.replace({"users.drops": 2} if given.users.drops else {})
    event, batch = (run(given, engine=engine, jobs=1).summary for engine in ("event", "batch"))
    assert event["value"].to_numpy() == pytest.approx(batch["value"].to_numpy(), nan_ok=True)


def test_the_platoon_s_outage_grows_as_it_drives_away_and_cooperation_holds_it_down():
    slower = {
        "timing.direct_ms": 50,
        "channel.shadowing_db": 0,
        "users.drops": 4,
        "window_ms": 5000,
    }
    result = run(load("platoon").replace(slower | {"schemes": ["bi", "noma"]}), jobs=1)
    noma, bi = (value(result, scheme, "1", table="windows") for scheme in ("noma", "bi"))
    assert noma[1] > 1.5 * noma[0]
    assert (bi < noma / 3).all()


def test_a_neighbour_cuts_a_pedestrian_s_outages_short():
    changes = {"schemes": ["bi", "noma"], "users.drops": 10, "duration_ms": 1000}
    result = run(load("pedestrians").replace(changes), jobs=1)
    noma, bi = (value(result, scheme, "1", "burst_frames") for scheme in ("noma", "bi"))
    assert np.nan_to_num(bi) < noma / 2


def test_the_factory_s_outage_is_the_mean_error_of_its_short_packets():
    changes = {"schemes": ["noma"], "frames": 50_000, "receiver.symbols": 24}
    length_m = math.hypot(45, 10, 1.5)
    loss_db = 17.3 + 38.3 * math.log10(length_m) + 24.9 * math.log10(3.8)
    mean = 10 ** ((23 - loss_db - (-174 + 70 + 9)) / 10)

    def error(fading):
        sinr = 0.6 * mean * fading / ((0.4 + 0.01) * mean * fading + 1)
        spread = math.sqrt((1 - (1 + sinr) ** -2) / 24) * math.log2(math.e)
        return stats.norm.sf((math.log2(1 + sinr) - 0.8) / spread) * math.exp(-fading)

    expected = integrate.quad(error, 0, 30, points=[0.01, 0.1])[0]
    assert sampled(run(load("factory").replace(changes), jobs=1), "noma", "1", expected)


def test_sampled_fading_is_what_a_run_meets():
    given = scenario(PAPER | {"schemes": ["oma"], "channel": {"model": "jakes", "doppler_hz": 80}})
    failed = 100 * sample_fading(given, np.arange(2000), link=(2, 0)) < 3
    assert value(run(given, jobs=1), "oma", "2") == pytest.approx(failed.mean())
    with pytest.raises(ScenarioError, match="two nodes from 0 to 2"):
        sample_fading(given, [0], link=(1, 3))
    with pytest.raises(ScenarioError, match="per-frame fading is no function of time"):
        sample_fading(scenario(), [0])
