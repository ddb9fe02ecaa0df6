"""The SINRs of superposed signals at listeners who cancel them one after the other."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from protocol_sim.arrays import Floats, Mask, Number, both, is_zero
from protocol_sim.decoding.decoder import Layer

STRONGEST = "strongest"


class Arrival(NamedTuple):
    """One sender's transmission as it reaches some listeners."""

    snr: Floats  # [listeners, n], at the sender's usual power
    powers: Mapping[int, Number]  # by signal; 0 in the frames where it is left out
    noise: Number = 0.0  # the power of the noise that an amplifying sender forwards


def received(arrivals: Sequence[Arrival], noise: Number) -> tuple[dict[int, Any], Any]:
    """Each signal's received power, and the noise against them."""
    levels: dict[int, Any] = {}
    floor: Any = 1 + noise
    for arrival in arrivals:
        for signal, power in arrival.powers.items():
            level = arrival.snr if isinstance(power, float) and power == 1 else arrival.snr * power
            levels[signal] = levels[signal] + level if signal in levels else level
        if not is_zero(arrival.noise):
            floor = floor + arrival.snr * arrival.noise
    return levels, floor


def layers(
    arrivals: Sequence[Arrival],
    sent: Mapping[int, Mask],
    order: Sequence[int] | str,
    noise: Number,
    residual: float,
) -> list[Layer]:
    """The signals in the order in which they are cancelled, each with its SINR."""
    if len(arrivals) == 1 and len(sent) > 1:  # dividing through by the SNR halves the arithmetic
        ((snr, powers, forwarded),) = arrivals
        levels, floor = dict(powers), (1 + noise) / snr
        if not is_zero(forwarded):
            floor += forwarded
    else:
        levels, floor = received(arrivals, noise)
    if isinstance(order, str):
        return _strongest_first(levels, floor, sent, residual)

    order = [signal for signal in order if signal in levels]
    if len(levels) == 1:
        return [Layer(signal, sent[signal], levels[signal], floor, 0.0) for signal in order]
    rest = sum([level for signal, level in levels.items() if signal not in order])
    others = uncancelled([levels[signal] for signal in order], residual, rest)
    return [
        Layer(signal, sent[signal], levels[signal], floor, against)
        for signal, against in zip(order, others, strict=True)
    ]


def uncancelled(levels: Sequence[Any], residual: float, rest: Any = 0.0) -> list[Any]:
    """The power against each signal, when they are cancelled in this order.

    It is that of the later ones, `residual` of the earlier ones, and the `rest` that is never
    cancelled. Both engines go by this rule: the levels can be numbers or arrays.
    """
    later = list(accumulate(levels[:0:-1], initial=rest))[::-1][: len(levels)]
    if not residual:
        return later
    earlier = accumulate(levels[:-1], initial=0.0)
    return [after + residual * before for after, before in zip(later, earlier, strict=False)]


def _strongest_first(
    levels: Mapping[int, Any], floor: Any, sent: Mapping[int, Mask], residual: float
) -> list[Layer]:
    """Each place in the order has a layer for every signal, in the frames where it is there."""
    places, against = {}, {}
    for written, (signal, level) in enumerate(levels.items()):
        place, others = 0, 0.0
        for other, rival in enumerate(levels.values()):
            if other != written:
                earlier = rival >= level if other < written else rival > level
                place, others = place + earlier, others + rival * np.where(earlier, residual, 1.0)
        places[signal], against[signal] = np.asarray(place), others
    return [
        Layer(signal, both(sent[signal], places[signal] == place), level, floor, against[signal])
        for place in range(len(levels))
        for signal, level in levels.items()
    ]
