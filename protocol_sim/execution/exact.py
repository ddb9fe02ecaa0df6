"""The exact values that stand beside a job's sampled ones."""

from protocol_sim.execution.jobs import Job
from protocol_sim.radio.fading.catalogue import MODELS
from protocol_sim.scenario.model.settings import sidelink_channel
from protocol_sim.theory.exact import Values, exact_values


def known_values(job: Job) -> Values:
    """Exact values by (user, metric); none where a user's code has a hand in the outcome."""
    scenario = job.scenario
    models = {scenario.channel.model, sidelink_channel(scenario).model}
    if job.protocol.own_part or not models <= MODELS.keys():
        return {}
    return exact_values(scenario, job.scheme)
