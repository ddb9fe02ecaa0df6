"""Checks each key's type and range, and puts pydantic's findings into plain words."""

import re
from typing import Any, TypeVar

from pydantic import ValidationError

from protocol_sim.scenario.errors import ScenarioError, closest
from protocol_sim.scenario.keys import CHOICES, FIELDS, parse
from protocol_sim.scenario.model.fields import Section
from protocol_sim.scenario.model.values import fault

S = TypeVar("S", bound=Section)

_KINDS = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "tuple_type": "a list in [brackets]",
    "dict_type": "a table",
    "model_type": "a table",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def typed(kind: type[S], data: dict[str, Any]) -> S:
    """A section whose every key has a valid type and range. No rule between keys is checked."""
    section = kind.__new__(kind)
    try:
        Section.__init__(section, **data)
    except ValidationError as error:
        raise _explained(error, data) from None
    return section


def _explained(error: ValidationError, data: dict[str, Any]) -> ScenarioError:
    """The first fault in `data`. Where a key has several forms, that of the nearest form."""
    details: list[dict[str, Any]] = [dict(item) for item in error.errors()]
    found = [(*_located(item, data), item) for item in details]
    first = found[0][0]
    found = [entry for entry in found if entry[0][: len(first)] == first]
    steps, value, detail = max(found, key=lambda it: (len(it[0]), it[2]["type"] not in _KINDS))
    key = ".".join(steps)
    if detail["type"] == "missing" and not isinstance(value, list):
        needs = "; it needs target_rates and the users' places" if key == "users" else ""
        return ScenarioError(f"{key}: is missing{needs}")
    kinds = dict.fromkeys(_KINDS.get(item["type"]) for at, _, item in found if at == steps)
    forms = [kind for kind in kinds if kind]
    if detail["type"] not in _KINDS:
        others = f", or else {' or '.join(forms)}" * bool(forms and "literal" in detail["type"])
        return fault(key, value, _cause(detail, key, value) + others)
    return fault(key, value, f"must be {' or '.join(forms)}{_hint(key, value)}")


def _located(detail: dict[str, Any], data: Any) -> tuple[list[str], Any]:
    """The steps to the faulty value, without the names of union branches, and that value."""
    steps = []
    for step in detail["loc"]:
        if isinstance(data, dict) and step in data:
            steps.append(step)
            data = data[step]
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            steps.append(str(step + 1))
            data = data[step]
        elif isinstance(data, dict) and detail["type"] == "missing":
            steps.append(step)
    return steps, data


def _cause(detail: dict[str, Any], key: str, value: Any) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    if kind == "too_long" and context["max_length"] > 2:
        return f"must have at most {context['max_length']} entries"
    if kind in ("missing", "too_long"):
        return "must have exactly 2 entries"
    if kind == "finite_number":
        return "must be a finite number"
    if kind == "literal_error":
        options = CHOICES[parse(key)[1]]
        near = closest(str(value), options)
        listed = ", ".join(f'"{option}"' for option in options)
        return f"must be one of {listed}" + (f'; did you mean "{near}"?' if near else "")
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"must be {words} {context[bound]:g}"
    return str(detail["msg"])


def _hint(key: str, value: Any) -> str:
    if key == "events":
        return "; start each event with [[events]]"
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d.,]+\s*", value):
        if "," in value:
            return "; write decimals with a point and lists in [brackets]"
        return "; leave out the quotes"
    if key == "users":
        return "; place the users with positions_m, distances_m or ring"
    if isinstance(value, list) and key in FIELDS:
        return f"; to run each value, set sweep.{key}"
    return ""
