"""A relay that lives on the BS's signal: it decodes with just enough power and harvests the rest.

Run this file, or load it with --plugin and put "harvest" in `schemes`.
"""

import protocol_sim


class HarvestingRelay(protocol_sim.Scheme):
    """The last user relays the first one's signal, with `params.efficiency` times its surplus."""

    name = "harvest"

    @classmethod
    def lay_out(cls, plan: protocol_sim.Plan) -> None:
        if len(plan.order) > 1:
            plan.add_phase(plan.order[0])

    def take_part(self) -> None:
        user = self.user
        user.receive()
        if user.phases and user.number == user.order[-1] and user.holds(user.number):
            surplus = max(user.snr - self.least_snr(), 0)
            efficiency = user.scenario.params.get("efficiency", 0.7)
            user.relay(user.phases[0], power=efficiency * surplus)

    def least_snr(self) -> float:
        """The SNR that is just enough to decode every signal."""
        user, least, before = self.user, 0.0, 0.0
        for signal, power in user.powers.items():
            needed = 2 ** user.rates[signal] - 1
            interference = 1 - before - power + user.scenario.receiver.sic_residual * before
            least = max(least, needed / (power - needed * interference))
            before += power
        return least


SCENARIO = protocol_sim.Scenario(
    title="A relay that harvests its energy",
    frames=20_000,
    schemes=["harvest", "noma"],
    cell={"snr_db": 14, "reference_distance_m": 25},
    users={"positions_m": [[50, 0], [30, 0]], "target_rates": 1},
    power={"split": [0.75, 0.25]},
    sidelink={"snr_db": -8},
    params={"efficiency": 0.7},
)

if __name__ == "__main__":
    summary = protocol_sim.run(SCENARIO, plugins=[HarvestingRelay]).summary
    shown = summary[summary["metric"].isin(["outage", "goodput"])]
    print(shown.pivot(index=["metric", "user"], columns="scheme", values="value"))
