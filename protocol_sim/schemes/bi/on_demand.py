"""The round-robin exchange and the phases, only in frames where a user asks for help."""

import numpy as np

from protocol_sim.arrays import count_true
from protocol_sim.frame.plan import Plan
from protocol_sim.schemes.bi.reports import elect_by_reports
from protocol_sim.schemes.bi.round_robin import RoundRobin
from protocol_sim.schemes.relaying import Relaying, noticed


class OnDemand(RoundRobin):
    name = "on-demand"

    @classmethod
    def lay_out(cls, plan: Plan) -> None:
        plan.add_request()
        plan.add_reports()
        plan.add_phases()

    def share(self) -> None:
        if self.user.needs_help:
            self.user.request_help()
        super().share()

    @classmethod
    def run(cls, relaying: Relaying) -> None:
        frames, asks = relaying.frames, relaying.medium.needs_help()
        asked = np.logical_or.reduce(noticed(frames, asks))
        frames.signalling(frames.times.tone_ms, bits=count_true(asks))
        relaying.accounts.on_air(asks, True, relaying.lengths.request_air)
        elect_by_reports(relaying, reported=asked, held=asked)
