"""The quick way to set keys must give what validating the whole scenario gives."""

import math

import numpy as np
import pytest
from scenarios_for_tests import scenario

from protocol_sim.scenario import events
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.tweaks import tweaked

BASES = [
    {"power.split": [0.8, 0.2], "oma.share": [0.5, 0.5], "sidelink.snr_db": 5, "params.x": 1},
    {"users.target_rates": [1, 2], "sidelink.snr_db": 5, "sidelink.csi_error": 0.1},
    {"cell": {"tx_power_dbm": 20, "bandwidth_hz": 1e6}, "power.objective": "max-min"},
    {"users.gains_db": [0, 1, 2], "groups.size": 2, "users.target_rates": [1, 2]},
]
VALUES = [
    *(0, 1, 0.3, np.float32(0.5), -400, 400, math.inf, True, "mrc", " MRC"),
    *([0.3, 0.7], [0.7, 0.7], (0.2, 0.3, 0.5), []),
]
KEYS = [*events.MUTABLE_KEYS[:-1], "params.x", "users.target_rates.2", "power.split.3"]


@pytest.mark.parametrize("base", BASES)
def test_the_quick_way_never_differs_from_the_careful_one(base, monkeypatch):
    before, quick = scenario(base), 0
    monkeypatch.setattr(events, "tweaked", lambda scenario, changes: None)
    for key in KEYS:
        for value in VALUES:
            if (found := tweaked(before, {key: value})) is not None:
                quick += 1
                careful = events.apply_set(before, {key: value})
                assert found.model_dump(exclude_unset=True) == careful.model_dump(
                    exclude_unset=True
                )
    assert quick > 40


def test_a_fault_is_worded_as_ever():
    with pytest.raises(ScenarioError, match=r"power.split = \[0.7, 0.7\]: must sum to 1"):
        events.apply_set(scenario(BASES[0]), {"power.split": [0.7, 0.7]})
