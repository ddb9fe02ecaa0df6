"""Which metrics of a scenario are known exactly, and their values."""

from protocol_sim.scenario.schema import Scenario

Values = dict[tuple[str, str], float]


def exact_values(scenario: Scenario, scheme: str) -> Values:
    """The exact value of each (user, metric) that a formula describes; user is "1".."K" or "all"."""
    return {}


def asymptotic_values(scenario: Scenario, scheme: str) -> Values:
    """Each user's `outage_high_snr` and `diversity`, where they are known."""
    return {}
