"""A script that adapts the target rates from acknowledgements alone.

Run this file, or load it into any scenario with --plugin.
"""

import math
from collections.abc import Generator
from typing import Any

import protocol_sim

WANTED_OUTAGE = 0.1
MESSAGES_PER_STEP = 50


def adapt(sim: protocol_sim.Simulation, user: int) -> Generator[Any, Any, None]:
    """Lower a user's rate after too many outages, and raise it after too few."""
    rates = sim.scenario.users.target_rates
    rate = rates[user - 1] if isinstance(rates, tuple) else rates
    while True:
        outages = 0
        for _ in range(MESSAGES_PER_STEP):
            outage = sim.next("outage", user)
            outages += outage in (yield outage | sim.next("deliver", user))
            sim.record("target_rate", rate, user)
        rate *= math.exp(0.5 * (WANTED_OUTAGE - outages / MESSAGES_PER_STEP))
        rate = min(max(round(rate, 3), 0.05), 10)
        sim.set({f"users.target_rates.{user}": rate})


def script(sim: protocol_sim.Simulation) -> None:
    for user in range(1, sim.scenario.users.count + 1):
        sim.start(adapt(sim, user))


if __name__ == "__main__":
    scenario = protocol_sim.load("relay-walks-away").replace({"schemes": ["bi"]})
    windows = protocol_sim.run(scenario, script=script).tables["windows"]
    shown = windows[windows["metric"].isin(["outage", "target_rate"])]
    print(shown.pivot(index="start_ms", columns=["metric", "user"], values="value").round(3))
