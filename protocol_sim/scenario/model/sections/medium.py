"""The keys that describe the sidelink as a shared medium."""

from protocol_sim.scenario.model.fields import Decibels, Section


class MediumKeys(Section):
    """The part of `[sidelink]` that says what happens when transmissions meet."""

    capture_db: Decibels | None = None
    sense_db: Decibels | None = None
