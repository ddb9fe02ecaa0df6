"""Sums of x, y, xx, xy and yy over independent units, for ratios x / y."""

import numpy as np

from protocol_sim.arrays import Floats

Ratios = dict[str, tuple[Floats, Floats]]
"""By name: x as [rows, pieces], and y as the same or as one row for all."""


class Moments:
    """A unit may span several blocks, and a ratio may first appear in any of them."""

    def __init__(self) -> None:
        self._rows: dict[str, slice] = {}
        self._sums = np.zeros((6, 0))
        self._open = np.zeros((2, 0))  # x and y of the latest unit, which may go on

    def add(self, pieces: Ratios, continues: bool) -> None:
        """Take a block's pieces, each a unit; the first one `continues` the latest unit or not."""
        known = height = self._open.shape[1]
        for name, (x, _) in pieces.items():
            if name not in self._rows:
                self._rows[name] = slice(height, height := height + len(x))
        table = np.zeros((2, height, x.shape[1] + 1))
        for name, (x, y) in pieces.items():
            table[0, self._rows[name], 1:], table[1, self._rows[name], 1:] = x, y
        table[:, :known, int(continues)] += self._open
        sums = _moments(table[:, :, :-1])
        sums[:, :known] += self._sums
        self._sums, self._open = sums, table[:, :, -1]

    def finish(self) -> dict[str, Floats]:
        """By name, [6, rows]: the five sums, then the number of units that had any data."""
        sums = self._sums + _moments(self._open[:, :, None])
        return {name: sums[:, rows] for name, rows in self._rows.items()}


def _moments(table: Floats) -> Floats:
    x, y = table
    products = (np.einsum("ij,ij->i", a, b) for a, b in ((x, x), (x, y), (y, y)))
    return np.array([*table.sum(axis=2), *products, np.logical_or(x, y).sum(axis=1)])
