"""A BS with no CSI steers its power split by acknowledgements. Run this file, or use --plugin."""

import protocol_sim

STEP = 0.01


class Steering(protocol_sim.Controller):
    """Gives the first user just the power that holds its outage at `params.wanted_outage`."""

    share = 0.8

    def allocate(self):
        others = len(self.bs.users) - 1
        if others > 0:
            self.bs.serve(power=[self.share, *[(1 - self.share) / others] * others])

    def take_part(self):
        wanted = self.bs.scenario.params.get("wanted_outage", 0.2)
        failed = (yield self.bs.listen()) is None  # a lost acknowledgement looks like a failure
        self.share = min(max(self.share + STEP * (failed - wanted), 0.5), 0.99)


class SteeredPower(protocol_sim.Scheme):
    name = "steered"
    controller = Steering

    @classmethod
    def lay_out(cls, plan):
        plan.add_open(plan.times.message_ms, shortest_ms=plan.times.message_ms)

    def take_part(self):
        user = self.user
        user.receive()
        if user.number == user.order[0] and not user.needs_help:
            yield user.send("ack", to=0, bits=1)


SCENARIO = protocol_sim.Scenario(
    title="Power steered by acknowledgements",
    frames=20_000,
    schemes=["steered", "noma"],
    cell={"snr_db": 16, "reference_distance_m": 25},
    users={"positions_m": [[50, 0], [25, 0]], "target_rates": 1},
    params={"wanted_outage": 0.2},
)

if __name__ == "__main__":
    summary = protocol_sim.run(SCENARIO, plugins=[SteeredPower]).summary
    shown = summary[summary["metric"].isin(["outage", "power", "signalling_bits"])]
    print(shown.pivot(index=["metric", "user"], columns="scheme", values="value"))
