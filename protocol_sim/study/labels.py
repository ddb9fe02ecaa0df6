"""How messages name values, sweep points and schemes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any


def toml_text(value: Any) -> str:
    """A value as it would stand on one line of a scenario file."""
    if isinstance(value, Mapping):
        pairs = (f"{key} = {toml_text(item)}" for key, item in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_text, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def point_label(values: Mapping[str, Any]) -> str:
    """Such as `cell.snr_db = 5, exchange.bits = 2`."""
    return ", ".join(f"{key} = {toml_text(value)}" for key, value in values.items())


def first_few(items: Sequence[str], limit: int = 3, separator: str = ", ") -> str:
    """The first items of a list, and how many more there are."""
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return separator.join(items[:limit]) + rest
