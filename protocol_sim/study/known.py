"""The exact values that may stand beside a job's sampled ones."""

from protocol_sim.scenario.schema import sidelink_channel
from protocol_sim.study.jobs import Job
from protocol_sim.theory.exact import exact_values

Values = dict[tuple[str, str], float]


def known_values(job: Job) -> Values:
    """Exact values by (user, metric); none where a user's code has a hand in the outcome."""
    scenario = job.scenario
    in_use = {job.scheme, scenario.channel.model, sidelink_channel(scenario).model}
    if job.scheme == "bi":
        in_use |= {scenario.exchange.method, scenario.relay.rule}
    replaced = any(getattr(each, "name", None) in in_use for each in job.plugins.classes)
    if replaced or job.plugins.script is not None:
        return {}
    return exact_values(scenario, job.scheme)
