"""What the BS sends in a direct phase: whose signals, in which order, at what power and rate."""

from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.decoding.superposition import uncancelled
from protocol_sim.frame.drops import Allocation
from protocol_sim.radio.sinr import needed_sinr, rescaled

Layer = tuple[int, float, float]
"""A signal within a superposition: its number, its share of the power, and the share that
still interferes once the signals before it are cancelled."""


class Choice(NamedTuple):
    """The BS's decision. `power` and `rates` go by `order`, and are the scenario's if None."""

    order: tuple[int, ...]
    power: tuple[float, ...] | None = None
    rates: tuple[float, ...] | None = None
    lost: tuple[int, ...] = ()  # users whose message is due, but gets no power


class Downlink:
    """The powers and thresholds of a `Choice`. Arrays go by seat, so their entry 0 is unused."""

    def __init__(
        self,
        choice: Choice,
        present: tuple[int, ...],
        allocation: Allocation,
        residual: float,
        orthogonal: bool,
    ) -> None:
        self.order, self.present, self.allocation = choice.order, present, allocation
        self.addressed = choice.order + choice.lost
        self.relays = tuple(user for user in present if user not in choice.order)
        self.orthogonal, self._residual = orthogonal, residual

        served, size = list(choice.order), len(allocation.power) + 1
        self.power, self.band, self.noise = np.zeros(size), np.ones(size), np.zeros(size)
        self.power[served] = choice.power or _shares(allocation.power, served)
        if orthogonal:
            self.band[served] = _shares(allocation.band, served)
        else:
            self.noise[served] = uncancelled(self.power[served].tolist(), residual)
        self.gain = self.power / self.band
        self.targets = np.array([0.0, *allocation.targets])
        if choice.rates:
            self.targets[served] = choice.rates
        self.code = tuple(self.targets[1:].tolist()), tuple(self.band[1:].tolist())
        self.needed: list[list[float]] = [needed_sinr(self.targets / self.band).tolist()] * size

        self.layers = _layers(choice.order, self.gain[served], self.noise[served])
        self.chains = [self._chain(user) for user in range(size)]
        self.needs = [{signal for signal, _, _ in chain} for chain in self.chains]
        self._copies: dict[tuple[int, ...], tuple[Layer, ...]] = {}

    def copy_of(self, signals: tuple[int, ...]) -> tuple[Layer, ...]:
        """The layers of a relayed copy: the signals keep their proportions and fill its power."""
        if signals not in self._copies:
            split = rescaled(self.power[list(signals)]) if len(signals) != 1 else np.ones(1)
            noise = np.array(uncancelled(split.tolist(), self._residual))
            self._copies[signals] = _layers(signals, split, noise)
        return self._copies[signals]

    def _chain(self, user: int) -> tuple[Layer, ...]:
        """What a user decodes, in order: up to its own signal, or all if it has none."""
        if user not in self.order:
            return self.layers
        place = self.order.index(user)
        return self.layers[place if self.orthogonal else 0 : place + 1]


def _shares(by_place: tuple[float, ...], served: list[int]) -> Floats:
    """The scenario's shares, first place first. The served users divide what others leave."""
    shares = np.array([by_place[user - 1] for user in sorted(served)], float)
    return shares if len(served) == len(by_place) else rescaled(shares)


def _layers(signals: tuple[int, ...], power: Floats, noise: Floats) -> tuple[Layer, ...]:
    return tuple(zip(signals, power.tolist(), noise.tolist(), strict=True))
