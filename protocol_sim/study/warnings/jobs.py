"""What a user must know before trusting a run's numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from protocol_sim.execution.jobs import Job
from protocol_sim.frame.layout import Layout, drops_asked
from protocol_sim.metrics.estimates import Estimator
from protocol_sim.metrics.intervals import Estimate
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.protocol.queue import LONGEST_QUEUE
from protocol_sim.radio.sinr import interference
from protocol_sim.scenario.events import apply_set
from protocol_sim.scenario.model.fields import per_user
from protocol_sim.scenario.model.settings import given_split, target_rates, warmup_frames
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.study.warnings.channels import of_channels
from protocol_sim.study.warnings.idle import idle_settings
from protocol_sim.study.warnings.time import extra_frames

Values = Mapping[tuple[str, str], Estimate]

_FEW_UNITS = 10
_ROUNDING = 1e-9


def before(job: Job) -> Iterator[str]:
    """What the scenario alone shows."""
    scenario, protocol, layout, timetable = job.scenario, job.protocol, job.layout, job.timetable
    states = list(_states(scenario))
    yield from dict.fromkeys(
        warning
        for state in states
        if not state.power.objective
        for warning in impossible_rates(state, protocol, given_split(state))
    )
    if (drops_asked(scenario) or 0) > scenario.frames:
        yield f"there are more drops than frames, so only {scenario.frames} drops are used"
    yield from extra_frames(job)
    yield from _few_units(scenario, layout)
    yield from of_channels(scenario, layout, timetable)
    yield from idle_settings(scenario, protocol, timetable, states)


def after(
    scenario: Scenario, protocol: Protocol, layout: Layout, values: Values, estimator: Estimator
) -> Iterator[str]:
    """What the results show."""
    users, changed = [str(user) for user in range(1, scenario.users.count + 1)], estimator.changed
    if scenario.power.objective and not (layout.drops or protocol.scheme.feedback or changed):
        split = [values[user, "power"].value for user in users]
        yield from impossible_rates(scenario, protocol, split)
    if ("all", "infeasible") in values and (share := values["all", "infeasible"].value):
        best = values["all", "best_min_rate"].value
        yield missed_floor(scenario, best, share if layout.drops else None)
    own_bi = protocol.scheme.name == "bi" and protocol.own_part and not protocol.script
    if own_bi and len(users) > 1 and not estimator.ratio("relay_share").value >= 0:
        yield f"nobody ever relayed under {protocol.own_part}"
    outages = (values[user, "outage"] for user in users)
    rough = any(high > 1.25 * value for value, _, high in outages)
    if rough and scenario.sampling == "importance" and layout.unit != "drop":
        yield (
            "an importance-sampled outage is known to no better than 25%: so rough an estimate "
            "tends to be too low, and its interval too narrow; set precision, or raise frames"
        )
    if scenario.traffic.model != "saturated":
        yield from _heavy_load(scenario, values, estimator)
    longest = max((values[user, "burst_frames"].value for user in users), key=np.nan_to_num)
    if layout.unit in ("replication", "drop") and not layout.joined and longest > layout.size / 20:
        yield (
            f"bursts of {longest:.0f} frames on average are long beside a replication of "
            f"{layout.size}: their mean holds, but their distribution lacks the longest"
        )


def missed_floor(scenario: Scenario, best: float, share_of_drops: float | None = None) -> str:
    """The warning for a rate floor out of reach."""
    where = (
        f" in {share_of_drops:.1%} of the drops, which use"
        if share_of_drops
        else ", so the BS uses"
    )
    return (
        f"power.min_rate = {scenario.power.min_rate:g} cannot be met{where} the max-min split;"
        f" the best floor possible is {best:.4g} bit/s/Hz" + " on average" * bool(share_of_drops)
    )


def impossible_rates(
    scenario: Scenario, protocol: Protocol, split: Sequence[float]
) -> Iterator[str]:
    """Target rates that interference rules out at any SNR."""
    if protocol.scheme.orthogonal or scenario.traffic.chase:
        return
    noise = interference(np.array(split), scenario.receiver.sic_residual)
    targets = target_rates(scenario)
    for place, (power, others) in enumerate(zip(split, noise, strict=True), 1):
        highest = math.log2(1 + power / others) if others else math.inf if power else 0
        ranked = protocol.scheme.feedback
        target = max(targets) if ranked else targets[place - 1]
        if target >= highest:
            who = f"a user in place {place}" if ranked else f"user {place}"
            yield (
                f"the power split can never carry the target rate of {target:g} bit/s/Hz for {who}:"
                f" the highest rate possible is {highest:.4g}, so it and those who must cancel its"
                " signal are in outage at any SNR"
            )


def unstable(scenario: Scenario, values: Values, estimator: Estimator) -> list[str]:
    """The users whose queues grow without bound."""
    traffic = scenario.traffic
    if traffic.model == "saturated" or traffic.buffer or traffic.deadline_ms:
        return []
    limit = 1 - _ROUNDING if traffic.model == "poisson" else 1 + _ROUNDING
    return [
        user
        for user, load in _loads(scenario, values, estimator).items()
        if load > limit and not values[user, "loss_deadline"].value > 0  # set in mid-run
    ]


def _states(scenario: Scenario) -> Iterator[Scenario]:
    """The settings at the start, and after each time at which events change them."""
    yield scenario
    events = sorted(scenario.events, key=attrgetter("at_ms"))
    for _, together in groupby((event for event in events if event.set), attrgetter("at_ms")):
        for event in together:
            scenario = apply_set(scenario, event.set or {})
        yield scenario


def _loads(scenario: Scenario, values: Values, estimator: Estimator) -> dict[str, float]:
    """The frames that each user needs per frame, by the rate asked for if that never changes."""
    rates_hz = per_user(scenario.traffic.rate_hz or 0.0, scenario.users.count)
    cycle_s = values["all", "cycle_ms"].value / 1e3
    return {
        str(row + 1): values[str(row + 1), "load"].value
        if estimator.changed
        else rate_hz * cycle_s * estimator.ratio("attempts", row).value
        for row, rate_hz in enumerate(rates_hz)
    }


def _heavy_load(scenario: Scenario, values: Values, estimator: Estimator) -> Iterator[str]:
    traffic, growing = scenario.traffic, unstable(scenario, values, estimator)
    for user, load in _loads(scenario, values, estimator).items():
        if user in growing:
            yield (
                f"user {user}'s queue is unstable: it needs {load:.3g} frames per frame. Delay and "
                "queue length have no steady value and are left empty; packets beyond "
                f"{LONGEST_QUEUE} count as lost"
            )
        elif load > 1 + _ROUNDING:
            yield f"user {user}'s queue is overloaded: it needs {load:.3g} frames per frame"
        elif traffic.model == "poisson" and not (traffic.buffer or traffic.deadline_ms):
            settling = 2 / max(1 - load, 1e-9) ** 2  # frames until it forgets its empty start
            if load > 0.5 and settling > warmup_frames(scenario):
                yield (
                    f"user {user}'s queue is nearly full (load {load:.3g}), so its delay may come "
                    f"out too low: raise traffic.warmup_frames to about {3 * settling:.0f}"
                )


def _few_units(scenario: Scenario, layout: Layout) -> Iterator[str]:
    if layout.unit in ("drop", "replication") and layout.parts < _FEW_UNITS:
        outcome = "there are no intervals" if layout.parts == 1 else "the intervals are rough"
        raised = "the number of drops" if layout.drops else "frames or set replications"
        yield f"with {layout.parts} independent {layout.unit}(s) {outcome}; raise {raised}"
    if layout.chunks == 1 and layout.parts == 1 and scenario.precision and not layout.joined:
        yield "precision cannot stop a single timeline early; set replications"
