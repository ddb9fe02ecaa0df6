"""The bundled low-latency scenario shows what it says it does."""

import pytest

import protocol_sim


@pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")
def test_a_neighbour_shortens_the_far_users_tail_at_the_cost_of_its_mean():
    changes = {"frames": 200_000, "schemes": ["bi", "noma"]}
    summary = protocol_sim.run(protocol_sim.load("low-latency").replace(changes), jobs=1).summary
    far = summary[summary["user"] == "1"].set_index(["metric", "scheme"])
    tail, mean = far.loc["delay_p99.9_ms"], far.loc["delay_ms"]
    assert tail["ci_high"]["bi"] < tail["ci_low"]["noma"]
    assert mean["ci_high"]["noma"] < mean["ci_low"]["bi"]
