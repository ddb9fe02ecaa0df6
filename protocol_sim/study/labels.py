"""How messages name sweep points, and lists that may be long."""

from collections.abc import Mapping, Sequence
from typing import Any

from protocol_sim.scenario.values import toml_text


def point_label(values: Mapping[str, Any]) -> str:
    """Such as `cell.snr_db = 5, exchange.bits = 2`."""
    return ", ".join(f"{key} = {toml_text(value)}" for key, value in values.items())


def first_few(items: Sequence[str], limit: int = 3, separator: str = ", ") -> str:
    """The first items of a list, and how many more there are."""
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return separator.join(items[:limit]) + rest
