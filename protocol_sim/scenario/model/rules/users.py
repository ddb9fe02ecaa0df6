"""Rules for who is in the cell."""

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.fields import MAX_USERS
from protocol_sim.scenario.model.rules.faults import bad, changed
from protocol_sim.scenario.model.settings import (
    Settings,
)


def check_users(scenario: Settings) -> None:
    users = scenario.users
    places = changed(users, ("positions_m", "distances_m", "ring"))
    if len(places) != 1:
        found = f", not {' and '.join(places)}" if places else ""
        raise ScenarioError(f"users: give exactly one of positions_m, distances_m and ring{found}")
    if not 1 <= users.count <= MAX_USERS:
        cause = f"must place 1 to {MAX_USERS} users, not {users.count}"
        raise bad(scenario, f"users.{places[0]}", cause)
    if users.spread_deg and users.distances_m is None:
        raise bad(scenario, "users.spread_deg", "applies only with users.distances_m")
    if users.ring and users.ring.width_m > users.ring.radius_m:
        cause = f"must be at most users.ring.radius_m, which is {users.ring.radius_m:g}"
        raise bad(scenario, "users.ring.width_m", cause)
