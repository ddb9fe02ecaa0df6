"""Sums of the powers of x and y over independent units, for ratios x / y."""

from dataclasses import dataclass, field

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.metrics import within_drops

Ratios = dict[str, tuple[Floats, Floats]]
"""By name: x as [rows, pieces], and y as the same or as one row for all."""

PER_UNIT = "per_unit/"
"""Leads the name of a ratio that is taken in each unit, and then averaged over the units.

There y counts successes, and `x / (y + 1)` stands for the ratio: for failures over successes it
has no bias. A unit with no success has no value.
"""


@dataclass
class Moments:
    """A unit may span several blocks, and a ratio may first appear in any of them."""

    skewed: bool = False  # whether third powers are summed too
    compares_users: bool = False  # whether each unit is a drop, which adds `within_drops`
    rows: dict[str, tuple[int, int]] = field(default_factory=dict)
    sums: Floats = field(default_factory=lambda: np.zeros((1, 0)))
    latest: Floats = field(default_factory=lambda: np.zeros((2, 0)))  # a unit that may go on

    def add(self, pieces: Ratios, continues: bool) -> None:
        """Take a block's pieces, each a unit; the first one `continues` the latest unit or not."""
        known = height = self.latest.shape[1]
        heights = {name: len(x) for name, (x, _) in pieces.items()}
        for name, more in (heights | (within_drops.ROWS if self.compares_users else {})).items():
            if name not in self.rows:
                self.rows[name] = height, (height := height + more)
        table = np.zeros((2, height, next(iter(pieces.values()))[0].shape[1] + (not continues)))
        xs, ys = table[:, :, int(not continues) :]
        for name, (x, y) in pieces.items():
            rows = slice(*self.rows[name])
            xs[rows], ys[rows] = x, y
        table[:, :known, 0] += self.latest
        self.latest = table[:, :, -1].copy()
        if table.shape[2] > 1:
            self.sums = self._with(table[:, :, :-1])

    def finish(self) -> dict[str, Floats]:
        """By name, [sums, rows]: x, y, xx, xy, yy, if skewed xxx, xxy, xyy, yyy, and the number
        of units that had any data."""
        sums = self._with(self.latest[:, :, None].copy())
        return {name: sums[:, slice(*rows)] for name, rows in self.rows.items()}

    def _with(self, units: Floats) -> Floats:
        """The sums so far, with those of some whole units."""
        x, y = units
        if self.compares_users:
            sums = {name: (x[slice(*rows)], y[slice(*rows)]) for name, rows in self.rows.items()}
            for name, figures in within_drops.of_drops(sums).items():
                sums[name][0][:], sums[name][1][:] = figures
        for rows in (slice(*r) for name, r in self.rows.items() if name.startswith(PER_UNIT)):
            x[rows], y[rows] = x[rows] / (y[rows] + 1) * (y[rows] > 0), y[rows] > 0
        factors = [(x, x), (x, y), (y, y)]
        if self.skewed:
            xx, yy = x * x, y * y
            factors += [(xx, x), (xx, y), (yy, x), (yy, y)]
        products = (np.einsum("ij,ij->i", a, b) for a, b in factors)
        with_data = np.bitwise_count(np.packbits((x != 0) | (y != 0), axis=1)).sum(axis=1)
        total = np.array([*units.sum(axis=2), *products, with_data])
        total[:, : self.sums.shape[1]] += self.sums
        return total
