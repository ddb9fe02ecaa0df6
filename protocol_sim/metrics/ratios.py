"""Every mean as a ratio of two sums over frames, so that one estimator serves them all."""

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Ints
from protocol_sim.frame.record import LOSS_CAUSES, Frames, PerFrame
from protocol_sim.metrics.moments import Ratios

_FEW_CHOICES = 6
_BYTE_SUM = 255  # a byte can count this many


class Pieces:
    """Weighted sums over the consecutive pieces of a block that begin at `starts`."""

    def __init__(self, starts: Ints, count: int, weight: Floats | None) -> None:
        self._starts, self._count, self._weight = starts, count, weight
        lengths = np.append(starts[1:], count) - starts
        self._longest = int(lengths.max())
        frames = lengths if weight is None else np.add.reduceat(weight, starts)
        self.frames: Floats = frames[None].astype(float)

    def sum(self, values: PerFrame, at_most: int = _BYTE_SUM) -> Floats:
        """[rows, pieces]. Bytes known to be `at_most` so large are summed as bytes."""
        if not isinstance(values, np.ndarray):
            return self.frames * values
        values = np.atleast_2d(values)
        if values.shape[1] != self._count:
            return self.frames * values
        if self._weight is not None:
            values = values * self._weight
        elif values.dtype == np.bool_:
            values, at_most = values.view(np.uint8), 1
        kind: type[np.generic] = np.float64
        if values.dtype == np.uint8:
            kind = np.uint8 if at_most * self._longest <= _BYTE_SUM else np.uint32
        sums: Array = np.add.reduceat(values, self._starts, axis=1, dtype=kind)
        return sums.astype(np.float64, copy=False)

    def sum_of_logs(self, values: Floats) -> Floats:
        """The sum of `log(values)`: the logarithm of their product, unless that overflows."""
        if self._weight is None:
            with np.errstate(over="ignore"):
                products = np.multiply.reduceat(values, self._starts, axis=1)
            if products.max() < np.inf:
                return np.log(products)
        return self.sum(np.log(values))

    def sum_of_choices(self, choices: Array, values: Floats) -> Floats:
        """The sum of `values[choices]`."""
        some = np.flatnonzero(values).tolist()
        if len(some) > _FEW_CHOICES:
            return self.sum(values.take(choices))
        zero = np.zeros((len(choices), len(self._starts)))
        return sum((values[choice] * self.sum(choices == choice) for choice in some), zero)

    def sum_of_products(self, values: Array, factor: Floats, summed: Floats) -> Floats:
        """The sum of `values * factor`, given the sum of `values`."""
        return summed * factor if factor.shape[1] == 1 else self.sum(values * factor)


def ratios(
    block: Frames, pieces: Pieces, failed: Bools, failed_again: Array, failed_anew: Array
) -> Ratios:
    """The numerator and denominator of each mean, by piece.

    `failed_again` and `failed_anew` mark the outages that follow an outage and a success.
    """
    total = pieces.sum
    frames, users = pieces.frames, len(block.delivered)
    present = frames if block.present is None else total(block.present)
    carried = frames if block.carried is None else total(block.carried)
    outages = total(failed)
    time_ms = total(block.cycle_ns) / 1e6

    if block.band is None or block.band.shape[1] == 1:
        rates = pieces.sum_of_logs(block.sinr_after + 1) * (1 if block.band is None else block.band)
    else:
        rates = total(np.log1p(block.sinr_after) * block.band)
    rates /= np.log(2)

    useful = block.delivered if block.packets is None else block.packets.in_time
    messages = total(useful)
    worth = block.targets * (block.direct_ns / 1e6)
    goodput = pieces.sum_of_products(useful, worth, messages)
    if block.packets is None:
        missed = pieces.sum_of_products(failed, worth, outages)
    else:
        missed = total((block.carried & ~useful) * worth)  # type: ignore[operator]

    # Delay is counted from its least value, which keeps the digits of rare late deliveries.
    late_ms = np.maximum(block.stage_ns - block.direct_ns, 0) / 1e6
    relayed = total(block.relayed, at_most=users)
    airtime_ms = (relayed * block.copy_air_ns + total(block.signalling_air_ns)) / 1e6
    energy_uj = airtime_ms * block.power_mw

    found = {
        "outage": (outages, carried),
        "rate": (
            _with_sum(rates),
            frames if block.present is None else np.vstack([present, frames]),
        ),
        "goodput": (_with_sum(goodput), time_ms),
        "missed_goodput": (_with_sum(missed), _with_sum(missed + goodput)),
        "late_ms": (pieces.sum_of_choices(block.stage, late_ms), messages),
        "direct_ms": (messages * (block.direct_ns / 1e6), messages),
        "burst_tail": (total(failed_again), total(failed_anew)),
        "power": (total(block.power), present),
        "airtime_ms": (_with_sum(airtime_ms), frames),
        "energy_uj": (_with_sum(energy_uj), frames),
        "energy_per_bit_nj": (_sum(energy_uj) * 1e3, _sum(messages) * block.payload_bits),
        "relay_share": (relayed, _sum(relayed)),
        "cycle_ms": (time_ms, frames),
        "overhead": (total(block.exchange_ns + block.feedback_ns) / 1e6, time_ms),
        "collisions": (total(block.collisions), frames),
        "wrong_relays": (total(block.wrong_relays), frames),
        "silent_phases": (total(block.silent_phases), frames),
        "signalling_bits": (total(block.signalling_bits), frames),
        "csi_age_ms": (total(block.csi_age_ns) / 1e6, total(block.csi_uses)),
        "feedback_ms": (total(block.feedback_ns) / 1e6, frames),
        "frame_direct_ms": (frames * (block.direct_ns / 1e6), frames),
        "exchange_ms": (total(block.exchange_ns) / 1e6, frames),
        "cooperation_ms": (total(block.cooperation_ns) / 1e6, frames),
    }
    if block.band is not None:
        found["share"] = (total(block.band), present)
    if block.infeasible is not None:
        found["infeasible"] = (total(block.infeasible), frames)
        found["best_min_rate"] = (total(block.best_min_rate), frames)
    if packets := block.packets:
        lost = [total(cause) for cause in packets.lost]
        finished = _with_sum(messages + sum(lost))
        found["packet_loss"] = (_with_sum(np.sum(lost, axis=0)), finished)
        for cause, count in zip(LOSS_CAUSES, lost, strict=True):
            found[f"loss_{cause}"] = (_with_sum(count), finished)
        found["queue_length"] = (total(packets.waiting_ns) / 1e6, time_ms)
        found["arrivals_per_frame"] = (total(packets.arrived), present)
        found["attempts"] = (carried, total(packets.fresh))
    for name, (value, times) in block.recorded.items():
        found[f"recorded/{name}"] = (total(value), total(times))
    return found


def _sum(rows: Floats) -> Floats:
    return np.add.reduce(rows, axis=0, keepdims=True)


def _with_sum(rows: Floats) -> Floats:
    """A row per user, then one for all."""
    return np.concatenate([rows, _sum(rows)])
