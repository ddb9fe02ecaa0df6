"""Checks what a scheme passes in, so that a mistake stops the run at the scheme's own line."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NoReturn

import numpy as np

from protocol_sim.arrays import Array, Lengths, Mask, Number, everywhere, extremes
from protocol_sim.batch.interface.send import Send
from protocol_sim.batch.slots.transmission import Node, Order, Transmission
from protocol_sim.decoding.superposition import STRONGEST
from protocol_sim.scenario.model.fields import LONGEST_MS

_MAPPINGS = dict, Mapping  # the first is far quicker to test for


class BySignal(dict[int, Any]):
    """A value for each signal of the frames."""

    def __missing__(self, signal: object) -> NoReturn:
        raise KeyError(
            f"there is no signal {signal} in these frames, only {', '.join(map(str, self))}. A "
            "dedicated relay has none, nor has a user who is away; see frames.users"
        )


class Rates(BySignal):
    """The signals' rates. They are a copy, so a change would have no effect."""

    def __setitem__(self, signal: int, rate: Any) -> NoReturn:
        raise TypeError("frames.rates cannot be changed; call frames.serve(user, rate=...)")


class Split(BySignal):
    """The scenario's powers. Each of these signals is part of the superposition, even at 0."""


class Arguments:
    """Each method returns one value for all frames, or an array that the scheme cannot change."""

    def __init__(
        self, count: int, signals: Collection[int], nodes: Collection[int], antennas: int
    ) -> None:
        self._count, self._signals, self._nodes = count, signals, nodes
        self._antennas = range(1, antennas + 1)

    def number(self, name: str, value: Any, least: float = 0, most: float = 1e300) -> Number:
        if type(value) in (float, int) and least <= value <= most:
            return float(value)
        values: Any = value
        if type(value) not in (float, int):
            values = self._shaped(name, value, "biuf", "numbers")
        by_frame = isinstance(values, np.ndarray) and values.ndim > 0
        unsigned = by_frame and values.dtype.kind in "bu" and most > LONGEST_MS
        low, high = (0, 0) if unsigned else extremes(values) if by_frame else (values, values)
        if not least <= low <= high <= most:
            bad = high if least <= low else low
            cause = "NaN" if np.isnan(bad) else "infinite" if np.isinf(bad) else f"{bad:g}"
            rule = "must not be negative" if -np.inf < bad < least == 0 else "is out of range"
            raise ValueError(f"{name} is {cause}" + f", which {rule}" * bool(np.isfinite(bad)))
        return values.astype(float) if by_frame else float(values)

    def positive(self, name: str, value: Any) -> Number:
        number = self.number(name, value)
        if not (number if isinstance(number, float) else number.all()):
            raise ValueError(f"{name} must be above 0")
        return number

    def length_ns(self, value: Any) -> Lengths:
        ns = self.number("ms", value, most=LONGEST_MS) * 1e6
        return np.rint(ns).astype(np.int64) if isinstance(ns, np.ndarray) else round(ns)

    def mask(self, value: Any) -> Mask:
        if type(value) is bool:
            return value
        values = self._shaped("where", value, "b", "true or false, as in `snr > 1`")
        return values.copy() if values.ndim else bool(values)

    def node(self, value: Any, name: str = "node") -> Node:
        return self._member(name, value, self._nodes)

    def user(self, value: Any) -> Node:
        return self._member("user", value, self._signals)

    def signal(self, value: Any) -> Node:
        return self._member("signal", value, self._signals)

    def one(self, value: Node, name: str) -> int:
        if not isinstance(value, int):
            raise TypeError(f"{name} must be one number for all frames; use `where` to choose")
        return value

    def antenna(self, value: Any) -> Node | None:
        return None if value is None else self._member("antenna", value, self._antennas)

    def transmission(self, send: Any) -> Transmission:
        if not isinstance(send, Send):
            raise TypeError(
                f"slot takes its length and then Send(node, {{signal: power}}), not {send!r:.60}"
            )
        node, antenna = self.node(send.node), self.antenna(send.antenna)
        if antenna is not None and np.all(node):
            raise ValueError("antenna chooses one of the BS's antennas, but a user sends")
        found = Transmission(node, {}, {}, self.mask(send.where), antenna)
        if (send.amplify is False) == (send.powers is None and send.jam is None):
            raise ValueError(
                "Send takes either {signal: power, ...} or amplify=True; jam goes with the first, "
                "or alone"
            )
        if send.jam is not None:
            found.noise = self.number("the power to jam with", send.jam)
            found.jams = found.noise > 0
        if send.amplify is not False:
            found.amplify = self.number("the power to amplify with", send.amplify)
        elif not (send.powers is None or isinstance(send.powers, _MAPPINGS)):
            raise TypeError(f"Send takes {{signal: power, ...}}, not {send.powers!r:.60}")
        for signal, given in (send.powers or {}).items():
            row = self._row(signal, "a signal")
            found.powers[row] = power = self.number(f"the power of signal {signal}", given)
            always = isinstance(send.powers, Split) or everywhere(power > 0)
            found.sent[row] = True if always else power > 0
        return found

    def orders(self, order: Any) -> Order | dict[int, Order] | None:
        if order is None or not isinstance(order, _MAPPINGS):
            return None if order is None else self._order(order)
        checked: dict[int, Order] = {}  # most listeners share one list
        found: dict[Any, Order] = {}
        for node, own in order.items():
            if id(own) not in checked:
                checked[id(own)] = self._order(own)
            found[self._member("listener", node, self._nodes)] = checked[id(own)]
        return found

    def noise(self, noise: Any) -> dict[int, Number]:
        if noise is None:
            return {}
        if not isinstance(noise, Mapping):
            raise TypeError(f"noise takes {{listener: power, ...}}, not {noise!r:.60}")
        return {
            self.one(self.node(node, "listener"), "a listener"): self.number("noise", power)
            for node, power in noise.items()
        }

    def _order(self, order: Any) -> Order:
        if isinstance(order, str) and order == STRONGEST:
            return order
        if isinstance(order, str) or not isinstance(order, (tuple, Iterable)):
            raise ValueError(f'an order is a list of signals or "{STRONGEST}", not {order!r:.60}')
        rows = tuple([self._row(signal, "a signal in an order") for signal in order])
        if len(set(rows)) < len(rows):
            raise ValueError(f"the order {list(order)} names a signal twice")
        return rows

    def _row(self, signal: Any, name: str) -> int:
        return self.one(self._member("signal", signal, self._signals), name) - 1

    def _member(self, name: str, value: Any, known: Collection[int]) -> Node:
        if type(value) is int and value in known:
            return value
        values = self._shaped(name, value, "iu", "whole numbers")
        low, high = extremes(values)
        if not all(map(known.__contains__, range(low, min(high, low + len(known)) + 1))):
            for number in np.unique(values).tolist():
                if number not in known:
                    listed = ", ".join(map(str, known)) or "none"
                    raise ValueError(f"there is no {name} {number} in these frames, only {listed}")
        return values.astype(np.uint8) if values.ndim else low

    def _shaped(self, name: str, value: Any, kinds: str, words: str) -> Array:
        values: Array = np.asarray(value)
        if values.dtype.kind not in kinds:
            given = f"an array of {values.dtype}" if values.ndim else f"{value!r:.60}"
            raise TypeError(f"{name} takes {words}, not {given}")
        if values.shape not in ((), (self._count,)):
            raise ValueError(
                f"{name} has the shape {values.shape}; give one value, "
                f"or one for each of the {self._count} frames (frames.count)"
            )
        return values
