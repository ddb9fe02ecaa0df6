import math

import numpy as np
import pytest
from scenarios_for_tests import scenario

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.reading import parse_setting


def test_entries_count_from_one_at_any_depth():
    base = scenario({"events": [{"at_ms": 1, "leave": 1}, {"at_ms": 2, "set": {"params.a": 1}}]})
    changed = base.replace(
        {
            "users.positions_m.2.1": 7,
            "users.target_rates.2": 3,
            "exchange.range_db.2": 20,
            "events.1.at_ms": 9,
            "events.2.set.cell.snr_db": 4,
        }
    )
    assert changed.users.positions_m == ((40, 0), (7, 45))
    assert changed.users.target_rates == (1, 3)
    assert changed.exchange.range_db == (-10, 20)
    assert changed.events[0].at_ms == 9
    assert changed.events[1].set == {"params.a": 1, "cell.snr_db": 4}
    assert base.events[1].set == {"params.a": 1}


def test_an_entry_applies_after_the_number_of_users_changes():
    changed = scenario({"users.target_rates.3": 2, "users.distances_m": [30, 20, 10]})
    assert changed.users.target_rates == (1, 1, 2)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("users.positions_m.0", "has 2 entries, counted from 1"),
        ("users.positions_m.3", "has 2 entries, counted from 1"),
        ("users.distances_m.1", "users.distances_m is not set"),
        ("cell.snr_db.1", "is a single value"),
        ("cell.snr_db.x", "has no keys"),
        ("cell..snr_db", "is not a key"),
    ],
)
def test_an_entry_that_is_not_there_is_refused(key, words):
    with pytest.raises(ScenarioError, match=words):
        scenario({key: 1})


def test_none_restores_the_default():
    assert scenario({"exchange.bits": 2}).replace({"exchange.bits": None}) == scenario()
    assert scenario({"users.ring.drops": None}) == scenario()


def test_entries_keep_their_numbers_while_others_are_removed():
    four = scenario({"users.distances_m": [1, 2, 3, 4]})
    changes = {"users.distances_m.1": None, "users.distances_m.2": None, "users.distances_m.3": 9}
    assert four.replace(changes).users.distances_m == (9, 4)


def test_numpy_values_become_plain_ones():
    changed = scenario(
        {"frames": np.int64(5), "power.split": np.array([0.8, 0.2]), "params.on": np.True_}
    )
    assert (changed.frames, changed.power.split) == (5, (0.8, 0.2))
    assert changed.params["on"] is True


def test_the_scenario_does_not_share_the_callers_lists():
    levels = [1, 2]
    built = scenario({"params.levels": levels})
    levels.append(3)
    assert built.params == {"levels": [1, 2]}


JAKES = {"channel.model": "jakes", "channel.doppler_hz": 5}
FLOOR = {"power.objective": "max-sum-rate", "power.min_rate": 0.5}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"power.split": [0.8, 0.2]}, FLOOR),
        (FLOOR, {"power.split": [0.8, 0.2]}),
        (FLOOR, {"power.objective": "max-min"}),
        ({"users.distances_m": [3, 4], "users.spread_deg": 9}, {"users.ring.count": 3}),
        ({"users.ring.count": 3}, {"users.distances_m": [3, 4]}),
        ({"channel.coherence_ms": 5}, JAKES),
        ({**JAKES, "sidelink.doppler_hz": 1}, {"channel.model": "block"}),
        (JAKES, {"channel.model": "jakes", "channel.speed_mps": 1, "channel.carrier_hz": 1e9}),
        ({"channel.rician_k": 3}, {"channel.nakagami_m": 2}),
        ({"traffic.model": "poisson", "traffic.rate_hz": 9}, {"traffic.model": "saturated"}),
        ({"users.order": "random", "users.drops": 9}, {"users.order": "given"}),
    ],
)
def test_a_key_displaces_its_alternatives(before, after):
    assert scenario(before).replace(after) == scenario(after)


def test_a_new_model_keeps_the_distribution_or_is_refused():
    assert scenario({"channel.rician_k": 3}).replace(JAKES).channel.rician_k == 3
    with pytest.raises(ScenarioError, match="nakagami_m"):
        scenario({"channel.nakagami_m": 2}).replace(JAKES)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("5", 5),
        (" -1.5e1 ", -15.0),
        (".5", 0.5),
        ("inf", math.inf),
        ("True", True),
        ("max-min", "max-min"),
        ("802.15.4", "802.15.4"),
        ("1,5", "1,5"),
        ("5 # of them", "5 # of them"),
        ("2024-01-01", "2024-01-01"),
        ('"5"', "5"),
        ("[bi,csit-noma]", ["bi", "csit-noma"]),
        ("[[1,2],[inf,4]]", [[1, 2], [math.inf, 4]]),
        (
            "{start=1,stop=9,points=3,scale=log}",
            {"start": 1, "stop": 9, "points": 3, "scale": "log"},
        ),
        ("", None),
    ],
)
def test_a_setting_is_toml_or_a_bare_word(text, value):
    assert parse_setting(f"key={text}") == ("key", value)


@pytest.mark.parametrize("setting", ["frames", "=3", "power.split=[0.5,", "a=[0,7, 0,3]"])
def test_a_broken_setting_is_refused(setting):
    with pytest.raises(ScenarioError):
        parse_setting(setting)


def test_schemes_may_be_given_as_words():
    assert scenario(dict([parse_setting("schemes=Bi, MyScheme")])).schemes == ("bi", "MyScheme")
