"""Importance sampling: fading biased towards outages, and the weights that undo the bias."""

from protocol_sim.radio.arrays import Floats
from protocol_sim.radio.layout import Stretch
from protocol_sim.scenario.schema import Scenario

LARGEST_WEIGHT = 1.0


def obstacle(scenario: Scenario, scheme: str) -> str | None:
    """Why importance sampling does not apply, if it does not."""
    return "it is not available"


class Bias:
    def __init__(self, scenario: Scenario, scheme: str, stretch: Stretch) -> None:
        pass

    def apply(
        self,
        first: int,
        direct: Floats,
        side: Floats,
        mean_direct: Floats,
        mean_side: Floats,
        power: Floats,
        band: Floats,
    ) -> Floats:
        """Change the unit-mean powers `direct` and `side` in place, and return the weights."""
        raise NotImplementedError
