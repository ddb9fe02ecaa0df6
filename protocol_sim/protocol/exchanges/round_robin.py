"""The paper's exchange: each user broadcasts its SNR in a slot of its own."""

from protocol_sim.protocol.interface import Exchange
from protocol_sim.protocol.plan import Plan
from protocol_sim.radio.sinr import quantise


class RoundRobin(Exchange):
    name = "round-robin"

    @classmethod
    def lay_out(cls, plan: Plan) -> None:
        if plan.reports_due:
            plan.add_reports()
        plan.add_phases()

    def share(self) -> None:
        user = self.user
        score = user.rule.score()
        if score is not None:
            settings = user.scenario.exchange
            if settings.bits is not None:
                score = float(quantise(score, settings.bits, settings.range_db))
            user.report(score)
