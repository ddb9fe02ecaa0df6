"""Decoding at a finite block length: the normal approximation of Polyanskiy, Poor and Verdu."""

import math

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.radio.receivers.model import ReceiverModel

_NEWTON_STEPS = 4


class ShortPacket(ReceiverModel):
    """`error = Q(sqrt(n) (ln(1 + x) - r) / sqrt(1 - (1 + x)^-2))` at the SINR x.

    The packet has `n = symbols * share` symbols, of `r = ln(2) target / share` nats each.
    """

    name = "short-packet"

    def error(self, sinr: Floats, target: Floats, share: Floats) -> Floats:
        from scipy.special import ndtr

        symbols, rate = self._packet(target, share)
        capacity = np.log1p(sinr)
        with np.errstate(divide="ignore"):
            error: Floats = ndtr(np.sqrt(symbols / -np.expm1(-2 * capacity)) * (rate - capacity))
        return error

    def needed(self, luck: Floats, target: float | Floats, share: float | Floats = 1.0) -> Floats:
        """Solves `c = r + margin sqrt(1 - exp(-2 c))` for the capacity `c = ln(1 + x)`.

        The root is below both `sqrt(2 c)` and 1. Each of those bounds gives a first guess on the
        side from which Newton's method cannot overshoot, and the nearer one is taken.
        """
        from scipy.special import ndtri

        symbols, rate = self._packet(target, share)
        margin = ndtri(np.maximum(luck, 2.0**-54)) / -np.sqrt(symbols)
        reach = np.sqrt(margin * margin + 2 * rate) + margin
        capacity = rate + margin * np.minimum(reach, 1)
        capacity = np.where(reach < 1, reach * reach / 2, capacity)
        for _ in range(_NEWTON_STEPS):
            dispersion = -np.expm1(-2 * capacity)
            root = np.sqrt(dispersion)
            capacity -= (capacity - rate - margin * root) / (1 - margin * (1 - dispersion) / root)
        with np.errstate(over="ignore"):
            needed: Floats = np.expm1(capacity)
        return needed

    def _packet(self, target: float | Floats, share: float | Floats) -> tuple[Floats, Floats]:
        symbols = self.scenario.receiver.symbols
        assert symbols is not None
        return np.multiply(symbols, share), np.divide(math.log(2) * target, share)
