"""Amplify and forward: the last user repeats what it received, noise and all, without decoding it.

Run this file, or load it with --plugin and put "af" in `schemes`.
"""

import protocol_sim


class AmplifyAndForward(protocol_sim.Scheme):
    """A listener gets a second look at the whole superposition, at the SNR g w / (g + w + 1)."""

    name = "af"

    @classmethod
    def lay_out(cls, plan: protocol_sim.Plan) -> None:
        if len(plan.order) > 1:
            plan.add_phase(*plan.order[:-1])

    def take_part(self) -> None:
        user = self.user
        user.receive()
        for phase in user.phases:
            if user.number == phase.users[-1]:
                user.relay(phase, amplify=True)


SCENARIO = protocol_sim.Scenario(
    title="Amplify and forward against decode and forward",
    frames=20_000,
    schemes=["af", "uni", "noma"],
    cell={"snr_db": 14, "reference_distance_m": 25},
    users={"positions_m": [[50, 0], [30, 0]], "target_rates": 1},
    power={"split": [0.75, 0.25]},
    sidelink={"snr_db": 6},
)

if __name__ == "__main__":
    summary = protocol_sim.run(SCENARIO, plugins=[AmplifyAndForward]).summary
    shown = summary[summary["metric"].isin(["outage", "energy_uj"])]
    print(shown.pivot(index=["metric", "user"], columns="scheme", values="value"))
