"""The table `[receiver]`."""

from protocol_sim.scenario.model.fields import Section, Share


class Receiver(Section):
    """The users' receivers."""

    model: str = "threshold"
    sic_residual: Share = 0
