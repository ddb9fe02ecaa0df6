"""The exact values of a scheme: beside its sampled ones, or on their own."""

from protocol_sim.protocol.plugins import Plugins, Protocol
from protocol_sim.radio.fading.catalogue import MODELS
from protocol_sim.scenario.schema import Scenario, given_split, sidelink_channel
from protocol_sim.study.caveats import impossible_rates, missed_floor
from protocol_sim.study.jobs import Job
from protocol_sim.theory.exact import Values, asymptotic_values, exact_values


def known_values(job: Job) -> Values:
    """Exact values by (user, metric); none where a user's code has a hand in the outcome."""
    scenario = job.scenario
    models = {scenario.channel.model, sidelink_channel(scenario).model}
    if job.protocol.own_part or not models <= MODELS.keys():
        return {}
    return exact_values(scenario, job.scheme)


def closed_forms(scenario: Scenario, scheme: str) -> tuple[Values, list[str]]:
    """All that theory knows of a built-in scheme, and the warnings that go with it."""
    protocol = Protocol.of(scenario, scheme, Plugins())
    values = exact_values(scenario, scheme) | asymptotic_values(scenario, scheme)
    notes: list[str] = []
    if not scenario.power.objective:
        notes += impossible_rates(scenario, protocol, given_split(scenario))
    if values.get(("all", "infeasible")):
        notes.append(missed_floor(scenario, values["all", "best_min_rate"]))
    if not any(metric in ("outage", "rate") for _, metric in values):
        notes.append("no exact outage or rate is known for this scenario; simulate it instead")
    return values, notes
