"""The exact values that stand beside a job's sampled ones."""

from protocol_sim.execution.jobs import Job
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.radio.fading.catalogue import MODELS
from protocol_sim.scenario.model.settings import sidelink_channel
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.theory.exact import Values, exact_values


def known_values(job: Job) -> Values:
    """The exact values of a job, by (user, metric)."""
    return known_for(job.scenario, job.protocol)


def known_for(scenario: Scenario, protocol: Protocol) -> Values:
    """There are none where a user's code has a hand in the outcome."""
    models = {scenario.channel.model, sidelink_channel(scenario).model}
    if protocol.own_part or not models <= MODELS.keys():
        return {}
    return exact_values(scenario, protocol.scheme.name)
