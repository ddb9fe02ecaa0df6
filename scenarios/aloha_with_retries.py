"""Reports by slotted ALOHA with retries, written by hand. Run this file, or use --plugin."""

import protocol_sim

SLOTS, ROUNDS = 4, 3


class Acknowledger(protocol_sim.Controller):
    """After each round of slots, the BS says whom it has heard. It stops when that is everybody."""

    def take_part(self):
        bs, heard = self.bs, set()
        while bs.left_ms and not heard.issuperset(bs.users):
            yield bs.wait(SLOTS * bs.times.message_ms)
            heard = {message.sender for message in bs.messages if message.frame == bs.frame_number}
            yield bs.send(heard)
        bs.record("all_heard", heard.issuperset(bs.users))


class AlohaWithRetries(protocol_sim.Scheme):
    name = "aloha-retries"
    controller = Acknowledger

    @classmethod
    def lay_out(cls, plan):
        plan.add_open(ROUNDS * (SLOTS + 1) * plan.times.message_ms)
        plan.add_phases()

    def take_part(self):
        user, acknowledged = self.user, False
        user.receive()
        while user.left_ms and not acknowledged:
            yield user.wait(user.rng.integers(SLOTS) * user.times.message_ms)
            yield user.send(user.snr)
            while (message := (yield user.listen())) and message.sender != 0:
                pass  # other users' reports stay in user.messages
            acknowledged = message is not None and user.number in message.payload
        for phase in user.phases:
            yield user.until(phase)
            rivals = [each.payload for each in user.messages if each.sender in phase.users]
            if all(user.snr > snr for snr in rivals):
                user.relay(phase)


SCENARIO = protocol_sim.Scenario(
    title="ALOHA with retries against plain ALOHA",
    frames=10_000,
    schemes=["aloha-retries", "bi"],
    cell={"snr_db": 14, "reference_distance_m": 25},
    users={"positions_m": [[44, 0], [30, 30], [10, -40]], "target_rates": 0.8},
    exchange={"access": "aloha", "window": SLOTS},
)

if __name__ == "__main__":
    summary = protocol_sim.run(SCENARIO, plugins=[AlohaWithRetries]).summary
    shown = summary[summary["metric"].isin(["outage", "collisions", "cycle_ms", "all_heard"])]
    print(shown.pivot(index=["metric", "user"], columns="scheme", values="value"))
