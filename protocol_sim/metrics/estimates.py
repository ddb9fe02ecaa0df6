"""The metrics of a tally, each with its interval."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from protocol_sim.frame.record import LOSS_CAUSES
from protocol_sim.metrics.intervals import (
    UNKNOWN,
    Estimate,
    Ratio,
    Z,
    clopper_pearson,
    non_negative,
    proportion,
    symmetric,
)
from protocol_sim.metrics.tally import Tally

Rows = Iterator[tuple[str, str, Estimate]]  # user, metric, estimate

PERCENTILES = (50, 95, 99)
METRICS = (
    *("outage", "rate", "goodput", "delay_ms", *(f"delay_p{p}_ms" for p in PERCENTILES)),
    *("burst_frames", "power", "share", "airtime_ms", "energy_uj", "relay_share"),
    *("cycle_ms", "overhead", "collisions", "wrong_relays", "silent_phases", "signalling_bits"),
    *("csi_age_ms", "energy_per_bit_nj", "relay_fairness", "infeasible", "best_min_rate"),
    *("packet_loss", *(f"loss_{cause}" for cause in LOSS_CAUSES), "queue_length", "load"),
    *("arrivals", "delivered", "lost", "queued"),
)


@dataclass(frozen=True)
class Design:
    """What the intervals need to know about how the frames were drawn."""

    users: int
    binomial: bool  # frames are independent and unweighted
    weighted: bool
    independent_share: float  # at least this share of the frames are as good as independent
    drops: bool
    phases: int  # the most in a frame
    longest_wait_ms: float  # from the end of the direct phase to the end of the last phase


class Estimator:
    """Reads estimates from one tally."""

    def __init__(self, tally: Tally, design: Design) -> None:
        self._tally, self._design = tally, design
        self.changed = bool(tally.actions)  # by timed events or a script

    def rows(self) -> Rows:
        """Every metric: user by user, then for all."""
        for row in range(self._design.users):
            for metric, estimate in self._of_user(row):
                yield str(row + 1), metric, estimate
        for metric, estimate in self._of_all():
            yield "all", metric, estimate
        for key in sorted(self._tally.moments):
            if key.startswith("recorded/"):
                _, metric, user = key.split("/")
                yield user, metric, symmetric(self.ratio(key))

    def ratio(self, name: str, row: int = 0) -> Ratio:
        return Ratio.of(self._tally.moments[name][:, row])

    def outage(self, row: int) -> Estimate:
        return self._share("outage", row, self._design.binomial)

    def _of_user(self, row: int) -> Iterator[tuple[str, Estimate]]:
        yield "outage", self.outage(row)
        yield "rate", self._mean("rate", row)
        yield "goodput", self._goodput(row)
        late = self._mean("late_ms", row, self._design.longest_wait_ms)
        yield "delay_ms", late.shifted(self.ratio("direct_ms", row).value)
        for percent in PERCENTILES:
            yield f"delay_p{percent}_ms", self._percentile(row, percent / 100)
        yield "burst_frames", self._mean("burst_tail", row, step=1).shifted(1)
        for name in ("power", "share", "airtime_ms", "energy_uj"):
            if name in self._tally.moments:
                yield name, self._mean(name, row)
        if self._design.phases:
            yield "relay_share", self._share("relay_share", row, cap=False)
        if "packet_loss" in self._tally.moments:
            yield from self._of_packets(row, lambda totals: totals[row])
            yield "queue_length", self._mean("queue_length", row)
            factors = self._mean("arrivals_per_frame", row), self._mean("attempts", row)
            yield "load", Estimate(*(a * b for a, b in zip(*factors, strict=True)))

    def _of_all(self) -> Iterator[tuple[str, Estimate]]:
        design = self._design
        yield "rate", self._mean("rate", -1)
        yield "goodput", self._goodput(-1)
        yield "cycle_ms", self._mean("cycle_ms")
        yield "overhead", self._mean("overhead")
        for name in ("collisions", "wrong_relays", "silent_phases"):
            yield name, self._mean(name, step=design.phases)
        yield "signalling_bits", self._mean("signalling_bits")
        if self.ratio("csi_age_ms").base:
            yield "csi_age_ms", self._mean("csi_age_ms")
        yield "airtime_ms", self._mean("airtime_ms", -1)
        yield "energy_uj", self._mean("energy_uj", -1)
        yield "energy_per_bit_nj", self._mean("energy_per_bit_nj")
        if design.phases:
            yield "relay_fairness", self._fairness()
        if "infeasible" in self._tally.moments:
            share = self._share("infeasible", 0)
            yield "infeasible", share if design.drops else Estimate(*[share.value] * 3)
            yield "best_min_rate", self._mean("best_min_rate")
        if "packet_loss" in self._tally.moments:
            yield from self._of_packets(-1, np.sum)

    def _of_packets(self, row: int, pick: Callable[..., float]) -> Iterator[tuple[str, Estimate]]:
        for name in ("packet_loss", *(f"loss_{cause}" for cause in LOSS_CAUSES)):
            yield name, self._share(name, row)
        for name in ("arrivals", "delivered", "lost", "queued"):
            count = float(pick(self._tally.totals[name]))
            yield name, Estimate(count, count, count)

    def _independent(self, ratio: Ratio) -> float:
        return max(ratio.base * self._design.independent_share, 1)

    def _mean(self, name: str, row: int = 0, step: float = 0) -> Estimate:
        ratio = self.ratio(name, row)
        return non_negative(ratio, self._independent(ratio), step)

    def _share(self, name: str, row: int, binomial: bool = False, cap: bool = True) -> Estimate:
        ratio = self.ratio(name, row)
        if binomial and ratio.base:
            return clopper_pearson(ratio.value, ratio.base)
        at_most = ratio.base if cap and not self._design.weighted else math.inf
        return proportion(ratio, self._independent(ratio), at_most)

    def _goodput(self, row: int) -> Estimate:
        """Student's interval, widened to what the share of missed messages allows."""
        plain = symmetric(self.ratio("goodput", row))
        missed = self.ratio("missed_goodput", row)
        if math.isnan(missed.error) or math.isnan(plain.low):
            return plain
        offered = missed.base / self.ratio("goodput", row).base
        share = self.outage(row) if row >= 0 and self._design.binomial else None
        share = share or proportion(missed, max(self._frames_carried(row), 1))
        low = min(plain.low, offered * (1 - share.high))
        return Estimate(plain.value, max(low, 0), max(plain.high, offered * (1 - share.low)))

    def _frames_carried(self, row: int) -> float:
        carried = self._tally.moments["outage"][1]
        return float(carried[row] if row >= 0 else carried.max()) * self._design.independent_share

    def _percentile(self, row: int, share: float) -> Estimate:
        """The interval inverts that of the share, at the sample size that the mean delay shows."""
        histogram = self._tally.histograms["delay"]
        weights, delays = histogram.weights[row], histogram.values / 1e6
        if not weights.any():
            return UNKNOWN
        delays, weights = delays[weights > 0], weights[weights > 0]
        cumulative = np.cumsum(weights) / weights.sum()

        def quantile(level: float) -> float:
            return float(delays[min(np.searchsorted(cumulative, level - 1e-12), len(delays) - 1)])

        late = self.ratio("late_ms", row)
        if math.isnan(late.error):
            return Estimate(quantile(share), math.nan, math.nan)
        variance = np.average((delays - np.average(delays, weights=weights)) ** 2, weights=weights)
        size = min(variance / late.error**2, late.base) if late.error and variance else late.base
        bounds = clopper_pearson(share, size)
        return Estimate(quantile(share), quantile(bounds.low), quantile(bounds.high))

    def _fairness(self) -> Estimate:
        """Jain's index of the relay shares, `1 / (1 + K d^2)` at distance d from equal shares."""
        users = self._design.users
        shares = [self.ratio("relay_share", row) for row in range(users)]
        distance = math.hypot(*(share.value - 1 / users for share in shares))
        slack = Z * math.hypot(*(share.error for share in shares))
        distances = np.array([distance, distance + slack, np.maximum(distance - slack, 0)])
        return Estimate(*np.maximum(1 / (1 + users * distances**2), 1 / users).tolist())
