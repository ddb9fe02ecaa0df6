"""Which metrics of a scenario are known exactly, and their values.

A formula is offered only where it describes the scenario. A script can change anything, so these
values say nothing about a run that has one.
"""

import sys
from collections.abc import Iterable

import numpy as np

from protocol_sim.radio.geometry import has_drops, mean_snr, place
from protocol_sim.scenario.model.durations import durations
from protocol_sim.scenario.model.settings import COOPERATIVE, SCHEMES, target_rates
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.theory.links import RANKED, Links
from protocol_sim.theory.outage import Fate, noma_fates, oma_fates
from protocol_sim.theory.power import Allocation, allocate
from protocol_sim.theory.quadrature import rayleigh_gains
from protocol_sim.theory.rates import RayleighRate, has_formula, oma_rates, user_rates

Values = dict[tuple[str, str], float]

_MS = 1e6  # nanoseconds


def exact_values(scenario: Scenario, scheme: str) -> Values:
    """The value of each (user, metric) that a formula describes; user is "1".."K" or "all"."""
    if scheme not in SCHEMES[:6] or scenario.events:
        return {}
    values = _schedule(scenario, scheme)
    if not (setting := _setting(scenario, scheme)):
        return values
    links, allocation = setting
    values |= _power(scenario, allocation)
    if _decoding_is_known(scenario, links):
        values |= _rates(links, allocation)
        fates = _fates(scenario, links, allocation)
        values |= _delivery(scenario, links, fates, values["all", "cycle_ms"])
    return values


def asymptotic_values(scenario: Scenario, scheme: str) -> Values:
    """`outage_high_snr` and `diversity`, for each user whose outage is known.

    They describe a rising cell SNR at the split in force. Sidelinks rise with it unless they
    have an SNR of their own. The high-SNR form is no probability: at low SNR it exceeds 1.
    """
    if scheme not in SCHEMES or scenario.events or not (setting := _setting(scenario, scheme)):
        return {}
    links, allocation = setting
    if not _decoding_is_known(scenario, links):
        return {}
    values: Values = {}
    sidelink_stays = links.side_fading and scenario.sidelink.snr_db is not None
    for user, fate in _fates(scenario, links, allocation, linear=True).items():
        order = min(fate.diversity, 1) if sidelink_stays else fate.diversity
        values[str(user + 1), "outage_high_snr"] = fate.outage
        values[str(user + 1), "diversity"] = float(order)
    return values


def _setting(scenario: Scenario, scheme: str) -> tuple[Links, Allocation] | None:
    """The links and the split, unless a user's power depends on a drop, a frame or a sample."""
    if scheme in RANKED:
        return None
    mean = mean_snr(scenario, place(scenario))
    links = Links.of(scenario, scheme, mean)
    if scenario.power.objective and (has_drops(scenario) or not has_formula(links)):
        return None
    return links, allocate(scenario, scheme, mean)


def _decoding_is_known(scenario: Scenario, links: Links) -> bool:
    exchange = scenario.exchange
    ideal_election = (
        _every_frame_exchanges(scenario)
        and not exchange.loss
        and exchange.bits is None
        and exchange.threshold_db is None
        and scenario.relay.rule == "strongest"
    )
    return (
        has_formula(links)
        and not has_drops(scenario)
        and not scenario.traffic.queued
        and (links.scheme != "bi" or ideal_election)
    )


def _every_frame_exchanges(scenario: Scenario) -> bool:
    return scenario.exchange.method == "round-robin" and scenario.exchange.period == 1


def _schedule(scenario: Scenario, scheme: str) -> Values:
    """The cycle and the overhead, where every frame has the same parts."""
    if scheme == "bi" and not _every_frame_exchanges(scenario):
        return {}
    if scheme in RANKED and scenario.feedback.period > 1:
        return {}
    lengths, count = durations(scenario), scenario.users.count
    feedback = count * lengths.feedback_slot if scheme in RANKED else 0
    exchange = count * lengths.exchange_slot if scheme == "bi" else 0
    phases = (count - 1) * lengths.phase if scheme in COOPERATIVE else 0
    parts = feedback + lengths.direct, exchange + phases
    cycle = sum(parts) if scenario.sidelink.band == "shared" else max(parts)
    return {("all", "cycle_ms"): cycle / _MS, ("all", "overhead"): (feedback + exchange) / cycle}


def _power(scenario: Scenario, allocation: Allocation) -> Values:
    values = _per_user("power", allocation.split[:, 0])
    if allocation.share is not None:
        values |= _per_user("share", allocation.share[:, 0])
    if scenario.power.objective and scenario.power.min_rate is not None:
        values["all", "infeasible"] = float(not allocation.feasible[0])
        values["all", "best_min_rate"] = float(allocation.best_floor[0])
    return values


def _rates(links: Links, allocation: Allocation) -> Values:
    split = allocation.split[:, 0]
    if allocation.share is None:
        rates = user_rates(RayleighRate(links), split, links.residual)
    else:
        rates = oma_rates(links.direct, split, allocation.share[:, 0], rayleigh_gains())
    return _per_user("rate", rates) | {("all", "rate"): float(rates.sum())}


def _fates(
    scenario: Scenario, links: Links, allocation: Allocation, *, linear: bool = False
) -> dict[int, Fate]:
    rates, split = np.array(target_rates(scenario)), allocation.split[:, 0]
    if allocation.share is not None:
        return oma_fates(links, rates, split, allocation.share[:, 0], linear=linear)
    linear_side = linear and scenario.sidelink.snr_db is None
    return noma_fates(links, rates, split, linear=linear, linear_side=linear_side)


def _delivery(scenario: Scenario, links: Links, fates: dict[int, Fate], cycle_ms: float) -> Values:
    """Outage, and what follows from it."""
    lengths, rates = durations(scenario), target_rates(scenario)
    first_copy = lengths.phase + (links.count * lengths.exchange_slot) * (links.scheme == "bi")
    independent = all(f.per_frame for f in (links.direct_fading, links.side_fading) if f)
    values: Values = {}
    for index, fate in fates.items():
        user = str(index + 1)
        values[user, "outage"] = min(fate.outage, 1.0)
        values[user, "goodput"] = rates[index] * fate.delivered * lengths.direct / _MS / cycle_ms
        if fate.delivered < sys.float_info.min:
            continue
        late = fate.rescued / fate.delivered
        values[user, "delay_ms"] = (lengths.direct + late * first_copy) / _MS
        if independent:
            values[user, "burst_frames"] = 1 / fate.delivered
    if len(fates) == links.count:
        values["all", "goodput"] = sum(values[str(index + 1), "goodput"] for index in fates)
    return values


def _per_user(metric: str, numbers: Iterable[float]) -> Values:
    return {(str(user), metric): float(number) for user, number in enumerate(numbers, 1)}
