"""The SINR at which each user holds each signal."""

from functools import cached_property

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.batch.block import Block
from protocol_sim.radio.sinr import needed_sinr


class Thresholds:
    """Tables are [signal, listener, n], or [signal, listener, 1] if alike in all frames.

    What a user kept of its own signal from earlier attempts lowers its need by as much.
    """

    def __init__(self, block: Block) -> None:
        self._block = block

    @cached_property
    def whole_band(self) -> Floats:
        """For a superposed signal, or a copy."""
        return self._table(np.ones((1, 1)))

    @cached_property
    def divided_band(self) -> Floats:
        """For a signal on its user's share of the band."""
        return self._table(self._block.band)

    def _table(self, share: Floats) -> Floats:
        block, users = self._block, self._block.users
        if block.uniforms is None:
            needed = needed_sinr(block.targets / share)[:, None]
        else:
            receiver = block.links.receiver
            needed = receiver.needed(block.uniforms, block.targets[:, None], share[:, None])
        if block.credit is not None:
            needed = needed - np.eye(users)[:, :, None] * block.credit
        if block.awake is not None:
            needed = np.where(block.awake, needed, np.inf)
        return np.broadcast_to(needed, (users, users, needed.shape[2]))
