"""Each scenario key's meaning, unit, default and range, read from its field."""

import inspect
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from protocol_sim.reference.docstrings import attribute_docstrings
from protocol_sim.scenario.events import MUTABLE_KEYS
from protocol_sim.scenario.keys import FIELDS, SECTIONS, joined
from protocol_sim.scenario.model.settings import Settings
from protocol_sim.scenario.model.values import plain, toml_text
from protocol_sim.scenario.spelling import BUILT_IN
from protocol_sim.schemes.catalogue import SCHEMES

Schema = dict[str, Any]

# A key's unit ends its name. The first ending that fits counts.
_UNITS = {
    "_dbm_per_hz": "dBm/Hz",
    "_db": "dB",
    "_dbm": "dBm",
    "_hz": "Hz",
    "_ms": "ms",
    "_s": "s",
    "_mps": "m/s",
    "_deg": "degrees",
    "_mw": "mW",
    "_bits": "bits",
    "_rate": "bit/s/Hz",
    "_rates": "bit/s/Hz",
    "_m": "m",
}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


@dataclass(frozen=True)
class Key:
    """A key or a table of a scenario."""

    name: str
    meaning: str
    """In Markdown, with links that count from `docs/reference`."""
    forms: tuple[Schema, ...]
    """The JSON Schema of each form that the value can take. A table's lacks its keys."""

    @property
    def is_table(self) -> bool:
        return self.name in (*SECTIONS, "params", "sweep")

    @property
    def heading(self) -> str:
        """The name as a file writes it, with brackets for a table."""
        if not self.is_table:
            return self.name
        return f"[[{self.name}]]" if self.forms[0]["type"] == "array" else f"[{self.name}]"

    @property
    def unit(self) -> str | None:
        if self.name.endswith("nakagami_m"):
            return None
        return next((unit for end, unit in _UNITS.items() if self.name.endswith(end)), None)

    @property
    def default(self) -> str:
        """The default as TOML in backticks, or "required" or "unset"."""
        if FIELDS[self.name].is_required():
            return "required"
        return "unset" if self.default_value is None else f"`{toml_text(self.default_value)}`"

    @property
    def default_value(self) -> Any:
        """The default as plain data, or None if there is none."""
        field = FIELDS[self.name]
        unset = self.is_table or field.is_required() or field.default is None
        return None if unset else plain(field.default, self.name)

    @property
    def values(self) -> str:
        """What the key accepts, in words."""
        return _alternatives(self.forms)

    @property
    def mutable(self) -> bool:
        """Whether an event can set the key."""
        return self.name in MUTABLE_KEYS or f"{self.name}.*" in MUTABLE_KEYS


@cache
def described() -> dict[str, Key]:
    """Every key and table by its dotted name, each table before its keys."""
    definitions = (whole := Settings.model_json_schema())["$defs"]
    keys = {}
    names = BUILT_IN | {"schemes": tuple(scheme.name for scheme in SCHEMES)}
    for name in FIELDS:
        table, _, word = name.rpartition(".")
        given = (definitions[SECTIONS[table].__name__] if table else whole)["properties"][word]
        forms = tuple(_forms(given, names.get(name, ())))
        keys[name] = Key(name, _meaning(table, word), forms)
    return keys


def inside(table: str) -> list[Key]:
    """What is right inside a table, or at the top level for "". Inherited keys come last."""
    words = (word for base in SECTIONS[table].__mro__ for word in inspect.get_annotations(base))
    names = dict.fromkeys(joined(table, word) for word in words)
    return [described()[name] for name in names if name in FIELDS]


def _meaning(table: str, word: str) -> str:
    """The docstring under the field, or for a table without one, that of its class."""
    owner = next(base for base in SECTIONS[table].__mro__ if word in inspect.get_annotations(base))
    own = SECTIONS.get(joined(table, word))
    of_class = inspect.cleandoc(own.__doc__ or "") if own else ""
    return attribute_docstrings(owner).get(word, of_class)


def _forms(schema: Schema, names: tuple[str, ...]) -> Iterator[Schema]:
    """Pydantic's schema in the words of draft 7, without null. `names` are the built-in choices."""
    if "anyOf" in schema:
        for option in schema["anyOf"]:
            yield from _forms(option, names)
    elif "$ref" in schema or schema["type"] == "object":
        yield {"type": "object"}
    elif schema["type"] == "array":
        items = schema.get("items") or schema["prefixItems"][0]
        sizes: Schema = {word: schema[word] for word in ("minItems", "maxItems") if word in schema}
        yield {"type": "array", "items": {"anyOf": list(_forms(items, names))}, **sizes}
    elif choices := [schema["const"]] if "const" in schema else schema.get("enum"):
        yield {"type": schema["type"], "enum": choices}
    elif schema["type"] == "string" and names:
        yield {"type": "string", "examples": list(names)}
    elif schema["type"] != "null":
        renamed = {_BOUNDS.get(word, word): value for word, value in schema.items()}
        yield {word: renamed[word] for word in ("type", *_BOUNDS.values()) if word in renamed}


def _alternatives(forms: tuple[Schema, ...] | list[Schema]) -> str:
    words = [_in_words(form, forms) for form in forms]
    return (", or " if any(" " in word for word in words) else " or ").join(words)


def _in_words(form: Schema, others: tuple[Schema, ...] | list[Schema]) -> str:
    match form:
        case {"enum": names}:
            return ", ".join(f"`{toml_text(name)}`" for name in names)
        case {"examples": names}:
            return ", ".join(f"`{toml_text(name)}`" for name in names) + " or your own"
        case {"type": "array", "items": {"anyOf": items}}:
            most = form.get("maxItems")
            kind = "a pair" if form.get("minItems") == most == 2 else "a list"
            kind += f" of up to {most}" if most and "minItems" not in form else ""
            if all(item in others for item in items):
                return f"{kind} of such"
            if items[0].get("minItems") == 2:
                return f"{kind} of pairs, each {_alternatives(items[0]['items']['anyOf'])}"
            return f"{kind}, each {_alternatives(items)}"
        case {"type": "number" | "integer"}:
            return _range(form)
    return {"boolean": "`true`, `false`", "string": "text", "object": "a table"}[form["type"]]


def _range(form: Schema) -> str:
    def end(closed: str, opened: str, word: str) -> str:
        if opened in form:
            return f"{word} {_number(form[opened])}"
        return _number(form[closed]) if closed in form else ""

    low = end("minimum", "exclusiveMinimum", "above")
    high = end("maximum", "exclusiveMaximum", "below")
    span = f"{low} to {high}" if low and high else f"from {low}" if low else high and f"to {high}"
    if form["type"] == "integer":
        return f"a whole number{span and ', '}{span}"
    return span or "a number"


def _number(value: float) -> str:
    if value == 2**63:
        return "2^63"
    if value and abs(power := math.log10(abs(value))) > 3 and power.is_integer():
        return f"{'-' * (value < 0)}1e{power:.0f}"
    return f"{value:g}"
