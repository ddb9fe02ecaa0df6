"""How a job's frames were drawn, and whether there are enough of them."""

import math

import numpy as np

from protocol_sim.batch.rare.importance import LARGEST_WEIGHT
from protocol_sim.execution.jobs import Job
from protocol_sim.metrics.estimates import Design, Estimator
from protocol_sim.metrics.tally import Tally
from protocol_sim.radio.fading.catalogue import coherence_ns
from protocol_sim.scenario.model.settings import sidelink_channel


def design_of(job: Job) -> Design:
    """What the intervals need to know about a job."""
    scenario, layout = job.scenario, job.layout
    timetable, weighted = job.timetable, scenario.sampling == "importance"
    share = 1.0
    if layout.unit == "drop":
        share = 1 / layout.size
    elif layout.unit != "frame":
        # Frames two coherence times, or one report period, apart count as independent.
        coherence = np.max(
            [coherence_ns(scenario.channel), coherence_ns(sidelink_channel(scenario))]
        )
        periods = scenario.exchange.period, scenario.feedback.period
        apart = max(2 * coherence / timetable.longest_cycle_ns, *periods)
        unit = layout.size if layout.unit == "replication" else layout.batch_frames
        share = 1 / (unit if math.isnan(apart) else min(apart, unit))
    full = timetable.full
    return Design(
        users=scenario.users.count,
        binomial=layout.unit == "frame" and not weighted,
        weighted=weighted,
        independent_share=share / (LARGEST_WEIGHT if weighted else 1),
        drops=layout.drops,
        phases=len(full.phase_starts_ns),
        longest_wait_ms=(full.exchange_ns + full.cooperation_ns) / 1e6,
    )


def precise_enough(job: Job, tally: Tally) -> bool:
    """Whether every user's outage is above 0 and known to within `precision` of itself."""
    estimator, precision = Estimator(tally, design_of(job)), job.scenario.precision or 0
    outages = map(estimator.outage, range(job.scenario.users.count))
    return all(
        value > 0 and value - low <= precision * value >= high - value
        for value, low, high in outages
    )
