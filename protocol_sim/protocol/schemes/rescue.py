"""No CSI is exchanged: each user in turn may ask for its message, and one who has it answers."""

from protocol_sim.frame.plan import Plan
from protocol_sim.protocol.interface import Scheme


class Rescue(Scheme):
    name = "rescue"

    @classmethod
    def lay_out(cls, plan: Plan) -> None:
        times, others = plan.times, len(plan.order + plan.relays) - 1
        longest_ms = times.tone_ms + others * times.sensing_ms + bool(others) * times.copy_ms
        for _ in plan.order:
            plan.add_open(longest_ms, shortest_ms=times.tone_ms, reserved=True)


class RescueOma(Rescue):
    name = "rescue-oma"
    orthogonal = True
