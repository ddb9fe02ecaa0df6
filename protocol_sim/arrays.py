"""Names for the array types in signatures, and small operations on such arrays."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Bools = NDArray[np.bool_]
Array = NDArray[Any]
Number = float | Array  # one for all frames, or one for each
Lengths = int | Array  # the same, in nanoseconds
Mask = bool | Bools  # where something holds: a plain bool if in all frames or in none
Rows = slice | Ints

_PAIRS_PAY = 2048  # look-ups for each column of a table


def stacked(*parts: Array) -> Floats:
    """The rows of all the parts. A part with one column is repeated to the others' width."""
    width = max(part.shape[1] for part in parts)
    return np.concatenate([part.repeat(width // part.shape[1], axis=1) for part in parts])


def both(first: Mask, second: Mask) -> Any:
    """`first & second`, which costs nothing if either is a plain bool."""
    if first is True or second is False:
        return second
    return first if second is True or first is False else first & second


def anywhere(mask: Mask) -> bool:
    """`np.any`, at a fraction of its cost on a short array."""
    return mask if isinstance(mask, bool) else bool(np.count_nonzero(mask))


def everywhere(mask: Mask) -> bool:
    """The same for `np.all`."""
    return mask if isinstance(mask, bool) else np.count_nonzero(mask) == mask.size


def extremes(values: Array) -> tuple[Any, Any]:
    """The least and the greatest entry; NaN if there is one. This is quicker than `min`."""
    return values.item(values.argmin()), values.item(values.argmax())


def is_zero(value: Number) -> bool:
    """Whether this is one zero for all frames."""
    return not isinstance(value, np.ndarray) and value == 0


def rows_of(rows: Sequence[int]) -> Rows:
    """An index for these rows: a slice where that is possible, since it copies nothing."""
    if rows and tuple(rows) == tuple(range(rows[0], rows[-1] + 1)):
        return slice(rows[0], rows[-1] + 1)
    return np.array(rows, np.int64)


def count_true(flags: Bools) -> Bytes:
    """[n]: how many rows hold in each column."""
    counts: Bytes = np.add.reduce(flags.view(np.uint8), axis=0, dtype=np.uint8)
    return counts


def pick(table: Array, rows: Array) -> Array:
    """[rows, n]: for each column, these rows of the table. Either may have one column for all."""
    if rows.shape[1] == 1:
        return table.take(rows[:, 0], axis=0)
    if table.shape[1] == 1:
        return table.take(rows)
    cells = np.multiply(rows, table.shape[1], dtype=np.int64)
    cells += frame_numbers(table.shape[1])
    return table.take(cells, mode="wrap")  # which is the quickest


def columns_of(table: Ints, which: Array) -> Ints:
    """`table[:, which]`. Many bytes are looked up two at a time, which takes half as long."""
    rows, width = table.shape
    if which.dtype != np.uint8 or len(which) % 2 or len(which) < _PAIRS_PAY * width:
        return table.take(which, axis=1)
    pairs = np.empty((rows, width, 256, 2), np.int64)  # by the second byte and by the first
    pairs[:, :, :width, 0], pairs[:, :, :width, 1] = table[:, None], table[:, :, None]
    both_bytes = np.ascontiguousarray(which).view("<u2")
    return pairs.reshape(rows, -1, 2).take(both_bytes, axis=1, mode="wrap").reshape(rows, -1)


@lru_cache(maxsize=1)
def frame_numbers(count: int) -> Ints:
    """0 to `count - 1`, in an array that its users share."""
    return np.arange(count)


def either(first: Mask, second: Mask) -> Any:
    """`first | second`, which costs nothing if either is a plain bool."""
    if first is False or second is True:
        return second
    return first if second is False or first is True or first is second else first | second


def side_by_side(parts: Sequence[Array], widths: Sequence[int]) -> Array:
    """The parts along their last axis. One with a single column is repeated to its width."""
    wide = (np.broadcast_to(x, (*x.shape[:-1], n)) for x, n in zip(parts, widths, strict=True))
    return np.concatenate(list(wide), axis=-1)
