"""What a scheme's decoding gives for a block of frames."""

from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Array, Bools, Bytes, Floats
from protocol_sim.batch.block import Block
from protocol_sim.frame.record import PerFrame


@dataclass
class Outcome:
    """Arrays are [K, n]. `stage` is 1 for the direct phase and 2 + p for phase p."""

    sinr_before: Floats
    sinr_after: Floats
    delivered: Bools
    stage: Array
    rescuer: Bytes
    relayed: Bytes
    copies: Floats  # [sender, listener]; [sender, listener, n] if any are counted `by_frame`
    collisions: PerFrame = 0
    wrong_relays: PerFrame = 0
    silent_phases: PerFrame = 0
    usable: Floats | None = None  # for chase combining: what the frame gave to one's own signal

    @classmethod
    def direct(cls, sinr: Floats, delivered: Bools) -> "Outcome":
        """Before anybody has relayed."""
        stage = np.ones(sinr.shape, np.uint8)
        rescuer, relayed = np.zeros((2, *sinr.shape), np.uint8)
        return cls(sinr, sinr, delivered, stage, rescuer, relayed, np.zeros((len(sinr),) * 2))

    def rescue(self, users: slice, rescued: Bools, phase: int, senders: Bytes) -> None:
        """Note, for the `rescued`, that the latest copy they needed came in this phase."""
        flags = rescued.view(np.uint8)
        stage, rescuer = self.stage[users], self.rescuer[users]
        np.maximum(stage, flags * np.uint8(2 + phase), out=stage)
        rescuer += flags * (senders + np.uint8(1) - rescuer)

    def count_copies(self, block: Block, senders: Array, listeners: Array, arrived: Bools) -> None:
        """Add the copies from each frame's sender that `arrived` at `listeners`, [rows, n]."""
        users = block.users
        if block.by_frame:
            if self.copies.ndim == 2:
                self.copies = np.zeros((users, users, block.count))
            self.copies[senders, listeners, np.arange(block.count)] += arrived
            return
        pairs = (senders.astype(np.int64) * users + listeners).ravel()
        weights = arrived * (1.0 if block.weight is None else block.weight)
        self.copies += np.bincount(pairs, weights.ravel(), users**2).reshape(users, users)


def count(flags: Bools) -> Bytes:
    """[n]: how many rows hold in each frame."""
    return np.add.reduce(flags.view(np.uint8), axis=0, dtype=np.uint8)  # type: ignore[no-any-return]
