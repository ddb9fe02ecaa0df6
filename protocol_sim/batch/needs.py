"""The SINR at which each user holds each signal."""

from functools import cached_property

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.batch.block import Block
from protocol_sim.radio.sinr import needed_sinr


class Needs:
    """The tables are [signal, listener, n], or [signal, listener, 1] if alike in all frames."""

    def __init__(self, block: Block, targets: Floats) -> None:
        self._block, self.targets = block, targets

    @cached_property
    def nominal(self) -> Floats:
        """[signal, n or 1]: what a target rate needs at capacity, which is what nodes plan by."""
        return needed_sinr(self.targets)

    @cached_property
    def whole_band(self) -> Floats:
        """For a superposed signal, or a copy."""
        return self._table(1.0)

    @cached_property
    def divided_band(self) -> Floats:
        """For a signal on its user's share of the band."""
        return self._table(self._block.band)

    def _table(self, share: float | Floats) -> Floats:
        users, needed = self._block.users, needed_sinr(self.targets / share)
        return np.broadcast_to(needed[:, None], (users, users, needed.shape[1]))
