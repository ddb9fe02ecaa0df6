"""What the slots of a block's frames cost, and when each message arrived."""

from typing import Any

import numpy as np

from protocol_sim.arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    Lengths,
    Mask,
    Number,
    Rows,
    both,
    extremes,
    is_zero,
)
from protocol_sim.batch.links.block import Block

_BYTE = 255
_FEW_DELAYS = 200  # which it does not pay to sort


class Accounts:
    """Arrays by user are [seats, n], and seats count from 0."""

    def __init__(self, block: Block) -> None:
        self._lengths, shape = block.lengths, (block.size, block.count)
        self.now_ns: Lengths = 0  # since the frame's start, any wait for busy users included
        self.direct_ns = 0  # the first slot, if it has one length in every frame
        self.late_ns: Lengths = 0  # that wait
        self.exchange_ns: Lengths = 0
        self.slots_ns: Lengths = 0
        self.certain_ns = 0  # of those two, what does not depend on the frame
        self.longest_ns = 0  # and what they come to if every slot takes place
        self.foreseen = False  # whether the BS knows after the first slot how long the rest takes
        self.held_ns: Number | None = 0.0  # for `efficiency`; None: as `Record` works it out
        self.counts: dict[str, Any] = {}  # further fields of `Record`
        self.recorded: dict[tuple[str, int], Floats] = {}  # by metric and user: [sum or count, n]

        self.relayed, self.rescuer = np.zeros((2, *shape), np.uint8)
        self.copies: Array | None = None  # [sender, listener, n]
        self.air_ns: Any = 0  # beyond that of so many usual copies as were `relayed`
        self.load_ns: Any = 0  # air time times power, beyond the air time
        self.delivered = np.zeros(shape, bool)
        self._stage: Array = np.zeros(shape, np.uint8)  # how many slots have ended with it there
        self._ends_ns: list[Lengths] = [0]

    def count(self, **amounts: Any) -> None:
        """Add to fields of `Record`."""
        counts = self.counts
        for name, amount in amounts.items():
            if not isinstance(amount, np.ndarray):
                counts[name] = counts.get(name, 0) + amount if amount else counts.get(name, 0)
                continue
            amount = amount.view(np.uint8) if amount.dtype == bool else amount
            counts[name] = counts[name] + amount if name in counts else amount

    def signalling(self, length_ns: Lengths, where: Mask) -> None:
        """Time that counts as overhead."""
        spent_ns, lengths = self._pass(length_ns, where), self._lengths
        self.exchange_ns = self.exchange_ns + spent_ns
        if self.held_ns is not None and np.count_nonzero(spent_ns):
            width = lengths.direct / lengths.phase if lengths.phase else np.nan
            self.held_ns = self.held_ns + width * spent_ns

    def slot(self, length_ns: Lengths, where: Mask, share: Number) -> None:
        """The time and the band of a slot."""
        self.slots_ns = self.slots_ns + self._pass(length_ns, where)
        if self.held_ns is not None:
            self.held_ns = self.held_ns + share * self._lengths.direct * where

    def on_air(self, who: Any, where: Mask, air_ns: Lengths, power: Number = 1.0) -> None:
        """Charge a transmission to a seat, to rows of seats, or to the seats flagged [seats, n]."""
        if not is_zero(air_ns):
            self.air_ns = self._charged(self.air_ns, who, where * air_ns)
        if not is_zero(power - 1):
            self.load_ns = self._charged(self.load_ns, who, where * air_ns * (power - 1))

    def relays(self, who: Any, where: Mask) -> None:
        """Count a copy. Its air time is that of a usual one, unless `on_air` adds to it."""
        if isinstance(who, np.ndarray) and who.ndim == 2:
            self.relayed += both(who, where).view(np.uint8)
        else:
            self.relayed[who] += where

    def arrivals(
        self, node: int | Array, sender: int | Bools, listeners: Rows, arrived: Bools
    ) -> None:
        """Count the copies that reached users, for the topology."""
        if self.copies is None:
            self.copies = np.zeros((len(self.relayed), *self.relayed.shape), self.relayed.dtype)
        if isinstance(sender, int):
            self.copies[sender][listeners] += arrived.view(np.uint8)
            return
        low, high = extremes(np.asarray(node))
        seats = slice(max(low - 1, 0), high)
        self.copies[seats, listeners] += (arrived & sender[seats, None]).view(np.uint8)

    def deliveries(self, delivered: Bools, relay: int | Array) -> None:
        """Note which messages have arrived now that a slot is over, and who relayed in it."""
        if not is_zero(relay):
            self.rescuer += (delivered > self.delivered).view(np.uint8) * relay
        if len(self._ends_ns) == _BYTE:
            self._stage, self.relayed = self._stage.astype(np.int64), self.relayed.astype(np.int64)
            self.copies = None if self.copies is None else self.copies.astype(np.int64)
        self.delivered = delivered
        self._stage += delivered.view(np.uint8)
        self._ends_ns.append(self.now_ns)

    def delays(self) -> tuple[Array, Ints]:
        """`stage` and `stage_ns`, as in `Record`."""
        ends_ns = self._ends_ns
        stage = (len(ends_ns) - self._stage) * self.delivered.view(np.uint8)
        fixed = sum(not isinstance(end_ns, np.ndarray) for end_ns in ends_ns)
        stage_ns = np.array([0, *(max(end_ns, 1) for end_ns in ends_ns[1:fixed])])
        if fixed < len(ends_ns) and len(cells := (stage >= fixed).ravel().nonzero()[0]):
            table = np.array(ends_ns[fixed:])  # once the frames differ, they do so for good
            each_ns = table[stage.take(cells) - fixed, cells % stage.shape[1]]
            delays_ns, places = np.maximum(each_ns, 1), np.arange(len(cells))
            if len(cells) > _FEW_DELAYS:
                delays_ns, places = np.unique(delays_ns, return_inverse=True)
            stage_ns = np.concatenate([stage_ns, delays_ns])
            stage = stage.astype(np.int64) if len(stage_ns) > _BYTE else stage
            stage.put(cells, places + fixed)
        return stage, stage_ns

    def _pass(self, length_ns: Lengths, where: Mask) -> Lengths:
        spent_ns = length_ns if where is True or is_zero(length_ns) else length_ns * where
        self.now_ns = self.now_ns + spent_ns
        self.longest_ns += length_ns if isinstance(length_ns, int) else int(length_ns.max())
        if isinstance(spent_ns, int):
            self.certain_ns += spent_ns
        return spent_ns

    def _charged(self, total: Any, who: Any, amount: Any) -> Floats:
        """[seats, n], or [seats, 1] as long as all frames are alike."""
        if isinstance(who, np.ndarray) and who.ndim == 2:
            return np.add(total, who * amount, dtype=float)  # type: ignore[no-any-return]
        shape = len(self.relayed), amount.shape[-1] if isinstance(amount, np.ndarray) else 1
        if not isinstance(total, np.ndarray) or total.shape[1] < shape[1]:
            total = np.full(shape, total, float)
        total[who] += amount
        return total  # type: ignore[no-any-return]
