"""Plain TOML data: making it from Python objects, and writing it as text."""

import json
import math
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.fields import Section

MAX_DEPTH = 16
MAX_ENTRIES = 1_000_000

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_SURROGATE = re.compile("[\ud800-\udfff]")


def given(section: Section) -> dict[str, Any]:
    """The keys that were set in a table, in the schema's order."""
    chosen = section.model_fields_set
    return {key: value for key, value in vars(section).items() if key in chosen}


def plain(value: object, key: str, depth: int = 0) -> Any:
    """A copy made of dict, list, str, int, float and bool. None in a table means "not set"."""
    if depth > MAX_DEPTH:
        raise ScenarioError(f"{clipped(key)}: nested more than {MAX_DEPTH} levels deep")
    if isinstance(value, Section):
        value = given(value)
    elif isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif hasattr(value, "__array__") and not isinstance(value, type):
        array = np.asarray(value)
        value = array.tolist() if array.size <= MAX_ENTRIES else range(array.size)

    if isinstance(value, Mapping):
        return {
            _text(name, key): plain(item, f"{key}.{name}" if key else name, depth + 1)
            for name, item in value.items()
            if item is not None
        }
    if isinstance(value, list | tuple | range):
        if value[MAX_ENTRIES : MAX_ENTRIES + 1]:
            raise ScenarioError(f"{clipped(key)}: has more than {MAX_ENTRIES:,} entries")
        return [plain(item, f"{key}.{n}", depth + 1) for n, item in enumerate(value, 1)]
    if isinstance(value, str):
        return _text(value, key)
    if isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        if not -(2**63) <= int(value) < 2**63:
            raise ScenarioError(f"{clipped(key)}: the number is too large; the limit is 2^63 - 1")
        return int(value)
    if isinstance(value, numbers.Real):
        if math.isnan(value):
            raise ScenarioError(f"{clipped(key)} = nan: must be a number")
        return float(value) + 0.0  # never -0.0
    raise ScenarioError(
        f"{clipped(key)} = {clipped(str(value))}: must be a number, text in quotes, true or false, "
        f"a list or a table, not {type(value).__name__}"
    )


def toml_text(value: Any) -> str:
    """Plain data as one line of TOML. Floats keep every digit."""
    if isinstance(value, Section):
        value = given(value)
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{toml_key(key)} = {toml_text(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_text, value))}]"
    if isinstance(value, str):
        return "".join(map(_visible, json.dumps(value, ensure_ascii=False)))
    return str(value).lower()


def toml_key(key: str) -> str:
    """A key, in quotes if TOML needs them."""
    return key if _BARE_KEY.fullmatch(key) else toml_text(key)


def clipped(text: str, width: int = 80) -> str:
    """A user's text made fit for a one-line message."""
    return "".join(map(_visible, text if len(text) <= width else text[: width - 3] + "..."))


def first_few(items: Sequence[str], limit: int = 3, separator: str = ", ") -> str:
    """The first items of a list, and how many more there are."""
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return separator.join(items[:limit]) + rest


def fault(key: str, value: Any, cause: str) -> ScenarioError:
    """The error for a bad value: `key = value: cause`."""
    return ScenarioError(f"{clipped(key)} = {clipped(toml_text(value))}: {cause}")


def _visible(character: str) -> str:
    if character.isprintable():
        return character
    code = ord(character)
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def _text(value: object, key: str) -> str:
    if not isinstance(value, str):
        raise ScenarioError(f"{clipped(key)}: the keys of a table must be text, not {value!r}")
    if _SURROGATE.search(value):
        raise ScenarioError(f"{clipped(key)}: {clipped(value)} is not valid Unicode text")
    return str(value)
