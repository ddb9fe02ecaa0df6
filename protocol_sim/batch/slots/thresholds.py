"""The least SINR at which each node decodes each signal."""

from functools import cached_property, lru_cache
from operator import attrgetter

import numpy as np

from protocol_sim.arrays import Floats, Number, Rows
from protocol_sim.batch.links.block import Block
from protocol_sim.decoding.combining import across_attempts, still_needed
from protocol_sim.radio.sinr import needed_sinr


class Thresholds:
    """Signals and nodes are rows, and the BS comes after the seats.

    `kept` is the SINR that each message's destination has from earlier attempts.
    """

    def __init__(self, block: Block, targets: Floats, kept: Floats | None, uplink: bool) -> None:
        self._block, self._targets, self._kept = block, targets, kept
        self.destinations = [block.size if uplink else signal for signal in range(block.size)]
        self._tables: dict[tuple[int, float], tuple[Number, Number]] = {}
        self._lowered: dict[tuple[int, float], Floats] = {}

    def needed(self, signal: int, share: Number, rows: Rows, first_share: bool) -> Number:
        """At these nodes. What was kept counts only on the signal's `first_share`."""
        table: Number | None
        if self._kept is None or not first_share:
            table = self.of(signal, share)
        elif (table := self._lowered.get(key := _key(signal, share))) is None:
            combine, owner = across_attempts(self._block.scenario), self.destinations[signal]
            assert combine
            table = self._lowered[key] = np.empty((self._block.size + 1, self._block.count))
            table[:] = self.of(signal, share)
            table[owner] = still_needed(combine, table[owner], self._kept[signal])
        return table[rows] if isinstance(table, np.ndarray) and table.ndim == 2 else table

    def ideal(self, signal: int) -> Number:
        """What Shannon's capacity needs for a signal on the whole band, whatever the receiver."""
        target = self._targets[signal]
        return _shannon(float(target[0])) if len(target) == 1 else needed_sinr(target)

    def of(self, signal: int, share: Number) -> Number:
        """For a signal on a share of the symbols: one number, [n], or [nodes, n]."""
        receiver, target = self._block.links.receiver, self._targets[signal]
        if not receiver.random and len(target) == 1 and isinstance(share, float):
            return _shannon(float(target[0]) / share)
        if (key := _key(signal, share)) not in self._tables:
            if receiver.random:  # the BS takes the draw that the signal's sender does not need
                draws = self._draws[signal]
                table = receiver.needed(np.vstack([draws, draws[signal]]), target, share)
            else:
                table = needed_sinr(target / share)
            self._tables[key] = share, table
        return self._tables[key][1]

    @cached_property
    def _draws(self) -> Floats:
        """[signal, listener, n]: the uniform draws of a receiver that can err."""
        block, order = self._block, self._block.order
        draws = block.draws(attrgetter("decoding")).reshape(block.size, block.size, -1)
        if order is None:
            return draws
        return np.take_along_axis(np.take_along_axis(draws, order[:, None], 0), order[None], 1)


def _key(signal: int, share: Number) -> tuple[int, float]:
    return signal, share if isinstance(share, float) else -id(share)


@lru_cache(maxsize=1024)
def _shannon(rate: float) -> float:
    return float(needed_sinr(np.array(rate)))
