"""What the rules share."""

from operator import attrgetter

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.fields import Section
from protocol_sim.scenario.model.settings import Settings
from protocol_sim.scenario.model.values import fault


def bad(scenario: Settings, key: str, cause: str) -> ScenarioError:
    """The error for a key, with the value that it has."""
    return fault(key, attrgetter(key)(scenario), cause)


def changed(section: Section, keys: tuple[str, ...]) -> list[str]:
    """Those of the keys that differ from their defaults."""
    fields = type(section).model_fields
    return [key for key in keys if getattr(section, key) != fields[key].default]
