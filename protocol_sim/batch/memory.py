"""What the users or the BS remember between two rounds of reports."""

from collections.abc import Mapping

import numpy as np

from protocol_sim.arrays import Array, Bools


class Memory:
    """Carries what was learnt in full frames through the lean ones, from block to block."""

    def __init__(self, last: Mapping[str, Array]) -> None:
        self.last = dict(last)

    def hold(self, name: str, values: Array, due: Bools | None) -> Array:
        """`values`, whose last axis is the frame, as of the latest frame that was due."""
        if due is None:
            return values
        latest = np.maximum.accumulate(due * np.arange(1, len(due) + 1))
        known = np.concatenate([self.last.get(name, values[..., :1]), values], axis=-1)
        held = known.take(latest, axis=-1)
        self.last[name] = held[..., -1:]
        return held
