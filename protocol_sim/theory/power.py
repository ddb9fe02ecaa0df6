"""The power split that a scheme uses in each drop."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from protocol_sim.arrays import Bools, Floats
from protocol_sim.radio.geometry import MeanSnr
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.sections.power import Oma, Power
from protocol_sim.scenario.model.settings import given_split, seats
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.theory.bisection import fair_power, sum_rate_power
from protocol_sim.theory.catalogue import has_model, model_of
from protocol_sim.theory.chain import Chain
from protocol_sim.theory.links import Links
from protocol_sim.theory.orthogonal import Orthogonal
from protocol_sim.theory.ranked import Ranked
from protocol_sim.theory.rates import RayleighRate, SignalRate, has_formula
from protocol_sim.theory.sampled import SampledRate, direct_gains
from protocol_sim.theory.scope import KNOWN_FADING


@dataclass(frozen=True)
class Allocation:
    """How the BS divides its power. The last axis runs over drops, or has length 1 for all."""

    split: Floats  # [K, drops]; for oma, its power
    share: Floats | None  # [K, drops]; oma's share of the band
    feasible: Bools  # [drops]; False where the rate floor cannot be met
    best_floor: Floats  # [drops]; the max-min rate, nan without an objective


def allocate(scenario: Scenario, scheme: str, mean: MeanSnr) -> Allocation:
    """The given split, or the one that meets the scenario's objective from mean SNRs alone.

    The objective is on the ergodic `rate`, with an ideal exchange and fresh feedback. A drop that
    cannot meet the floor gets the max-min split. No drop's answer depends on the others.
    """
    model = model_of(scheme)
    if not scenario.power.objective or model.own_power:
        return _given(scenario, scheme)
    drops = [Links.of(scenario, scheme, mean, drop) for drop in range(mean.direct.shape[1])]
    _check(drops[0])
    with _thread_pools().limit(limits=1):
        found = [_optimum(links, scenario.power, scenario.oma, scenario.seed) for links in drops]
    shares, feasible, best_floor = (np.stack(part, axis=-1) for part in zip(*found, strict=True))
    return Allocation(shares[0], shares[1] if model.orthogonal else None, feasible, best_floor)


def _given(scenario: Scenario, scheme: str) -> Allocation:
    split, share = np.array(given_split(scenario))[:, None], None
    if model_of(scheme).orthogonal:
        equal = (1 / seats(scenario),) * seats(scenario)
        split = np.array(scenario.oma.power or equal)[:, None]
        share = np.array(scenario.oma.share or equal)[:, None]
    return Allocation(split, share, np.array([True]), np.array([np.nan]))


def _check(links: Links) -> None:
    if not has_model(links.scheme):
        raise ScenarioError(
            f"power.objective: the rates of scheme {links.scheme!r} are not known before it runs; "
            "give power.split instead"
        )
    if links.model.relay == "ranks" and links.side_fading and links.combining == "ir":
        raise ScenarioError(
            'power.objective is not modelled for csit-coop with sidelink.combining = "ir"; '
            "give power.split instead"
        )
    for table, fading in (("channel", links.direct_fading), ("sidelink", links.side_fading)):
        if fading and (fading.per_link or fading.impairment):
            what = (
                f"{next(iter(fading.per_link))} link by link" if fading.per_link else "impairment"
            )
            raise ScenarioError(
                f"power.objective is not modelled with {table}.{what}; give power.split instead"
            )
        if fading and fading.model not in KNOWN_FADING:
            raise ScenarioError(
                f"power.objective needs to know the fading distribution, and {table}.model = "
                f"{fading.model!r} does not state one; give power.split instead"
            )


@cache
def _thread_pools() -> Any:
    """SLSQP's last digits depend on the number of BLAS threads, and a result must not."""
    import scipy.optimize  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
    from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

    return ThreadpoolController()


@lru_cache(maxsize=1024)
def _optimum(links: Links, power: Power, oma: Oma, seed: int) -> tuple[Floats, bool, float]:
    """One drop's shares [resources, K], whether it meets the floor, and its max-min rate."""
    search: Chain | Orthogonal | Ranked
    if links.model.orthogonal:
        search = Orthogonal(links, oma, direct_gains(links, seed))
    elif links.model.feedback:
        search = Ranked(links, seed)
    else:
        search = Chain(links, _signal_rate(links, seed))
    fair = search.max_min()
    floor, best_floor = power.min_rate or 0.0, fair.merit(None)
    feasible = fair.merit(floor) >= 0
    if not feasible or links.count == 1:
        shares = fair.shares
    elif power.method == "bisection" and links.model.relay == "strongest":
        shares = _bisected(links, power, seed)
    elif power.objective == "max-min":
        shares = fair.shares
    else:
        shares = search.max_sum(floor, fair).shares
    return shares, feasible, best_floor


def _bisected(links: Links, power: Power, seed: int) -> Floats:
    if power.objective == "max-min":
        second = fair_power(links, _signal_rate(replace(links, side_fading=None), seed))
    else:
        gains = direct_gains(links, seed)
        second = sum_rate_power(links, _signal_rate(links, seed), gains, power.min_rate or 0.0)
    return np.array([[1 - second, second]])


def _signal_rate(links: Links, seed: int) -> SignalRate:
    return RayleighRate(links) if has_formula(links) else SampledRate(links, seed)
