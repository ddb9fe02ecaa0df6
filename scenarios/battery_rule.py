"""A relay rule that spares low batteries. Run this file, or load it with --plugin."""

import protocol_sim


class BatteryAware(protocol_sim.RelayRule):
    """A user's SNR counts for less as its battery drains. With none left, it stands aside."""

    name = "battery-aware"

    def score(self) -> float | None:
        battery_uj = self.user.scenario.params.get("battery_uj", 30_000)
        charge = max(1 - self.user.energy_uj / battery_uj, 0)
        self.user.record("charge", charge)
        return self.user.snr * charge**4 if charge else None


SCENARIO = protocol_sim.Scenario(
    title="A battery-aware relay rule",
    frames=10_000,
    schemes=["bi"],
    cell={"snr_db": 18, "reference_distance_m": 25},
    users={"positions_m": [[45, 0], [42, 10], [25, 0]], "target_rates": 0.7},
    sweep={"relay.rule": ["strongest", "battery-aware"]},
)

if __name__ == "__main__":
    summary = protocol_sim.run(SCENARIO, plugins=[BatteryAware]).summary
    shown = summary[summary["metric"].isin(["outage", "energy_uj", "relay_fairness"])]
    print(shown.pivot(index=["metric", "user"], columns="relay.rule", values="value"))
