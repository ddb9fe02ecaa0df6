"""What every reader of a trace file returns, and how it finds a column."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.scenario.errors import ScenarioError

MAX_BYTES = 256 * 2**20
MAX_ROWS = 10_000_000

Column = str | int  # a name, or a number counted from 1


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file, all of one length. A missing sample is nan."""

    seconds: Floats
    values: list[Array]
    lines: Ints | None = None  # where each row stands in a text file

    def place(self, row: int) -> str:
        """Where a zero-based row is, as a message says it."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"


def check_rows(count: int) -> None:
    """Refuse a file with too many rows, before they are read."""
    if count > MAX_ROWS:
        raise ScenarioError(f"it has over {MAX_ROWS:,} rows; cut it, or lower its sample rate")


def fold(name: str) -> str:
    """A name without its letter case, spaces, underscores or a comment's `#`."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name).casefold()).lstrip("#")


def find(column: Column, names: Sequence[str]) -> int:
    """The zero-based place of a column. A name that matches exactly wins over a folded one."""
    if isinstance(column, int):
        if not 1 <= column <= len(names):
            raise ScenarioError(f"there is no column {column}: they run from 1 to {len(names)}")
        return column - 1
    places = [place for place, name in enumerate(names) if name.strip() == column]
    places = places or [place for place, name in enumerate(names) if fold(name) == fold(column)]
    if not places:
        raise ScenarioError(f"there is no column {column!r} among {listing(names)}")
    if len(places) > 1:
        first, second = (place + 1 for place in places[:2])
        raise ScenarioError(
            f"columns {first} and {second} are both called {column!r}; choose one by its number"
        )
    return places[0]


def quote(text: str) -> str:
    """Text from a file, short and printable enough for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def listing(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(map(quote, names[:12])) + (", ..." if len(names) > 12 else "")
