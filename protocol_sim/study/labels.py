"""How messages name lists that may be long."""

from collections.abc import Sequence


def first_few(items: Sequence[str], limit: int = 3, separator: str = ", ") -> str:
    """The first items of a list, and how many more there are."""
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return separator.join(items[:limit]) + rest
