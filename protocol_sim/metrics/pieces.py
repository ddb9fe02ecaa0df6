"""A block of frames, cut where independent units begin, and sums over those pieces."""

from functools import cached_property

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.frame.record import PerFrame, Record

_FEW_CHOICES = 6
_BYTE_SUM = 255  # a byte can count this many


class Pieces:
    """Weighted sums over the consecutive pieces of a block that begin at `starts`."""

    def __init__(self, starts: Ints, block: Record, users: int) -> None:
        self.starts, self.users = starts, users
        self._block, self._count, self._weight = block, block.count, block.weight
        self.lengths: Ints = np.concatenate([starts[1:], [self._count]]) - starts
        self._longest = int(self.lengths.max())
        frames = self.lengths if self._weight is None else np.add.reduceat(self._weight, starts)
        self.frames: Floats = frames[None].astype(float)
        self._zeros = np.zeros_like(self.frames)

    @cached_property
    def of_frame(self) -> Ints:
        """The piece that each frame lies in."""
        return np.arange(len(self.starts)).repeat(self.lengths)

    def sum(self, values: PerFrame, at_most: int = _BYTE_SUM) -> Floats:
        """[rows, pieces]. Bytes known to be `at_most` so large are summed as bytes."""
        if not isinstance(values, np.ndarray):
            return self.frames * values if values else self._zeros
        if values.ndim < 2:
            values = values.reshape(1, -1)
        if values.shape[1] != self._count:
            return self.frames * values
        if self._weight is not None:
            values = values * self._weight
        elif values.dtype == np.bool_:
            values, at_most = values.view(np.uint8), 1
        kind: type[np.generic] = np.int64 if values.dtype.kind == "i" else np.float64
        if values.dtype == np.uint8:
            kind = np.min_scalar_type(at_most * self._longest).type
        sums: Array = np.add.reduceat(values, self.starts, axis=1, dtype=kind)
        return sums.astype(np.float64, copy=False)

    def by_user(self, values: PerFrame, at_most: int = _BYTE_SUM) -> Floats:
        """[users, pieces], or one row for all: each user's sum over its own frames."""
        return self.sum(values, at_most)

    def of_entries(self, user: Ints, frame: Ints, values: Floats) -> Floats:
        """[users, pieces]: the sums of values that each belong to a user and a frame."""
        pieces = len(self.starts)
        places = user if pieces == 1 else user * pieces + self.of_frame[frame]
        return np.bincount(places, values, self.users * pieces).reshape(-1, pieces).astype(float)

    def logs_by_user(self, values: Floats) -> Floats:
        """The sum of `log(values)`: the logarithm of their product, unless that overflows."""
        if self._weight is None and self._longest <= _BYTE_SUM * 4:
            with np.errstate(over="ignore"):
                products = np.multiply.reduceat(values, self.starts, axis=1)
            if products.max() < np.inf:
                return np.log(products)
        return self.by_user(np.log(values))

    def choices_by_user(self, choices: Array, values: Floats) -> Floats:
        """The sum of `values[choices]`."""
        if np.count_nonzero(values) > _FEW_CHOICES:
            return self.by_user(values.take(choices))
        some, zero = np.flatnonzero(values).tolist(), np.zeros((self.users, len(self.starts)))
        return sum((values[choice] * self.by_user(choices == choice) for choice in some), zero)

    def products_by_user(self, values: Array, factor: PerFrame, summed: Floats) -> Floats:
        """The sum of `values * factor`, given the sum of `values`."""
        if np.shape(factor)[-1:] in ((), (1,)):
            return summed * factor
        return self.by_user(values * factor)


class SeatedPieces(Pieces):
    """The same for groups, where a row of the block is a seat that users take in turn.

    Groups are never sampled with weights.
    """

    @cached_property
    def _places(self) -> Ints:
        assert self._block.members is not None
        return (self._block.members.astype(np.int64) * len(self.starts) + self.of_frame).ravel()

    def by_user(self, values: PerFrame, at_most: int = _BYTE_SUM) -> Floats:
        pieces, flat = len(self.starts), np.broadcast_to(values, self._block.delivered.shape)
        sums = np.bincount(self._places, flat.ravel(), (self.users + 1) * pieces)
        return sums[pieces:].reshape(-1, pieces).astype(float)  # less the empty seats

    def logs_by_user(self, values: Floats) -> Floats:
        return self.by_user(np.log(values))

    def products_by_user(self, values: Array, factor: PerFrame, summed: Floats) -> Floats:
        return self.by_user(values * factor)
