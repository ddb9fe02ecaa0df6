"""Who holds which signal, in many frames at once."""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from protocol_sim.arrays import Bools, Floats, Ints, Mask, Number, Rows, both, is_zero, rows_of
from protocol_sim.decoding.combining import Combining, on_share

Nodes = tuple[int, ...]
"""Some nodes, by their rows."""


class Layer:
    """One signal of one slot, at some listeners. Its SINR is `level / (floor + others)`."""

    __slots__ = (
        *("signal", "sent", "_level", "_floor", "_others", "_sinr"),
        *("nodes", "rows", "share", "following", "reached", "size", "enough"),
    )

    def __init__(self, signal: int, sent: Mask, level: Any, floor: Any, others: Any) -> None:
        self.signal, self.sent = signal, sent
        self._level, self._floor, self._others = level, floor, others
        self._sinr: Floats | None = None
        self.nodes: Nodes = ()  # the listeners
        self.rows: Rows = slice(0)
        self.share: Number = 1.0
        self.following: Layer | None = None
        self.reached: Mask = False  # where they listened, and hold the earlier signals
        self.size = 0  # how many entries of `reached` are true
        self.enough: Bools | None = None  # where the SINR would decode on its own

    @property
    def sinr(self) -> Floats:
        """[listeners, n]"""
        if self._sinr is None:
            self._sinr = _ratio(self._level, self._floor, self._others)
        return self._sinr

    def sinr_at(self, rows: Rows) -> Floats:
        """The same for some of the listeners."""
        if self._sinr is not None:
            return self._sinr[rows]
        return _ratio(_of(self._level, rows), _of(self._floor, rows), _of(self._others, rows))

    def meets(self, needed: Number) -> Bools:
        """Where the SINR is at least `needed`. That seldom takes the SINR itself."""
        if isinstance(self._level, float) and isinstance(needed, float) and needed > 0:
            return np.asarray(self._floor <= self._level / needed - self._others)
        return self.sinr >= needed


class Decoder:
    """Successive cancellation with combining. A node goes on as soon as it holds what it lacked.

    `held` is [signal, node, n]; signals and nodes are rows here, and count from 0. `needed` gives
    the least SINR of a signal on a share of the symbols, at some nodes, and is told whether the
    signal was first sent on that share.
    """

    def __init__(
        self, held: Bools, combining: Combining, needed: Callable[[int, Number, Rows, bool], Number]
    ) -> None:
        self.held, self._combining, self._needed = held, combining, needed
        self.layers: list[list[Layer]] = [[] for _ in held]  # by signal

    def receive(
        self, layers: Sequence[Layer], nodes: Nodes, rows: Rows, listening: Mask, share: Number
    ) -> None:
        """Take in a slot, whose `layers` are cancelled in order, and decode all that can be."""
        if not layers:
            return
        for layer in layers:
            layer.nodes, layer.rows, layer.share = nodes, rows, share
            self.layers[layer.signal].append(layer)
        for layer, following in pairwise(layers):
            layer.following = following
        layers[0].reached = listening
        waiting = [layers[0]]
        while waiting:
            layer = waiting.pop(0)
            self._decode(layer)
            for each in self.layers[layer.signal]:
                if each.following and (gaining := self._pass(each, each.following)):
                    waiting.append(gaining)

    def sinr(self, signal: int, nodes: Nodes, share: Number | None = None) -> Floats:
        """[nodes, n]: the combined usable SINR, on one `share` or else on the best."""
        combining, groups = self._combining, self._by_share(signal, nodes)
        if not groups:
            return np.zeros((len(nodes), self.held.shape[2]))
        if len(groups) == 1 and share is groups[0][0]:
            return groups[0][1]
        if share is None and combining.across_shares:
            share = self.share(signal)
        if share is not None:
            return self._on(share, groups)
        if len(groups) == 1:
            return groups[0][1]
        return reduce(np.maximum, (self._on(own, groups) for own, _ in groups))

    def share(self, signal: int) -> Number:
        """The share on which a signal was first sent, frame by frame."""
        layers = self.layers[signal]
        share = layers[-1].share if layers else 1.0
        for layer in reversed(layers):
            if layer.sent is True or _same(layer.share, share):
                share = layer.share
            else:
                share = np.where(np.atleast_2d(layer.sent).any(axis=0), layer.share, share)
                share = np.broadcast_to(share, self.held.shape[2])
        return share

    def _on(self, share: Number, groups: list[tuple[Number, Floats]]) -> Floats:
        """The SINRs of several shares, combined on one. Shares may be equal in some frames only."""
        parts = []
        for own, sinr in groups:
            if _same(own, share):
                parts.append(sinr)
            elif self._combining.across_shares:
                parts.append(on_share(sinr, own, share))
            elif np.any(equal := own == share):
                parts.append(sinr * equal)
        return reduce(self._combining.arrays, parts) if parts else np.zeros_like(groups[0][1])

    def _decode(self, layer: Layer) -> None:
        signal, rows, held = layer.signal, layer.rows, self.held[layer.signal]
        first = _same(layer.share, self.layers[signal][0].share)
        if layer.enough is None:
            layer.enough = layer.meets(self._needed(signal, layer.share, rows, first))
        held[rows] |= both(layer.enough, both(layer.reached, layer.sent))
        if self._combining.adds and len(self.layers[signal]) > 1:
            across = self._combining.across_shares
            total = self.sinr(
                signal, layer.nodes, share := self.share(signal) if across else layer.share
            )
            needed = self._needed(signal, share, rows, first or across)
            held[rows] |= total >= np.maximum(needed, _LEAST)

    def _pass(self, layer: Layer, following: Layer) -> Layer | None:
        """Cancel a layer wherever that is possible. Returns the next one, if it gains by that."""
        if layer.reached is False:
            return None
        out_of_the_way = self.held[layer.signal][layer.rows]
        if layer.sent is not True:
            out_of_the_way = out_of_the_way | np.logical_not(layer.sent)
        reached = out_of_the_way.copy() if layer.reached is True else out_of_the_way & layer.reached
        if (size := int(np.count_nonzero(reached))) == following.size:
            return None
        if following.size and size - following.size < reached.size // _FEW:
            return self._hurry(following, np.flatnonzero(reached > following.reached))
        following.reached, following.size = reached, size
        return following

    def _hurry(self, layer: Layer, places: Ints) -> Layer | None:
        """A shortcut for many users: take a few entries on, as far as nothing else is touched.

        `places` have just reached `layer`. Returns the layer that must be decoded in full.
        """
        while len(places):
            reached, enough, following = np.asarray(layer.reached), layer.enough, layer.following
            reached.put(places, True)
            layer.size += len(places)
            if enough is None or enough.shape != reached.shape or not isinstance(layer.rows, slice):
                return layer
            alone = layer.sent is True and len(self.layers[layer.signal]) == 1
            if not (alone and following and following.size):
                return layer
            held = self.held[layer.signal][layer.rows]
            places = places[held.take(places) | enough.take(places)]
            held.put(places, True)
            layer = following
        return None

    def _by_share(self, signal: int, nodes: Nodes) -> list[tuple[Number, Floats]]:
        """[nodes, n] for each share: the usable SINRs on it, combined."""
        found: list[tuple[Number, Floats]] = []
        for layer in self.layers[signal]:
            if layer.reached is False or not (common := _in_common(nodes, layer.nodes)):
                continue
            ours, theirs = common
            sinr = layer.sinr_at(theirs) * both(_of(layer.reached, theirs), _of(layer.sent, theirs))
            total = None
            for share, each in found:
                total = each if _same(share, layer.share) else total
            if total is not None and len(sinr) == len(nodes):
                self._combining.arrays(total, sinr, out=total)
            elif total is not None:
                total[ours] = self._combining.arrays(total[ours], sinr)
            elif len(sinr) == len(nodes):
                found.append((layer.share, sinr))
            else:
                found.append((layer.share, total := np.zeros((len(nodes), self.held.shape[2]))))
                total[ours] = sinr
        return found


_FEW = 64  # one entry in so many is quicker to follow on its own
_LEAST = np.finfo(float).tiny  # however much was kept, it takes a reception to decode


def _ratio(level: Any, floor: Any, others: Any) -> Floats:
    if is_zero(others):
        return level if isinstance(floor, float) and floor == 1 else level / floor  # type: ignore[no-any-return]
    total = floor + others
    return np.divide(level, total, out=total if getattr(total, "ndim", 0) == 2 else None)  # type: ignore[no-any-return]


def _of(values: Any, rows: Rows) -> Any:
    """Some listeners' rows of what may be the same for all."""
    return values[rows] if isinstance(values, np.ndarray) and values.ndim == 2 else values


@lru_cache(maxsize=4096)
def _in_common(wanted: Nodes, heard: Nodes) -> tuple[Rows, Rows] | None:
    """Where the nodes that are in both stand in each; None if there are none."""
    common = [node for node in wanted if node in heard]
    ours, theirs = (rows_of([each.index(node) for node in common]) for each in (wanted, heard))
    return (ours, theirs) if common else None


def _same(first: Number, second: Number) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return first == second
    return first is second or bool(np.all(first == second))
