"""The public scenario: settings that check themselves, and give changed copies."""

from collections.abc import Mapping
from typing import Any

from protocol_sim.scenario.building import built, replaced
from protocol_sim.scenario.model.settings import Settings
from protocol_sim.scenario.notebook import settings_html


class Scenario(Settings):
    """A validated, immutable description of a simulation. Its fields are the scenario keys."""

    def __init__(self, /, **keys: Any) -> None:
        """Takes the top-level keys, with tables as dicts. Raises ScenarioError for any fault."""
        self.__setstate__(built(type(self), keys).__getstate__())

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A validated copy with the given dotted keys changed: `{"cell.snr_db": 5}`.

        `users.distances_m.2` is one user's entry, and `sweep.cell.snr_db` a sweep axis. None
        removes a key. A key drops the alternatives it displaces, and its own axis if it is swept.
        """
        return replaced(self, changes)

    def _repr_html_(self) -> str:
        return settings_html(self)
