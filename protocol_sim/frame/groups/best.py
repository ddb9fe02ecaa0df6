"""The pairs that deliver the most."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from protocol_sim.arrays import Floats, Ints
from protocol_sim.frame.groups.matching import cheapest_pairs
from protocol_sim.frame.groups.rule import Crowd, GroupRule
from protocol_sim.radio.geometry import MeanSnr
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.seating import seat_targets, seated
from protocol_sim.theory.links import Links
from protocol_sim.theory.outage import noma_fates, oma_fates
from protocol_sim.theory.power import allocate
from protocol_sim.theory.rates import has_formula


class Best(GroupRule):
    """The matching that delivers the most bits in a round, by each pair's exact outages.

    A user who is left over counts with what it gets alone. The exchange is taken to be ideal.
    """

    name = "best"

    def divide(self, crowd: Crowd) -> Iterable[Iterable[int]]:
        count = len(crowd.users)
        a, b = np.triu_indices(count, 1)
        loss = np.zeros((count, count))
        loss[a, b] = loss[b, a] = _lost(crowd, np.array([a, b]), crowd.sidelink_snr[a, b][None])
        alone = _lost(crowd, np.arange(count)[None], np.empty((0, count)))
        return crowd.users[cheapest_pairs(loss, np.array(alone))]


def _lost(crowd: Crowd, rows: Ints, side: Floats) -> list[float]:
    scenario, scheme = seated(crowd.scenario, len(rows)), crowd.scheme
    mean = MeanSnr(crowd.snr[rows], side)
    first = Links.of(scenario, scheme, mean)
    if scheme not in ("bi", "uni", "noma", "oma") or not has_formula(first):
        raise ScenarioError(f'groups.rule = "best" needs exact outages, which {scheme} lacks here')
    found = allocate(scenario, scheme, mean)
    out = []
    for members, direct, between in zip(
        crowd.users[rows].T.tolist(), mean.direct.T.tolist(), side.T.tolist(), strict=True
    ):
        links = replace(first, direct_snr=tuple(direct), side_snr=tuple(between))
        rates = np.array(seat_targets(crowd.scenario, members))
        if found.share is None:
            fates = noma_fates(links, rates, found.split[:, 0])
        else:
            fates = oma_fates(links, rates, found.split[:, 0], found.share[:, 0])
        out.append(-sum(rates[k] * fate.delivered for k, fate in fates.items()))
    return out
