"""Rules for who is in the cell."""

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.fields import MAX_CELL_USERS, MAX_USERS
from protocol_sim.scenario.model.rules.faults import bad, changed
from protocol_sim.scenario.model.rules.seating import check_groups, check_ranks
from protocol_sim.scenario.model.sections.users import PLACEMENTS
from protocol_sim.scenario.model.settings import Settings


def check_users(scenario: Settings) -> None:
    users = scenario.users
    places = changed(users, PLACEMENTS)
    if len(places) != 1:
        found = f", not {' and '.join(places)}" if places else ""
        choices = f"{', '.join(PLACEMENTS[:-1])} and {PLACEMENTS[-1]}"
        raise ScenarioError(f"users: give exactly one of {choices}{found}")
    most = MAX_CELL_USERS if scenario.groups else MAX_USERS
    if not 1 <= users.placed <= most:
        cause = f"must place 1 to {most} users, not {users.placed}"
        if users.placed > most and not scenario.groups:
            cause += f"; with [groups], a cell holds up to {MAX_CELL_USERS}"
        raise bad(scenario, f"users.{places[0]}", cause)
    if users.spread_deg and users.distances_m is None:
        raise bad(scenario, "users.spread_deg", "applies only with users.distances_m")
    if users.ring and users.ring.width_m > users.ring.radius_m:
        cause = f"must be at most users.ring.radius_m, which is {users.ring.radius_m:g}"
        raise bad(scenario, "users.ring.width_m", cause)
    check_ranks(scenario)
    check_groups(scenario)
