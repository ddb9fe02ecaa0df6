"""Where swept values lie along a picture's axis."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from numpy.typing import NDArray

from protocol_sim.arrays import Floats
from protocol_sim.results.display.selection import Keys, Selection
from protocol_sim.results.display.wording import key_label, spread, value_label
from protocol_sim.views.style import literal


@dataclass(frozen=True)
class Scale:
    """One sweep axis: a number line for its first key if that can be, else a list of names."""

    keys: Keys
    steps: pd.DataFrame
    numeric: bool

    @classmethod
    def of(cls, selection: Selection, keys: Keys) -> "Scale":
        steps = pd.DataFrame(selection.steps(keys))
        first = steps[keys[0]]
        numeric = first.is_unique and all(
            isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
            for value in first
        )
        return cls(keys, steps.sort_values(keys[0]) if numeric else steps, numeric)

    @property
    def places(self) -> Floats:
        """The position of each step."""
        places = self.steps[self.keys[0]] if self.numeric else range(len(self.steps))
        return np.array(places, dtype=float)

    @property
    def logarithmic(self) -> bool:
        """Whether the steps span a wide range and are spaced more by ratio than by difference."""
        places = self.places
        if not self.numeric or len(places) < 3 or places[0] <= 0 or places[-1] < 30 * places[0]:
            return False
        gaps, ratios = np.diff(places), np.diff(np.log(places))
        return bool(ratios.max() / ratios.min() < gaps.max() / gaps.min())

    @property
    def label(self) -> list[str]:
        """The lines that the axis is headed by."""
        if not self.numeric:
            return [", ".join(map(key_label, self.keys))]
        first, *rest = self.keys
        return [key_label(first), f"(with {', '.join(rest)})" if rest else ""]

    def align(self, rows: pd.DataFrame) -> pd.DataFrame:
        """One row for each step, empty where a point is missing, so that a line breaks there."""
        keys = list(self.keys)
        return self.steps.astype(object).merge(
            rows.drop_duplicates(keys).astype(dict.fromkeys(keys, object)), on=keys, how="left"
        )

    def indices(self, rows: pd.DataFrame) -> NDArray[np.intp]:
        """The step to which each row belongs."""
        steps = pd.MultiIndex.from_frame(self.steps)
        return steps.get_indexer(pd.MultiIndex.from_frame(rows[list(self.keys)]))

    def name_steps(self, axis: Axis, most: int, room: int | None = None) -> None:
        """Tick 0, 1, .. with the steps' values, slanted if they take over `room` letters."""
        shown = self.steps.iloc[:, :1] if self.numeric else self.steps
        names = [", ".join(map(value_label, row)) for row in shown.itertuples(index=False)]
        ticks = spread(range(len(names)), most)
        slanted = room is not None and max(len(names[i]) + 1 for i in ticks) * len(ticks) > room
        slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axis.set_ticks(ticks, [literal(names[i], 24) for i in ticks], **slant)  # type: ignore[arg-type]
