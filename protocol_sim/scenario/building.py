"""From data to a valid S: the one path that files, Python, `replace` and sweeps share."""

import os
from collections.abc import Mapping
from typing import Any

from protocol_sim.scenario.axes import expanded, point_label
from protocol_sim.scenario.edits import COUNTING_KEYS, Data, assigned, edited, lookup, tidied
from protocol_sim.scenario.errors import ScenarioError, within
from protocol_sim.scenario.events import check_events
from protocol_sim.scenario.model.checks import check
from protocol_sim.scenario.model.settings import S
from protocol_sim.scenario.model.values import given, plain
from protocol_sim.scenario.spelling import respelt
from protocol_sim.scenario.validation import typed


def built(
    kind: type[S],
    keys: Mapping[str, Any],
    source: str = "",
    changes: Mapping[str, Any] | None = None,
) -> S:
    """The scenario with these top-level keys. Paths count from the folder of the `source` file."""
    folder = os.path.realpath(os.path.dirname(source)) if source else ""
    data = respelt(plain(keys, ""), folder=folder)
    return _validated(kind, edited(data, tidied(changes)) if changes else data, source)


def replaced(scenario: S, changes: Mapping[str, Any]) -> S:
    """See `Scenario.replace`."""
    with within(scenario._source):
        return _validated(
            type(scenario), edited(given(scenario), tidied(changes)), scenario._source
        )


def at_point(scenario: S, values: Data) -> S:
    """The scenario at one point of its sweep."""
    data = {key: value for key, value in given(scenario).items() if key != "sweep"}
    try:
        return _validated(type(scenario), edited(data, values), scenario._source)
    except ScenarioError as error:
        raise ScenarioError(f"at sweep point {point_label(values)}: {error}") from None


def _validated(kind: type[S], data: Data, source: str) -> S:
    """With a sweep, the rules between keys hold at its points; the first stands for them here."""
    sweep = data.get("sweep")
    axes = expanded(sweep) if isinstance(sweep, dict) else []
    first = {
        key: item for axis in axes for key, item in zip(axis.keys, axis.values[0], strict=True)
    }
    scenario = typed(kind, _with_users(data, first) if first else data)
    scenario._source = source
    if first:
        at_point(scenario, first)
    else:
        check(scenario)
        check_events(scenario)
    return scenario


def _with_users(data: Data, first: Data) -> Data:
    """No Scenario exists without users, so what only the sweep says of them is filled in."""
    needed = [key for key in ("users", "users.target_rates") if lookup(data, key) is None]
    if all(lookup(data, key) is None for key in COUNTING_KEYS):
        needed += [*COUNTING_KEYS, "users.ring", "users.waypoint", "users.tracks"]
    return assigned(data, {key: first[key] for key in needed if key in first})
